"""The survival and the moments on the chain, and their limits."""

from __future__ import annotations

import sympy as sp

from .._algebra import free
from .._algebra import identities as table
from .._algebra.formula import Step
from .._algebra.series import moment_flight
from .._algebra.symbols import Expr, Ramp, rate, spelled_out, t
from .occupations import IN_LAPLACE, in_time, require_conserved, summed_steps, survival_transform
from .task import Found, Task, order_or, transformed

POSITIVE_RATE = (r"$\lambda > 0$",)
_SYMBOLS = {0: r"\overline{\mathcal{S}}", 1: r"\overline{\mu}", 2: r"\overline{S}"}


def _symbol(order: int) -> str:
    return _SYMBOLS.get(order, rf"\overline{{M}}_{{{order}}}")


def _steps(task: Task, order: int) -> tuple[Step, ...]:
    if not order:
        return (*summed_steps(task), Step("Summed over the sites, the last flight gives $1/z$"))
    generating = free.generating_function()[1]
    return (
        *summed_steps(task),
        *(step for step in generating if step not in summed_steps(task)),
        Step(
            "The derivatives of $G$ at $k = 0$ are the free moments",
            rf"\sum_n n^{{{order}}} P_n(t)",
            free.central_moments(order)[order],
        ),
        Step("The last flight starts at an interaction's site, which shifts these binomially"),
    )


def _grouped(parts: list[tuple[Expr, Expr]]) -> Expr:
    """One term for each power of the hopping and the sites, as limit × [1 − e^{−λt}(…)]."""
    groups: dict[Expr, Expr] = {}
    for factor, function in parts:
        number, key = factor.as_coeff_Mul(rational=True) if not factor.is_Add else (1, factor)
        groups[key] = groups.get(key, 0) + number * spelled_out(function, Ramp)
    terms = []
    for key, function in groups.items():
        marks = {x: sp.Dummy() for x in function.atoms(sp.exp)}
        pieces = sp.collect(
            sp.expand(function.xreplace(marks)), list(marks.values()), evaluate=False
        )
        back = {mark: x for x, mark in marks.items()}
        limit = sp.factor(pieces.pop(sp.S.One, 0)) or sp.S.One
        bracket = sp.S.One if function.xreplace(dict.fromkeys(marks, 0)).equals(limit) else 0
        for mark, piece in pieces.items():
            inner = sp.expand(sp.cancel(piece / limit))
            sign = -1 if inner.subs(t, 0).could_extract_minus_sign() else 1
            bracket += sp.Mul(sign, mark.xreplace(back), sp.expand(sign * inner))
        terms.append(sp.Mul(limit, key, bracket))
    return sp.Add(*terms)


def moment_of(task: Task, order: int) -> Found:
    steps, symbol = _steps(task, order), _symbol(order)
    transform = task.series.whole(moment_flight(order)) if order else survival_transform(task)
    left = transformed(symbol)
    meaning = (rf"${symbol} = \sum_m (m - n_0)^{{{order}}}\, \overline{{P}}_m$",) * (order > 2)
    if not in_time(task):
        return Found(left, transform, (*steps, table.BESSEL_LAPLACE.step()), meaning + IN_LAPLACE)
    parts = task.series.moment_parts(order)
    steps += (
        Step("In the Laplace domain, the sum over histories and sites is", left, transform),
        Step("The poles in $s$ give the time dependence"),
    )
    stable = sp.Add(*(factor * function for factor, function in parts))
    return Found(
        f"{symbol}(t)",
        _grouped(parts),
        steps,
        meaning + POSITIVE_RATE * bool(task.series.sites),
        stable=stable,
    )


def moment(task: Task) -> Found:
    return moment_of(task, order_or(task, 4))


def stationary_moment(task: Task) -> Found:
    require_conserved(task)
    order = order_or(task, 2)
    found = moment_of(task._replace(domain="time"), order)
    # With positive rates, every exponential outlasts its polynomial.
    limit = found.expression.xreplace(dict.fromkeys(found.expression.atoms(sp.exp), 0))
    steps = (
        *found.steps,
        Step("In time", found.left, found.expression),
        Step(r"As $t \to \infty$ the exponentials vanish"),
    )
    return Found(rf"{_symbol(order)}^{{\,\mathrm{{st}}}}", limit, steps, found.conditions)


def zero_rate_moment(task: Task) -> Found:
    found = moment_of(task._replace(domain="time"), order_or(task, 2))
    limit = sp.expand(spelled_out(found.stable.subs(rate, 0), Ramp))
    steps = (
        *found.steps,
        Step("In time", found.left, found.expression),
        Step(r"Written as integrals over the last flight, all terms are regular at $\lambda = 0$"),
    )
    return Found(
        rf"\lim_{{\lambda \to 0}} {found.left}",
        limit,
        steps,
        tuple(c for c in found.conditions if c not in POSITIVE_RATE),
    )
