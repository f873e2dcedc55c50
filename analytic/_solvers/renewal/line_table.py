"""A law's transforms along a line Re s = γ, tabulated for very many points."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, noise_of
from .quadrature import gauss
from .transform import Filon

_NODES = 24
# A cell is resolved if its last Legendre coefficients are below this share of its values.
_RESOLVED = 1e-13
# The measured error of the values, as a share of each, where they are resolved.
_ERROR = 2e-14
# An octave is halved at most this often. Where p̃ still oscillates, it is computed point by point.
_HALVINGS = 4
# The multiple of the horizon up to which a tail is followed under a growing exponential.
_LATEST = 2


class Transforms(NamedTuple):
    """F̃(z), 1 − p̃(z), and the excess of that over `slope` × z, each relative to its own size."""

    survival: Array
    deficit: Array
    excess: Array


class LineTable:
    """For z = `shift` + iy with |z| ≤ `most`. The `slope` F̃(`shift`) is about ⟨τ⟩.

    The transforms serve times up to `horizon`, so nothing in them is narrower than 1/`horizon`.
    """

    def __init__(self, law: WaitingLaw, shift: float, horizon: float, most: float) -> None:
        self.shift, self.rule, self.error = shift, gauss(_NODES), _ERROR + noise_of(law)
        self.horizon = horizon
        edges = np.append(0, 2.0 ** np.arange(math.ceil(math.log2(most * horizon)) + 1) / horizon)
        self.filon = Filon(law, 1 / horizon, 2 * float(edges[-1]), -shift, _LATEST * horizon)
        self.slope = float(self.filon.at(np.array([shift + 0j]))[0].real)
        left, right, found = edges[:-1], edges[1:], []
        for halvings in range(_HALVINGS + 1):
            points = shift + 1j * self.rule.on(left, right)[0]
            values = np.stack(self.filon.with_bend(points.ravel(), shift), axis=-1)
            values = values.reshape(*points.shape, 2)
            tails = np.abs(self.rule.analysis[:, -2:].T @ (values - values[:, :1])).max(axis=1)
            resolved = (tails <= _RESOLVED * np.abs(values).max(axis=1)).all(axis=1)
            done = resolved | (halvings == _HALVINGS)
            found.append((left[done], right[done], values[done], resolved[done]))
            middle = (left + right)[~done] / 2
            left, right = np.append(left[~done], middle), np.append(middle, right[~done])
            if not len(left):
                break
        columns = [np.concatenate(column) for column in zip(*found, strict=True)]
        self.left, self.right, self.values, self.resolved = (
            column[np.argsort(columns[0])] for column in columns
        )

    def at(self, y: Array) -> Transforms:
        sizes, index = np.unique(np.abs(y), return_inverse=True)
        cell = np.searchsorted(self.left, sizes, side="right") - 1
        places = (sizes - self.left[cell]) / (self.right - self.left)[cell]
        parts = self.rule.interpolating(places)[:, None] @ self.values.view(float)[cell]
        values = parts[:, 0].view(complex)
        if (rough := ~self.resolved[cell]).any():
            direct = self.filon.with_bend(self.shift + 1j * sizes[rough], self.shift)
            values[rough] = np.stack(direct, axis=-1)
        values = values[index.reshape(y.shape)]
        values.imag *= np.sign(y)[..., None]
        return _transforms(self.shift + 1j * y, values[..., 0], values[..., 1])

    def off_line(self, z: Array) -> Transforms:
        """At points to the right of the line."""
        return _transforms(z, *self.filon.with_bend(z, self.shift))


def _transforms(z: Array, survival: Array, bend: Array) -> Transforms:
    return Transforms(survival, z * survival, z * bend)
