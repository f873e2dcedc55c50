"""The decay rate under periodic projections in a drive whose phase runs on.

A rational period is never in tune with the drive, so the events fill its phases evenly, and the
rate is the mean of −ln J₀² over them. J₀ is a polynomial in the cosine of the phase at the middle
of a flight, and Jensen's formula gives that mean from its roots, also where they are real.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

from flint import acb_poly, arb

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...._core.errors import UnsupportedError
from ...._ingredients.laws import step_of
from ..bessel import bessel
from ..curves import tolerance
from ..drive import Driven
from ..patches import interpolant
from ..scene import Scene
from .mesh import MOST_CELLS, Resolution, require_feasible, solutions

# A step is in tune with the drive if it is this near a fraction of M's period, with such a divisor.
_IN_TUNE, _DIVISOR = 1e-12, 100
# The measured cost of the roots, over the cube of their number.
_ROOT_SECONDS = 2e-6
# In powers of the cosine, the polynomial cancels by this many bits for each degree.
_BITS_PER_DEGREE = 3


def require_out_of_tune(scene: Scene) -> None:
    if step := step_of(scene.law):
        turns = step * scene.frequency / Fraction(math.pi)
        nearest = turns.limit_denominator(_DIVISOR)
        if abs(turns - nearest) < Fraction(_IN_TUNE) * min(turns, Fraction(1)):
            raise UnsupportedError(
                f"the events keep step with the drive, at {nearest} × half its period, but for a "
                "rounding that would decide the limit; use survival at late times, or for whole "
                'periods field_phase="restarts"'
            )


def _rate(scene: Scene, period: Fraction, nats: float, more_nodes: int) -> list[Ball]:
    drive = scene.transfer
    assert isinstance(drive, Driven)
    half, quarter = ball(period / 2), arb.pi() / ball(2 * scene.frequency)
    harmonics = Resolution(scene).harmonics(2 * float(quarter), nats)
    degree = math.ceil(min(harmonics, MOST_CELLS)) + more_nodes
    require_feasible(degree**3 * _ROOT_SECONDS, "use a faster drive or fewer digits")
    middles = (quarter * j / degree for j in range(degree + 1))
    ways = (abs(drive.path(x + half) - drive.path(x - half)) for x in middles)
    series, _ = interpolant([bessel(scene.speed() * way, 0) for way in ways])
    allowed, bits = tolerance(), working_bits() + _BITS_PER_DEGREE * degree
    with precision(bits):
        exact = acb_poly([c.real.mid() for c in series.coeffs()])
        # The mean of ln |cos φ − a| is Re acosh a − ln 2.
        roots = exact.roots(tol=allowed**2, maxprec=16 * bits)
        mean = sum((x.mid().acosh().real - arb.const_log2() for x in roots), ball(0))
        # Over a short period J₀ may round to 1 in both solutions.
        return [(within(allowed) - mean.mid() - abs(exact.coeffs()[-1]).log()) / half]


def decay_rate(scene: Scene, period: Fraction) -> list[Ball]:
    return solutions(partial(_rate, scene, period))
