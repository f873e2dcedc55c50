"""An interaction as the paper defines it: by the matrix elements (n₁n₁′|T|n₂n₂′)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ... import InputError, UnsupportedError
from .symbols import Expr, target

INDICES = sp.symbols("n_1 n_1p n_2 n_2p")


def as_expression(value: object, name: str) -> Expr:
    """A number or a SymPy expression. Text is never evaluated; a float is the decimal it prints."""
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        raise InputError(f"{name} must be a number or a SymPy expression, got {value!r}") from None
    if expression.has(sp.nan, sp.oo, -sp.oo, sp.zoo):
        raise InputError(f"{name} must be finite, got {value!r}")
    return expression.xreplace({x: sp.Rational(repr(float(x))) for x in expression.atoms(sp.Float)})


@dataclass(frozen=True)
class MatrixElements:
    """An interaction T for `derive`, by its elements: (Tρ)_ab = Σ_cd (ab|T|cd) ρ_cd.

    `element(a, b, c, d)` gives (ab|T|cd) in Kronecker deltas. Such maps add and scale.

    >>> q = sympy.Symbol("q")
    >>> sometimes = q * projection() + (1 - q) * identity()
    >>> sometimes.element(0, 1, 0, 1).subs("target", 0)
    1 - q
    """

    element: Callable[[Expr, Expr, Expr, Expr], Expr]

    def __add__(self, other: MatrixElements) -> MatrixElements:
        return MatrixElements(lambda *indices: self.element(*indices) + other.element(*indices))

    def __mul__(self, weight: Expr) -> MatrixElements:
        factor = as_expression(weight, "an interaction's weight")
        return MatrixElements(lambda *indices: factor * self.element(*indices))

    __rmul__ = __mul__


def reset(site: Expr = target) -> MatrixElements:
    """T ρ = tr(ρ) |site⟩⟨site|, for `derive`. `site` is a number or a symbol.

    >>> derive("stationary-moment", (reset(0) + reset(4)) * 0.5, order=1, start=0).expression
    2
    """
    where, delta = as_expression(site, "site"), sp.KroneckerDelta
    return MatrixElements(lambda a, b, c, d: delta(a, b) * delta(c, d) * delta(a, where))


def projection(site: Expr = target) -> MatrixElements:
    """T ρ = P ρ P with P = |site⟩⟨site|, for `derive`. `site` is a number or a symbol.

    >>> projection(2).element(2, 2, 2, 2), projection(2).element(2, 2, 1, 1)
    (1, 0)
    """
    where = as_expression(site, "site")
    return MatrixElements(lambda *indices: sp.Mul(*(sp.KroneckerDelta(n, where) for n in indices)))


def identity() -> MatrixElements:
    """T ρ = ρ, for `derive`: an event at which nothing happens.

    >>> derive("stationary-moment", 0.5 * reset(3) + 0.5 * identity(), order=1, start=0).expression
    3
    """
    return MatrixElements(lambda a, b, c, d: sp.KroneckerDelta(a, c) * sp.KroneckerDelta(b, d))


class Structure(NamedTuple):
    """T = idle × 1 + Σ_D |DD) Σ_c weights[D][c] (cc|, where c = None stands for the trace."""

    idle: Expr
    weights: dict[Expr, dict[Expr | None, Expr]]


def contract(interaction: MatrixElements) -> Structure:
    """Carry out the sums over T's four indices that its Kronecker deltas allow."""
    idle = sp.S.Zero
    weights: dict[Expr, dict[Expr | None, Expr]] = {}
    for term in sp.Add.make_args(sp.expand(interaction.element(*INDICES))):
        if term == 0:
            continue
        weight, deltas = term.as_independent(*INDICES, as_Add=False)
        values = list(INDICES)
        pairs = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(deltas)]
        if not all(isinstance(pair, sp.KroneckerDelta) for pair in pairs):
            raise _unsupported(term)
        gaps = [pair.args[0] - pair.args[1] for pair in pairs]
        while gaps:
            gap = gaps.pop()
            index = next((n for n in INDICES if gap.has(n)), None)
            if index is None:
                weight *= sp.KroneckerDelta(gap, 0)
                continue
            solution = {index: sp.solve(gap, index)[0]}
            values, gaps = ([x.subs(solution) for x in group] for group in (values, gaps))
        a, b, c, d = values
        if (a, b) == (c, d) and a != b and {a, b} <= set(INDICES):
            idle += weight
        elif a == b and c == d and not a.has(*INDICES) and (c in INDICES or not c.has(*INDICES)):
            row, source = weights.setdefault(a, {}), None if c in INDICES else c
            row[source] = row.get(source, 0) + weight
        else:
            raise _unsupported(term)
    return Structure(idle, weights)


def _unsupported(term: Expr) -> UnsupportedError:
    return UnsupportedError(
        f"the part {term} of the interaction keeps coherences between sites; on the chain, "
        "derivations cover sums of resets, projections, transfers between sites and the identity"
    )
