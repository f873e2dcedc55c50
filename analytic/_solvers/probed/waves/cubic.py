"""The spectrum of a lattice with one step of the same size along each axis, the chain among them.

Up to a phase, its amplitudes are products Π J_b(Δτ) over the axes. Here Δ = 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, arb

from ...._core.balls import Ball, ball, precision, working_bits
from ...._ingredients.laws import step_of
from ...chain.detection import detuning
from ...infinite.hops import exact_root
from ...infinite.scene import Scene
from .green import Integrals, onset_for

# The measured cost of the densities at one energy, for each axis and each radian before the onset.
_AGE_SECONDS = 3e-5


class Cubic(NamedTuple):
    """Δ² and the distances b to the detector. At a `resonance` τ, Δτ means a multiple of π."""

    square: Fraction
    orders: tuple[int, ...]
    resonance: Fraction | None = None

    @property
    def hopping(self) -> Ball:
        size = ball(self.square).sqrt()
        if self.resonance is None:
            return size
        unit = arb.pi() / ball(self.resonance)
        return round(float(size / unit)) * unit

    @property
    def tuning(self) -> Ball:
        """What a time is multiplied by if the `resonance` is tuned in place of the hopping."""
        return self.hopping / ball(self.square).sqrt()

    def seconds(self, nats: float) -> float:
        """The rough cost of the densities at one energy."""
        return (
            _AGE_SECONDS
            * len(self.orders)
            * (len(self.orders) > 1)
            * onset_for(self.orders, 2 * nats)
        )

    def densities(self, energies: Sequence[Ball], nats: float) -> tuple[list[Ball], list[Ball]]:
        """ρ(E) of the amplitudes to return and to arrive, continued below the real axis."""
        if len(self.orders) == 1:
            (b,), returns = self.orders, [1 / (arb.pi() * (1 - x * x).sqrt()) for x in energies]
            waves = (acb(0, 1) ** b * (b * x.acos()).cos() for x in energies)
            return returns, [x * y for x, y in zip(returns, waves, strict=True)]
        # The continuation magnifies the error of Hankel's expansion by e^{onset}.
        onset = onset_for(self.orders, 2 * nats)
        with precision(working_bits() + 4 * onset):
            green = Integrals(self.orders, onset)
            ahead, behind = ([green.at(unit * x.mid()) for x in energies] for unit in (-1j, 1j))
            signs, turn = (1, (-1) ** sum(self.orders)), 2 * arb.pi()
            returns, arrivals = (
                [(x[i] + sign * y[i]) / turn for x, y in zip(ahead, behind, strict=True)]
                for i, sign in enumerate(signs)
            )
        return returns, arrivals


def cubic_of(scene: Scene) -> Cubic | None:
    """If the steps are independent and of one size, and the detector can be reached."""
    there = scene.free(scene.origin, scene.target)
    squares = {square for factor in there.factors for square in factor.squares}
    if scene.field or len(squares) != 1 or any(factor.free for factor in there.factors):
        return None
    orders = tuple(abs(m) for factor in there.factors for m in factor.routes(())[0][0])
    square, step = squares.pop(), step_of(scene.law)
    if step and (hopping := exact_root(square)):
        for multiple in range(1, len(orders) + 1):
            if not detuning(step, hopping, multiple):
                return Cubic(square, orders, multiple * step)
    return Cubic(square, orders)
