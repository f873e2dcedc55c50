"""ρ̃(s) = F̃ (1 − T p̃)⁻¹ ρ(0) at many points of a line Re s = γ, however slow the processes are.

Under frequent events 1 − T p̃ is singular to float64. Its inverse G is then taken at high precision
at a few anchors s₀, and near each of them

    (1 − T p̃(s))⁻¹ = (1 + G T [p̃(s₀) − p̃(s)])⁻¹ G

is well conditioned in float64. Plain float64 is the anchor s₀ = ∞, where p̃ = 0 and G = 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import acb

from ..._core.balls import precision
from ..._core.lazy import Array
from ..precise.arrays import precise, rounded, solve
from ..query import EPSILON
from ..renewal.line_table import LineTable, Transforms
from .precise_model import PreciseModel

# An anchor that costs no more than this factor in rounding is as good as a new one.
_CLOSE = 8.0
# An eigenvalue below minus this share of the largest is negative beyond rounding.
_NEGATIVE = 1e-11


class _Anchor(NamedTuple):
    """G, G T and the law's transforms at s₀ = γ + `shift` + i·`frequency`."""

    shift: float
    frequency: float
    inverse: Array
    coupling: Array
    law: Transforms

    def loss(self, centre: float, width: float) -> float:
        """About the factor by which rounding grows on a cell of the line."""
        distance = abs(centre - self.frequency) + width
        return max(1, distance / self.shift) * max(1, self.shift / width)


class Resolvent:
    """In the eigenbasis of `model`, on ρ stacked by rows."""

    def __init__(self, model: PreciseModel, table: LineTable, bits: int) -> None:
        self.model, self.table, self.bits = model, table, bits
        with precision(bits):
            self.channel, self.initial = rounded(model.matrix), rounded(model.initial).ravel()
            # Each frequency as the sum of two doubles, to find its distance from a far point.
            self.high = rounded(model.frequencies).real.ravel()
            self.low = rounded(model.frequencies.ravel() - precise(self.high)).real
        count = len(self.initial)
        nothing = Transforms(np.zeros(count), np.ones(count), np.full(count, np.inf))
        self._plain = _Anchor(0.0, 0.0, np.eye(count), self.channel, nothing)
        self._anchors: list[_Anchor] = []
        self._random = np.random.default_rng(0)

    def on_cell(
        self, left: float, width: float, offsets: Array, sources: Array, tolerance: float
    ) -> tuple[Array, float]:
        """F̃ (1 − T p̃)⁻¹ `sources` at y = `left` + `offsets`, and the size of its error."""
        law = self.table.at(left + self.high + self.low + offsets[:, None])
        centre = left + width / 2
        nearest = min(self._anchors, key=lambda a: a.loss(centre, width), default=None)
        loss = nearest.loss(centre, width) if nearest else math.inf
        # Plain float64 loses about the factor 1/|1 − p̃| at the distance of the cell's width.
        plain_loss = 1 / min(1, self.table.slope * width)
        anchor = nearest if nearest and loss < plain_loss else self._plain
        values, rounding, noise = self._solved(anchor, left, offsets, law, sources)
        if not rounding <= tolerance and (anchor is self._plain or loss > _CLOSE):
            if loss > _CLOSE or nearest is None:
                nearest = self._anchor(width, centre)
            values, rounding, noise = self._solved(nearest, left, offsets, law, sources)
        return values, rounding + noise

    def of_order(self, left: float, offsets: Array, order: int) -> Array:
        """F̃ (T p̃)^order ρ(0)."""
        law = self.table.at(left + self.high + self.low + offsets[:, None])
        states = self.initial
        for _ in range(order):
            states = ((1 - law.deficit) * states) @ self.channel.T
        return np.asarray(law.survival * states)

    def _precise_defect(self, shift: float, frequency: float) -> tuple[Array, Transforms]:
        """1 − T p̃ at s = γ + `shift` + i·`frequency`, and the transforms in it."""
        real = self.table.shift
        law = self.table.off_line(real + shift + 1j * (frequency + self.high + self.low))
        z = self.model.frequencies.ravel() * acb(0, 1) + acb(shift, frequency) + real
        split = z * self.table.slope + precise(law.excess)
        deficit = precise(np.where(np.abs(law.excess) < np.abs(law.deficit), split, law.deficit))
        return self.model.defect(deficit), law

    def _anchor(self, shift: float, frequency: float) -> _Anchor:
        with precision(self.bits):
            defect, law = self._precise_defect(shift, frequency)
            inverse = rounded(solve(defect, precise(np.eye(len(defect)))))
        self._anchors.append(_Anchor(shift, frequency, inverse, inverse @ self.channel, law))
        return self._anchors[-1]

    def converges(self) -> bool:
        """Whether every pole lies to the left of the line.

        T p̃ is a positive map at s = γ, so Σ (T p̃)^n converges exactly if (1 − T p̃)⁻¹ 1 ≥ 0.
        """
        one = np.eye(self.model.problem.size)
        with precision(self.bits):
            x = rounded(solve(self._precise_defect(0.0, 0.0)[0], precise(one.ravel())))
        values = np.linalg.eigvalsh(x.reshape(one.shape))
        return bool(values[0] > -_NEGATIVE * values[-1])

    def _change(
        self, anchor: _Anchor, left: float, offsets: Array, law: Transforms
    ) -> tuple[Array, Array]:
        """p̃(s₀) − p̃(s) in the form that cancels less, and the size of what was subtracted."""
        step = -anchor.shift + 1j * (left - anchor.frequency + offsets)
        whole = np.abs(law.deficit) + np.abs(anchor.law.deficit)
        if anchor is self._plain:
            return law.deficit - 1, np.minimum(np.abs(law.deficit), np.abs(law.excess))
        small = np.abs(law.excess) + np.abs(anchor.law.excess)
        by_excess = self.table.slope * step[:, None] + (law.excess - anchor.law.excess)
        change = np.where(small < whole, by_excess, law.deficit - anchor.law.deficit)
        return change, np.minimum(small, whole)

    def _solved(
        self, anchor: _Anchor, left: float, offsets: Array, law: Transforms, sources: Array
    ) -> tuple[Array, float, float]:
        """The values, and their errors from the rounding here and from that of the transforms."""
        change, subtracted = self._change(anchor, left, offsets, law)
        matrices = anchor.coupling * change[:, None, :]
        matrices += self._plain.inverse
        sources = np.broadcast_to(sources, change.shape)
        try:
            x = np.linalg.solve(matrices, (sources @ anchor.inverse.T)[..., None])[..., 0]
            # At both ends and at the peak, solve again for a sample of each kind of error.
            at = [0, int(np.abs(x).max(axis=1).argmax()), -1]
            signs = self._random.choice([1, 1j, -1, -1j], size=(2, *x[at].shape))
            sizes = np.abs(x[at]).max(axis=1)
            sizes += (np.abs(sources[at]) + np.abs(change * x)[at]).max(axis=1) * _norm(
                anchor.inverse
            )
            rounding = 2 * EPSILON * sizes[:, None] * signs[0]
            noise = (self.table.error * subtracted[at] * x[at] * signs[1]) @ anchor.coupling.T
            errors = np.linalg.solve(matrices[at], np.stack([rounding, noise], axis=-1))
        except np.linalg.LinAlgError:
            return np.zeros_like(change), math.inf, math.inf
        values = law.survival * x
        errors = np.linalg.norm(law.survival[at, :, None] * errors, axis=1).max(axis=0)
        own = self.table.error * np.linalg.norm(values, axis=1).mean()
        return values, float(errors[0]), float(errors[1] + own)


def _norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, axis=1).max())
