"""Which formulas keep their accuracy in doubles as they stand."""

from __future__ import annotations

import sympy as sp

from .._algebra.symbols import Expr, Poisson, Ramp

# Higher powers overflow for ordinary arguments, while their quotient need not.
_HIGHEST_POWER = 8


def _is_definite(x: Expr) -> bool:
    return bool(x.is_integer or x.is_nonnegative or x.is_nonpositive)


def is_benign(x: Expr) -> bool:
    """Whether nothing in it can cancel, overflow early or leave the real axis."""
    powers = x.atoms(sp.Pow)
    return (
        not x.has(sp.I, sp.Sum)
        and all(isinstance(f, sp.Abs) for f in x.atoms(sp.Function))
        and all(map(_is_definite, x.atoms(sp.Add)))
        and all(y.exp.is_Number and abs(y.exp) <= _HIGHEST_POWER for y in powers)
        and all(y.exp.is_Integer or y.base.is_nonnegative for y in powers)
        and all(max(abs(y.p), y.q).bit_length() < 64 for y in x.atoms(sp.Rational))
    )


def with_sinc(x: Expr) -> Expr:
    """With sin(a t)/a as t sinc(a t), which is finite at a = 0."""

    def cancelled(product: Expr) -> Expr:
        _, below = sp.fraction(product)
        sines = {
            f: f.args[0] * sp.sinc(f.args[0])
            for f, power in product.as_powers_dict().items()
            if isinstance(f, sp.sin) and power.is_positive and f.free_symbols & below.free_symbols
        }
        return product.xreplace(sines)

    return x.replace(lambda y: y.is_Mul, cancelled)


def has_weak_points(x: Expr) -> bool:
    """Whether a difference stands under a root or in a denominator, where it may vanish."""
    bases = [y.base for y in x.atoms(sp.Pow) if y.exp.is_Number and not y.exp.is_Integer]
    bases += [y.base for y in x.atoms(sp.Pow) if y.exp.is_negative]
    sums = (y for base in bases for y in base.atoms(sp.Add))
    return x.has(sp.I) or not all(_is_definite(sp.posify(y)[0]) for y in sums)


def needs_loops(x: Expr) -> bool:
    """Whether it has an integral, or one of the functions that stand for a form without loss."""
    return bool(x.has(sp.Integral, Ramp, Poisson))
