"""Hold a formula against the numeric model, and say how that went."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .... import AccuracyError, LimitError, QrenewalWarning, UnsupportedError
from ..._algebra.laws import DENSITY, SURVIVAL
from ..._algebra.symbols import Expr, s, tau
from ..._export.floats import Point, value
from .claim import UNIT, Claim, Subject
from .points import COORDINATES, pinned, points
from .reference import is_proven, reference

# The two sides may differ by this much of their size, beside this many error estimates.
_TOLERANCE, _ESTIMATES = 1e-9, 10
# A point tells too little if the estimates allow more than this, relative to the value or to 1.
_VAGUEST, _VAGUEST_ZERO = 1e-3, 1e-8
# The points that are tried where the model gives no number, or an error has not yet its order.
_POINTS = 3
# The values of 1/ε for an asymptotic form: with many digits, and in float64.
_PRECISE_LADDER, _FLOAT_LADDER = (256, 512), (4, 8, 16, 32, 64)
# The observed order may be this far below the stated one; a wrong last term lowers it by 1.
_ORDER_SLACK = 0.4
# An unspecified law is checked as the gamma law of this shape and mean.
TRIAL_SHAPE, TRIAL_MEAN = 3, 1
_TRIAL = {
    DENSITY(tau): 27 * tau**2 * sp.exp(-3 * tau) / 2,
    SURVIVAL(tau): (1 + 3 * tau + 9 * tau**2 / 2) * sp.exp(-3 * tau),
}


class MismatchError(AccuracyError):
    """The formula and the model differ."""


class _Gap(NamedTuple):
    difference: float
    noise: float
    size: float


def _largest(x: Any) -> Any:
    return abs(x) if isinstance(x, sp.Basic) else float(np.max(np.abs(x)))


def _gap(forms: list[Expr], claim: Claim, subject: Subject, point: Point, digits: int) -> _Gap:
    expected, noise = reference(subject.build(point), claim, subject, point, digits)
    if not np.all(np.isfinite(np.array(expected, dtype=complex))):
        raise AccuracyError("the model's value is infinite")
    if not np.ndim(expected) and not isinstance(expected, sp.Basic):
        expected = sp.sympify(complex(expected))
    if claim.root is not None:
        point = point | {claim.root: sp.Rational(str(sp.re(expected)))}
        forms, noise, expected = [x + 1 for x in forms], noise / float(abs(expected)), sp.S.One
    interval = abs(subject.law.typical.xreplace(point))
    unit = float(min(point[UNIT], interval, 2 / point[s] if claim.laplace else interval))
    results = (
        [claim.formula(point)] if claim.formula else [value(x, point, unit, digits) for x in forms]
    )
    difference, size = max(_largest(x - expected) for x, _ in results), _largest(expected)
    noise += max(error for _, error in results)
    # A value far below the range of float64 is compared in units of itself.
    scale = size if 0 < size < 1e-100 and claim.relative and not noise > size else 1
    return _Gap(float(difference / scale), float(_ESTIMATES * noise / scale), float(size / scale))


def _exact(gap: Callable[[Expr, int], _Gap]) -> str:
    difference, noise, size = gap(sp.S.Zero, 20)
    if difference > noise + _TOLERANCE * size + (0 if size else _TOLERANCE**2):
        raise MismatchError(f"they differ by {difference:.2g}, where the model has {size:.6g}")
    if noise > max(_VAGUEST * size, _VAGUEST_ZERO):
        raise AccuracyError(f"the two sides are known only to {noise:.1g}")
    return f"they differ by {difference:.1g}"


def _asymptotic(gap: Callable[[Expr, int], _Gap], claim: Claim, precise: bool) -> str:
    """The order is that between the last two errors that stand clear of the noise."""
    assert claim.order is not None
    errors = []
    for inverse in claim.ladder or (_PRECISE_LADDER if precise else _FLOAT_LADDER):
        difference, noise, size = gap(sp.Rational(1, inverse), 25 + 5 * claim.order)
        if difference <= _ESTIMATES * noise + 1e-15 * size * (not precise):
            break
        errors.append(difference / size if claim.relative and size else difference)
    else:
        difference = math.inf
    if len(errors) < 2:
        return f"in the limit they differ by {difference:.1g}, which is within the model's accuracy"
    observed = math.log2(errors[-2] / errors[-1])
    if observed < claim.order - _ORDER_SLACK:
        raise MismatchError(f"its error has the order {observed:.1f}, and not {claim.order}")
    return f"its error falls with the order {observed:.1f}, and {claim.order} is needed"


def _held(forms: list[Expr], claim: Claim, subject: Subject, point: Point) -> str:
    def gap(small: Expr, digits: int) -> _Gap:
        return _gap(forms, claim, subject, pinned(point, claim, small), digits)

    if claim.order is None:
        return _exact(gap)
    model = subject.build(pinned(point, claim, sp.Rational(1, 8)))
    return _asymptotic(gap, claim, is_proven(model))


def _check(
    forms: list[Expr], claim: Claim, subject: Subject, site: tuple[Expr, ...], requires: list[Expr]
) -> tuple[Point, str]:
    failure: Exception | None = None
    for point in islice(points(subject, claim, site, requires), _POINTS):
        try:
            outcome = _held(forms, claim, subject, point)
        except (AccuracyError, LimitError, UnsupportedError) as error:
            failure = error
            if isinstance(error, MismatchError) and claim.order is None:
                break
        else:
            return point if claim.order else pinned(point, claim, sp.S.Zero), outcome
    if isinstance(failure, MismatchError):
        raise AccuracyError(
            f"the formula is withheld, because it disagrees with the numeric model: {failure}"
        )
    raise UnsupportedError(
        "the formula is withheld, because it could not be held against the numeric model: "
        f"{failure}"
    )


def verify(
    forms: list[Expr],
    claims: tuple[Claim, ...],
    subject: Subject,
    site: tuple[Expr, ...],
    requires: list[Expr],
    names: dict[Expr, Expr],
) -> str:
    """`forms` are the formula and its equivalents; `names` give the user's symbols."""
    free = set().union(*(x.free_symbols for x in forms))
    stray = {x for x in free - subject.symbols - COORDINATES - set(site) if x.is_commutative}
    if stray:
        raise AccuracyError(
            f"the formula is withheld, because it holds the stray symbol {min(map(str, stray))}"
        )
    unspecified = any(x.has(DENSITY, SURVIVAL) for x in forms)
    forms = [x.xreplace(_TRIAL) for x in forms]
    with warnings.catch_warnings():
        # The user's own model has given its warnings already.
        warnings.simplefilter("ignore", QrenewalWarning)
        checks = [_check(forms, claim, subject, site, requires) for claim in claims]
    (point, outcome), claim = checks[0], claims[0]
    moved = claim.pins.keys() if claim.order else set()
    shown = sorted((str(names.get(x, x)), float(point[x])) for x in (free & point.keys()) - moved)
    where = [f"{name} = {number:g}" for name, number in shown]
    where += [f"Gamma({TRIAL_SHAPE}, {TRIAL_MEAN}) for the law"] * unspecified
    call = f"Model.{claim.quantity.replace('-', '_')}"
    call = f"the Laplace transform of {call}" if claim.laplace else call
    others = f"; {len(checks) - 1} further cases hold too" * (len(checks) > 1)
    return f"Held against {call}{' at ' * bool(where)}{', '.join(where)}: {outcome}{others}."
