"""An interaction as the paper defines it: by the matrix elements (n₁n₁′|T|n₂n₂′)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import sympy as sp

from ... import InputError, UnsupportedError
from .band import Site
from .formula import Step
from .latex import latex
from .rational import factored, vanishes
from .symbols import Expr, target

INDICES = sp.symbols("n_1 n_1p n_2 n_2p")
# Numbers that miss a sum of 1 by less than this do so by float64 rounding.
ROUNDING = 1e-14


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
        if not isinstance(other, MatrixElements):
            raise InputError(f"only another interaction can be added to one, got {other!r}")
        return MatrixElements(lambda *indices: self.element(*indices) + other.element(*indices))

    def __mul__(self, weight: Expr) -> MatrixElements:
        factor = as_expression(weight, "an interaction's weight")
        return MatrixElements(lambda *indices: factor * self.element(*indices))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Expr) -> MatrixElements:
        return self.__mul__(1 / as_expression(divisor, "an interaction's divisor"))


def _site(value: object) -> Expr:
    site = as_expression(value, "site")
    if (
        not isinstance(site, sp.Expr)
        or site.is_integer is False
        or (site.is_number and not site.is_Integer)
    ):
        raise InputError(f"site must be a whole number or a symbol, got {value!r}")
    return site


def reset(site: Expr = target) -> MatrixElements:
    """T ρ = tr(ρ) |site⟩⟨site|, for `derive`. `site` is a number or a symbol.

    >>> derive("stationary-moment", (reset(0) + reset(4)) * 0.5, order=1, start=0).expression
    2
    """
    where, delta = _site(site), sp.KroneckerDelta
    return MatrixElements(lambda a, b, c, d: delta(a, b) * delta(c, d) * delta(a, where))


def projection(site: Expr = target) -> MatrixElements:
    """T ρ = P ρ P with P = |site⟩⟨site|, for `derive`. `site` is a number or a symbol.

    >>> projection(2).element(2, 2, 2, 2), projection(2).element(2, 2, 1, 1)
    (1, 0)
    """
    where = _site(site)
    return MatrixElements(lambda *indices: sp.Mul(*(sp.KroneckerDelta(n, where) for n in indices)))


def identity() -> MatrixElements:
    """T ρ = ρ, for `derive`: an event at which nothing happens.

    >>> derive("stationary-moment", 0.5 * reset(3) + 0.5 * identity(), order=1, start=0).expression
    3
    """
    return MatrixElements(lambda a, b, c, d: sp.KroneckerDelta(a, c) * sp.KroneckerDelta(b, d))


def is_negligible(x: Expr) -> bool:
    """Whether `x` is zero, or is left over from the rounding of floats."""
    sizes = (term.as_coeff_Mul()[0] for term in sp.Add.make_args(sp.expand(x)))
    return all(abs(size) < ROUNDING for size in sizes) or vanishes(x)


# (weight, source, destination): a transfer between sites, from anywhere if the source is None.
Transfer: TypeAlias = tuple[Expr, Site | None, Site]


class Structure(NamedTuple):
    """T ρ = idle ρ + dephasing Σ_n ρ_nn |n⟩⟨n| + Σ_c ρ_cc Σ_D moves[c][D] |D⟩⟨D|.

    The source c = None stands for the trace. The last part has the rank len(moves).
    """

    idle: Expr
    dephasing: Expr
    moves: dict[Site | None, dict[Site, Expr]]

    @classmethod
    def of(cls, idle: Expr, dephasing: Expr, transfers: list[Transfer]) -> Structure:
        """Weights that sum to 1, by an identity or but for rounding, are made to do so plainly."""
        moves: dict[Site | None, dict[Site, Expr]] = {}
        for weight, source, site in transfers:
            row = moves.setdefault(source, {})
            row[site] = row.get(site, 0) + weight
        for source, row in moves.items():
            miss = sum(row.values()) + (idle + dephasing - 1 if source is None else 0)
            if is_negligible(miss):
                row[[*row][-1]] -= miss
        if None not in moves and is_negligible(idle + dephasing - 1):
            idle = 1 - dephasing
        rows = {
            c: {D: x for D, w in row.items() if (x := factored(w)) != 0} for c, row in moves.items()
        }
        return cls(factored(idle), factored(dephasing), {c: row for c, row in rows.items() if row})

    @property
    def keeps_trace(self) -> bool:
        gains = {source: sum(row.values()) for source, row in self.moves.items()}
        gains[None] = gains.get(None, 0) + self.idle + self.dephasing - 1
        return all(vanishes(sp.sympify(gain)) for gain in gains.values())

    @property
    def sites(self) -> list[Site]:
        """The destinations, and then the other sources."""
        ends = (site for row in self.moves.values() for site in row)
        return list(dict.fromkeys([*ends, *filter(None, self.moves)]))

    @property
    def step(self) -> Step:
        def name(site: Site) -> str:
            return ",".join(map(latex, site))

        def term(weight: Expr, text: str) -> str:
            size = f"({latex(weight)})" if weight.is_Add else latex(weight)
            return text if weight == 1 else rf"{size}\, {text}"

        parts = [(self.idle, r"\rho"), (self.dephasing, r"\sum_n \rho_{nn} |n\rangle\langle n|")]
        for source, row in self.moves.items():
            found = r"\operatorname{tr}\rho"
            if source is not None:
                found = rf"\langle {name(source)}|\rho|{name(source)}\rangle"
            parts += [
                (w, rf"{found}\, |{name(D)}\rangle\langle {name(D)}|") for D, w in row.items()
            ]
        text = " + ".join(term(*part) for part in parts if part[0] != 0) or "0"
        return Step(rf"The interaction is $T\rho = {text}$")


NOTHING = Structure(sp.S.One, sp.S.Zero, {})


def contract(element: Expr) -> Structure:
    """Carry out the sums over T's four `INDICES` that its Kronecker deltas allow."""
    idle = dephasing = sp.S.Zero
    transfers: list[Transfer] = []
    for term in filter(None, sp.Add.make_args(sp.expand(element))):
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
            if (slope := gap.diff(index)) not in (1, -1):
                raise _unsupported(term)
            solution = {index: sp.expand(index - gap / slope)}
            values, gaps = ([x.xreplace(solution) for x in group] for group in (values, gaps))
        a, b, c, d = values
        if (a, b) == (c, d) and {a, b} <= set(INDICES):
            idle, dephasing = (idle + weight, dephasing) if a != b else (idle, dephasing + weight)
        elif a == b and c == d and not a.has(*INDICES) and (c in INDICES or not c.has(*INDICES)):
            transfers.append((weight, None if c in INDICES else (c,), (_site(a),)))
        else:
            raise _unsupported(term)
    return Structure.of(idle, dephasing, transfers)


def _unsupported(term: Expr) -> UnsupportedError:
    return UnsupportedError(
        f"the part {term} of the interaction keeps coherences between sites; on the chain, "
        "derivations cover sums of resets, projections, transfers between sites, dephasing and "
        "the identity"
    )
