"""The general propagator, with superoperators as symbols that do not commute."""

from __future__ import annotations

import sympy as sp

from .._algebra.formula import Step
from .._algebra.symbols import Expr, rate, s
from .task import Found, Task, order_or

T, L, F, P, U0 = sp.symbols("T L F_tilde p_tilde U_0", commutative=False)
_LEFT = r"\widetilde{U}(s)"
_MEANING = (
    r"$\widetilde{F}$ and $\widetilde{p}$ are the transforms of $F(t)$ and $p(t)$ at $s + "
    r"\mathrm{i}\mathcal{L}$",
)


def _history(count: int, last: Expr = F, interval: Expr = P) -> Expr:
    """`count` intervals, each ended by T, and then the last flight; the earliest acts first."""
    result = sp.S.One
    for _ in range(count):
        result = T * interval * result
    return last * result


def propagator(task: Task) -> Found:
    # The sum X of the histories up to an interaction obeys X = 1 + AX, where A is one more round.
    one_round = sp.expand(_history(1, last=sp.S.One))
    partial = sum(_history(count, last=sp.S.One) for count in range(4))
    steps = (
        Step(
            "A history is a convolution, so its transform is a product; with two interactions",
            r"\widetilde{U}^{(2)}",
            _history(2),
        ),
        Step(
            "The partial sums telescope, as for the first four",
            r"(1 - T\widetilde{p}) \sum_{p=0}^{3} (T\widetilde{p})^p",
            sp.expand((1 - one_round) * partial),
        ),
        Step(
            r"For $\operatorname{Re} s > 0$ the norm of $T\widetilde{p}$ is below 1, so the "
            r"remainder vanishes"
        ),
    )
    return Found(_LEFT, F * (1 - one_round) ** -1, steps, _MEANING)


def _exponential_law() -> tuple[Expr, Expr, tuple[Step, ...]]:
    """F̃ and p̃ in terms of Ũ₀. They are functions of L alone, which may stand as a number."""
    tau, w, lam = sp.symbols("tau w lambda", positive=True)
    density = lam * sp.exp(-lam * tau)
    survival = sp.integrate(density, (tau, tau, sp.oo))
    f, p = (sp.laplace_transform(x, tau, w, noconds=True) for x in (survival, density))
    f, p = (sp.cancel(x * (w + lam)).subs(lam, rate) * U0 for x in (f, p))
    steps = (
        Step("For exponential intervals, define", r"\widetilde{U}_0", (s + rate + sp.I * L) ** -1),
        Step("The transform of the survival function is", r"\widetilde{F}", f),
        Step("and that of the density is", r"\widetilde{p}", p),
    )
    return f, p, steps


def exponential(task: Task) -> Found:
    f, p, steps = _exponential_law()
    general = propagator(task)
    last, rounds = general.expression.args
    inverse = sp.expand((rounds**-1 * last**-1).subs({F: f, P: p}))
    steps = (
        Step("For any law", _LEFT, general.expression),
        *steps,
        Step(
            "The inverse of a product reverses its order, which leaves",
            r"\widetilde{U}^{-1}",
            inverse,
        ),
    )
    return Found(_LEFT, inverse.subs(U0**-1, s + rate + sp.I * L) ** -1, steps)


def expansion(task: Task) -> Found:
    f, p, steps = _exponential_law()
    order = order_or(task, 2)
    total = sp.Add(*(_history(count, f, p) for count in range(order + 1)))
    steps += (Step("Each history is the last flight times one factor for each interaction"),)
    return Found(
        _LEFT,
        total,
        steps,
        (rf"the terms with more than {order} interactions are left out",),
        r"\simeq",
    )
