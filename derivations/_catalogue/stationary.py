"""The stationary state on the chain in its several forms, and its limits."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ... import LimitError
from .._algebra import free
from .._algebra import identities as table
from .._algebra.formula import Step
from .._algebra.symbols import Expr, Green, LegendreQ, half, hopping, m, s, spelled_out
from .occupations import require_conserved, summed_steps
from .task import Found, Task, order_or

MAX_ELLIPTIC_DISTANCE = 40
_LEFT = r"\overline{P}_m^{\,\mathrm{st}}"
_POSITIVE = (r"$\lambda > 0$", r"$\Delta > 0$")
_x = sp.Symbol("x", positive=True)


def _shares(task: Task) -> list[tuple[Expr, Expr]]:
    """Each site of the interaction with the residue at s = 0 of the rate of arriving there."""
    require_conserved(task)
    series = task.series
    return [
        (site, sp.cancel(s * series.in_s(w)).subs(s, 0)) for site, w in series.all_histories[1:]
    ]


def _in_green(task: Task) -> Expr:
    return sp.Add(*(c * Green(m - site, task.series.loss, hopping) for site, c in _shares(task)))


def _steps(task: Task) -> tuple[Step, ...]:
    return (
        *summed_steps(task),
        Step(r"The limit $t \to \infty$ is the residue at $s = 0$", _LEFT, _in_green(task)),
        table.BESSEL_LAPLACE.step(),
    )


def _rewritten(task: Task, form: Callable[[Expr, Expr], Expr]) -> Expr:
    """The stationary state with form(n, x) for Q_{n−1/2}(1 + x²/2), where x = λ/Δ."""
    x = task.series.loss / hopping
    parts = (
        c / (sp.pi * hopping) * form(sp.Abs(m - site), _x).subs(_x, x) for site, c in _shares(task)
    )
    return sp.Add(*parts)


def legendre(task: Task) -> Found:
    return Found(_LEFT, spelled_out(_in_green(task), Green), _steps(task), _POSITIVE)


def hypergeometric(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        return table.Q_HYPERGEOMETRIC.at(nu=n - half, x=1 + x**2 / 2)

    return Found(
        _LEFT, _rewritten(task, form), (*_steps(task), table.Q_HYPERGEOMETRIC.step()), _POSITIVE
    )


def elliptic(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        distance = task.whole(n, "the form in elliptic integrals")
        if distance > MAX_ELLIPTIC_DISTANCE:
            raise LimitError(
                f"the distance is past the limit of {MAX_ELLIPTIC_DISTANCE}, got {distance}"
            )
        chi, root = 1 + x**2 / 2, sp.sqrt(4 + x**2)
        kinds = [kind(4 / (4 + x**2)) for kind in (sp.elliptic_k, sp.elliptic_e)]
        marks = sp.symbols("K E", cls=sp.Dummy)

        def opened(identity: table.Identity) -> Expr:
            right = identity.right.replace(sp.elliptic_k, lambda _: marks[0]).replace(
                sp.elliptic_e, lambda _: marks[1]
            )
            return sp.expand(sp.simplify(right.subs(table.x, chi) * root))

        below, value = opened(table.Q_MINUS_HALF), opened(table.Q_PLUS_HALF)
        for degree in range(1, distance + 1):
            known = {LegendreQ(table.nu, table.x): value, LegendreQ(table.nu - 1, table.x): below}
            step = table.Q_RECURRENCE.right.xreplace(known).subs(
                {table.nu: degree - half, table.x: chi}
            )
            below, value = value, sp.expand(step)
        polynomials = [below.coeff(mark) for mark in marks]
        signs = [-1 if c.subs(x, 0) < 0 else 1 for c in polynomials]
        parts = zip(signs, polynomials, kinds, strict=True)
        return sp.Add(*(sp.Mul(sign, sign * c, kind) for sign, c, kind in parts)) / root

    identities = (table.Q_MINUS_HALF, table.Q_PLUS_HALF, table.Q_RECURRENCE)
    steps = (*_steps(task), *(identity.step() for identity in identities))
    note = "$K$ and $E$ take the parameter, which is the squared modulus"
    return Found(_LEFT, _rewritten(task, form), steps, (*_POSITIVE, note))


def small_rate(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        right = table.Q_NEAR_ONE.at(nu=n - half, x=1 + x**2 / 2)
        return right.xreplace({y: -2 * sp.log(1 / sp.sqrt(y.args[0])) for y in right.atoms(sp.log)})

    steps = (*_steps(task), table.Q_NEAR_ONE.step())
    return Found(
        _LEFT, _rewritten(task, form), steps, (r"$\lambda/\Delta \to 0$ at fixed $m$",), r"\simeq"
    )


def large_rate(task: Task) -> Found:
    order, n = order_or(task, 2), sp.Symbol("n", positive=True, integer=True)

    def transformed(i: int) -> Expr:
        return free.taylor_coefficient(n, i) * sp.factorial(2 * n) * sp.rf(2 * n + 1, 2 * i)

    lead = transformed(0)
    ratios = [sp.factor(sp.powsimp(transformed(i) / lead)) for i in range(order // 2 + 1)]

    def form(distance: Expr, x: Expr) -> Expr:
        series = sp.Add(*(sp.factor(ratio / x ** (2 * i)) for i, ratio in enumerate(ratios)))
        return (sp.pi / x * lead * x ** (-2 * n) * series).subs(n, distance)

    steps = (
        *_steps(task)[:-1],
        Step(
            r"The Taylor series of $J_n^2(\Delta t)$, transformed term by term, is the series "
            r"of $g_n$ in $\Delta/\lambda$"
        ),
    )
    condition = (
        r"$\lambda/\Delta \to \infty$; the relative error is of order "
        rf"$(\Delta/\lambda)^{{{order // 2 * 2 + 2}}}$"
    )
    return Found(_LEFT, _rewritten(task, form), steps, (condition,), r"\simeq")


def scaling(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        # cosh ξ = 1 + x²/2, and only the leading order in x survives the limit.
        xi = (2 * sp.asinh(x / 2)).as_leading_term(x)
        front, bessel = table.Q_LARGE_DEGREE.at(nu=n - half, x=xi).as_independent(sp.besselk)
        return sp.limit(front, x, 0) * bessel

    condition = r"$\lambda/\Delta \to 0$ at fixed $\lambda |m - \mathcal{N}|/\Delta$"
    return Found(
        _LEFT,
        _rewritten(task, form),
        (*_steps(task), table.Q_LARGE_DEGREE.step()),
        (condition,),
        r"\simeq",
    )
