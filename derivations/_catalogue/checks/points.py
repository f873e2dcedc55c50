"""Seeded values for the symbols, at which the model is a valid one."""

from __future__ import annotations

import random
from collections.abc import Iterator

import sympy as sp

from .... import InputError
from ..._algebra.symbols import Expr, k, kappa, p, rate, s, t
from ..._export.floats import Point
from .claim import SMALL, UNIT, Claim, Subject

# The ranges, in thousandths, from which symbols are drawn: for a weight or a coupling, for one of
# many weights, for a rate or a shape, for an exponent that must be large, and for an
# upper bound.
_RANGES = ((310, 890), (60, 190), (1100, 2900), (4100, 8900), (32100, 39000), (10**9, 10**10))
# Draws beyond one for each range mix them, and then the signs too.
_DRAWS = 120
COORDINATES = frozenset({t, s, p, k, kappa})


def _rounded(x: Expr, digits: int = 3) -> Expr:
    return sp.Rational(f"{float(x):.{digits}g}")


def _draw(rng: random.Random, symbol: Expr, whole: bool, attempt: int) -> Expr:
    if whole or symbol.is_integer:
        size = sp.Integer(rng.randint(1, 3 + attempt // 4))
        negative = whole and not symbol.is_nonnegative and rng.random() < 0.5
    else:
        low, high = (
            _RANGES[attempt] if attempt < len(_RANGES) else rng.choice(_RANGES + _RANGES[:3])
        )
        size = sp.Rational(rng.randrange(low, high) | 1, 1000)
        negative = attempt > _DRAWS / 2 and not symbol.is_nonnegative and rng.random() < 0.5
    return -size if negative or symbol.is_nonpositive else size


def _times(rng: random.Random, subject: Subject, point: Point, claim: Claim) -> Point:
    """A time by which both the flight and the events have had an effect, and an s to match."""
    unit, interval = point[UNIT], abs(subject.law.typical.xreplace(point))
    events = max(
        3, int(order) if (order := sp.sympify(claim.arguments.get("order", 0))).is_Integer else 0
    )
    time = min(max(2 * unit, events * interval), 10 * events * interval, 12 * unit)
    pace = (
        4 / unit + 2 / interval if subject.law.rate is not None else max(3 / interval, 0.2 / unit)
    )
    return {
        t: _rounded(time * rng.uniform(0.8, 1.2), 5),
        s: _rounded(pace * rng.uniform(1, 1.3)),
        p: sp.Integer(3),
    }


def pinned(point: Point, claim: Claim, small: Expr) -> Point:
    pins = {x: sp.sympify(y).xreplace(point | {SMALL: small}) for x, y in claim.pins.items()}
    return point | {x: y if y.is_Rational else _rounded(y, 17) for x, y in pins.items()}


def points(
    subject: Subject, claim: Claim, site: tuple[Expr, ...], requires: list[Expr]
) -> Iterator[Point]:
    """Raises the model's own complaint if no draw gives a valid model."""
    rng, faults, found = random.Random(0), [], False
    symbols = sorted(subject.symbols, key=lambda x: x.name)
    for attempt in range(_DRAWS):
        point = {x: _draw(rng, x, x in subject.whole, attempt) for x in symbols}
        sites = [point[x] for x in subject.whole]
        try:
            if len(set(sites)) < len(sites) and attempt < _DRAWS / 2:
                continue
            if not all(relation.xreplace(point) for relation in requires):
                continue
            speed = abs(subject.speed.xreplace(point))
            point[UNIT] = _rounded(1 / speed if speed else 1)
            if rate in point and not subject.speed.has(rate):
                point[rate] = _rounded(point[rate] / point[UNIT])
            subject.build(pinned(point | {t: sp.S.One}, claim, sp.Rational(1, 8)))
        except InputError as fault:
            faults.append(fault)
        except TypeError:
            # SymPy does not compare a root that has turned imaginary.
            continue
        else:
            near = (c.xreplace(point) + rng.choice((1, -1, 2)) for c in subject.centre)
            found = True
            yield point | dict(zip(site, near, strict=True)) | _times(rng, subject, point, claim)
    if not found and len(set(map(str, faults))) == 1:
        raise faults[0]
    if not found:
        reason = f", such as: {faults[0]}" if faults else ""
        raise InputError(f"no values of the symbols were found that make a valid model{reason}")
