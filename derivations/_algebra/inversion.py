"""The inverse Laplace transform of a rational function, by partial fractions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import sympy as sp

from ... import UnsupportedError
from .rational import Field, Ratio, factored, vanishes
from .symbols import Expr

# Coefficients from the constant up, without zeros at the top.
Polynomial: TypeAlias = list[Ratio]
# The radius r and the count n of a ring of poles, where (1 + s/r)^n is a positive constant.
Ring: TypeAlias = tuple[Expr, int]

# The residues on a ring of more poles take minutes, if other poles have symbols of their own.
_MOST_WITH_OTHERS = 4


class Mode(NamedTuple):
    """t^power e^{growth t} [cosine cos(frequency t) + sine sin(frequency t)]."""

    power: int
    growth: Expr
    cosine: Expr
    frequency: Expr = sp.S.Zero
    sine: Expr = sp.S.Zero


def no_closed_form(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"this has no closed form in time, because {reason}; "
        'use domain="laplace" (--domain laplace), or a stationary value'
    )


def _plus(a: Polynomial, b: Polynomial, sign: int = 1) -> Polynomial:
    total = [
        x if y is None else y * sign if x is None else x + y * sign for x, y in zip_longest(a, b)
    ]
    while total and not total[-1]:
        total.pop()
    return total


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    total: Polynomial = []
    for x in reversed(a):
        total = _plus([x * 0, *total], [x * y for y in b])
    return total


def _divide(a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial]:
    quotient, rest = [], list(a)
    for i in reversed(range(len(a) - len(b) + 1)):
        quotient.append(c := rest.pop() / b[-1])
        rest[i:] = [x - c * y for x, y in zip(rest[i:], b[:-1], strict=True)]
    return quotient[::-1], _plus(rest, [])


def _slope(a: Polynomial) -> Polynomial:
    return [x * i for i, x in enumerate(a)][1:]


def _reciprocal(a: Polynomial, modulus: Polynomial) -> Polynomial:
    """By Euclid's algorithm."""
    rests = modulus, _divide(a, modulus)[1]
    factors: tuple[Polynomial, Polynomial] = [], [modulus[-1].field.one]
    while len(rests[1]) > 1:
        quotient, rest = _divide(*rests)
        rests = rests[1], rest
        factors = factors[1], _plus(factors[0], _times(quotient, factors[1]), -1)
    return [x / rests[1][0] for x in factors[1]]


def _shifted(a: Polynomial, centre: Ratio) -> Polynomial:
    """a(x + centre)."""
    total: Polynomial = []
    for c in reversed(a):
        total = _plus(_times([centre, centre.field.one], total), [c])
    return total


def _simple_poles(
    top: Polynomial, others: list[Polynomial], f: Polynomial, count: int
) -> list[Polynomial]:
    """The a_j that give the part of top/(rest f^count) at the roots of f as Σ t^j 𝓛⁻¹[a_j/f].

    `rest` is the product of the `others`, which are inverted singly to keep Euclid's steps small.
    The powers of f are lowered by Hermite's rule; a derivative in s is a factor −t in time.
    """
    field, slope = f[-1].field, _slope(f)
    rest = over_rest = [field.one]
    for other in others:
        rest = _times(rest, other)
        over_rest = _divide(_times(over_rest, _reciprocal(other, f)), f)[1]
    over_slope = _reciprocal(slope, f) if count > 1 else []
    parts: list[Polynomial] = [[]]
    for power in range(count, 0, -1):
        fraction = _divide(_times(_divide(top, f)[1], over_rest), f)[1]
        top = _divide(_plus(top, _times(fraction, rest), -1), f)[0]
        parts[0] = _plus(parts[0], fraction)
        if power > 1:
            lowered: list[Polynomial] = [[] for _ in range(len(parts) + 1)]
            for j, part in enumerate(parts):
                v = _divide(_times(part, over_slope), f)[1]
                u = _divide(_plus(part, _times(v, slope), -1), f)[0]
                v = [x / (field.one * (power - 1)) for x in v]
                lowered[j], lowered[j + 1] = _plus(lowered[j], _plus(u, _slope(v))), v
            parts = lowered
    return parts


def root(square: Expr) -> Expr:
    """One of the two square roots, with the whole powers taken out of it."""
    outside, inside = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(sp.factor_terms(factored(square))):
        base, power = factor.as_base_exp()
        if factor.is_Rational:
            outside, inside = outside * sp.sqrt(abs(factor)), inside * sp.sign(factor)
        else:
            whole = power // 2 if power.is_Integer else 0
            outside, inside = outside * base**whole, inside * base ** (power - 2 * whole)
    return outside * sp.sqrt(sp.expand(inside))


def _value(a: list[Expr], x: Expr) -> Expr:
    return sp.Add(*(c * x**i for i, c in enumerate(a)))


def _reads_positive(x: Expr) -> bool:
    """As a sum of squares does, or 1 − q. Either form of the modes holds for either sign."""
    sums = (sp.Add.make_args(factor) for factor in sp.Mul.make_args(factored(x)))
    return all(
        (len(terms) == 2 and 1 in terms) or not any(y.could_extract_minus_sign() for y in terms)
        for terms in sums
    )


def _pairs(power: int, centre: Expr, top: list[Expr], even: list[Expr]) -> Iterator[Mode]:
    """The modes of top(x)/even(x²), where x = s − centre and `even` is monic of degree 1 or 2."""
    if len(even) == 2:
        roots = [(-even[0], sp.S.One)]
    else:
        gap = root(even[1] ** 2 - 4 * even[0])
        roots = [((sign * gap - even[1]) / 2, sign * gap) for sign in (1, -1)]
    for square, slope in roots:
        a, b = (factored(_value(top[i::2], square) / slope) for i in (1, 0))
        if _reads_positive(square):
            gap = root(square)
            for sign in (1, -1):
                yield Mode(power, centre + sign * gap, (a + sign * b / gap) / 2)
        else:
            yield Mode(power, centre, a, frequency := root(-square), b / frequency)


def _on_ring(power: int, top: Polynomial, f: Polynomial, ring: Ring) -> Iterator[Mode]:
    """The modes of top/f, where the roots of f are some of those of (1 + s/r)^n = constant."""
    field, (rate, count) = f[-1].field, ring
    top, f = (_shifted(a, -field.read(rate)) for a in (top, f))
    constant = _divide([*[field.zero] * count, field.one], f)[1]
    if len(constant) != 1:
        raise _unsolved(f)
    radius = rate * factored(field.write(constant[0]) / rate**count) ** sp.Rational(1, count)
    residue = _divide(_times(top, _reciprocal(_slope(f), f)), f)[1]

    def at(a: Polynomial, angle: Expr, wave: Expr) -> Expr:
        return sp.Add(*(field.write(c) * radius**i * wave(i * angle) for i, c in enumerate(a)))

    for j in range(count // 2 + 1):
        angle, copies = 2 * sp.pi * j / count, 2 if 2 * j % count else 1
        if len(f) > count or all(vanishes(at(f, angle, wave)) for wave in (sp.cos, sp.sin)):
            cosine, sine = (copies * at(residue, angle, wave) for wave in (sp.cos, sp.sin))
            yield Mode(power, radius * sp.cos(angle) - rate, cosine, radius * sp.sin(angle), -sine)


def _unsolved(f: Polynomial) -> UnsupportedError:
    return no_closed_form(f"some poles are the roots of a polynomial of degree {len(f) - 1}")


def modes(transform: Expr, variable: Expr, ring: Ring | None = None) -> list[Mode]:
    """Poles may repeat. They come singly, in one or two pairs about a centre, or on the `ring`."""
    field = Field([transform, variable, *(ring or ())])
    if any(x.has(variable) and x != variable for x in field.variables):
        raise no_closed_form("its transform is not a rational function")
    ratio = field.read(factored(transform))

    def listed(polynomial: Expr) -> Polynomial:
        return [field.whole(c) for c in field.powers(polynomial, variable)]

    found: list[Mode] = []
    content, factors = ratio.bottom.factor()
    poles = [x for x, _ in factors if len(listed(x)) > 1]
    parameters = {i for x in poles for i, n in enumerate(x.degrees()) if n}
    for x in (x for x in poles if len(listed(x)) - 1 > _MOST_WITH_OTHERS):
        if any(not x.degrees()[i] for i in parameters):
            raise _unsolved(listed(x))
    for factor, count in factors:
        if (degree := len(f := listed(factor)) - 1) < 1:
            continue
        top = [x / f[-1] ** int(count) for x in listed(ratio.top / content)]
        f = [x / f[-1] for x in f]
        centre = -f[-2] / (field.one * degree)
        centred = _shifted(f, centre)
        paired = degree in (2, 4) and not any(centred[1::2])
        if not (degree == 1 or paired or ring):
            raise _unsolved(f)
        others = [listed(x) for x, power in factors if x != factor for _ in range(power)]
        parts = _simple_poles(top, others, f, int(count))
        for power, part in ((j, part) for j, part in enumerate(parts) if part):
            if degree == 1:
                found.append(Mode(power, field.write(centre), field.write(part[0])))
            elif paired:
                above, below = (
                    list(map(field.write, a)) for a in (_shifted(part, centre), centred)
                )
                found += _pairs(power, field.write(centre), above, below[::2])
            elif ring:
                found += _on_ring(power, part, f, ring)
    return found


def in_time(found: list[Mode], time: Expr) -> Expr:
    """With a constant term, the sum reads as limit × (1 − transient)."""
    constants = (x.cosine for x in found if not (x.power or x.growth != 0 or x.frequency != 0))
    limit = next(constants, sp.S.One)
    # A sum in the limit stays inside, unless it is a factor of every term.
    sizes = [sp.Mul.make_args(factored(y)) for x in found for y in (x.cosine, x.sine) if y != 0]
    factors = sp.Mul.make_args(limit)
    limit = sp.Mul(*(x for x in factors if not x.is_Add or all(x in size for size in sizes)))
    limit = -limit if limit.could_extract_minus_sign() else limit
    groups: dict[Expr, list[Expr]] = defaultdict(list)
    for power, growth, cosine, frequency, sine in sorted(found, key=lambda x: x.power):
        for size, wave in ((cosine, sp.cos), (sine, sp.sin)):
            if (size := factored(size / limit)) != 0:
                groups[growth].append(size * time**power * wave(frequency * time))
    terms = []
    for growth, parts in groups.items():
        sign = -1 if parts[0].could_extract_minus_sign() else 1
        terms.append(sp.Mul(sign, sp.exp(growth * time), sp.Add(*(sign * x for x in parts))))
    return limit * sp.Add(*terms)


def inverse(transform: Expr, variable: Expr, time: Expr, ring: Ring | None = None) -> Expr:
    return in_time(modes(transform, variable, ring), time)
