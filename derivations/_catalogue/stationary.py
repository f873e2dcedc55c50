"""The stationary state on a lattice, the chain's several forms of it, and their limits."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ... import LimitError
from .._algebra import identities as table
from .._algebra.formula import Step
from .._algebra.rational import factored
from .._algebra.symbols import Expr, Green, LegendreQ, half, m, rate, spelled_out
from .checks.claim import SMALL, UNIT, Claim
from .moments import RESIDUE_STEP, late_conditions
from .occupations import summed_steps
from .task import POSITIVE_RATE, Found, Task, finite_moments, order_or

MAX_ELLIPTIC_DISTANCE = 40
_LEFT = r"\overline{P}_m^{\,\mathrm{st}}"
_x = sp.Symbol("x", positive=True)


def stationary(task: Task) -> Found:
    series = task.series
    result = series.at_site(series.shares, task.site, sp.S.Zero)
    requires = finite_moments(series.law, result, "the stationary state", least=1)
    result, steps = series.law.resolved(result), (*summed_steps(series), RESIDUE_STEP)
    conditions = late_conditions(task)
    if result.has(Green):
        steps += (Step("In terms of the free transforms", _LEFT, result),)
        requires += (series.band.chain_amplitude("Legendre's function") > 0,)
    claim = Claim("stationary", {"site": task.site, "average": True})
    return Found(_LEFT, spelled_out(result, Green), steps, (claim,), conditions, requires=requires)


def _rewritten(task: Task, form: Callable[[Expr, Expr], Expr], *steps: Step) -> Found:
    """The stationary state with form(n, x) for Q_{n−1/2}(1 + x²/2), where x = λ/Δ."""
    task.require_poisson("this form of the stationary state")
    series, found = task.series, stationary(task)
    series.require_coherent("this form of the stationary state")
    delta = series.band.chain_amplitude("this form of the stationary state")
    parts = (
        c / (sp.pi * delta) * form(sp.Abs(m - site), _x).subs(_x, series.loss / delta)
        for (site,), c in series.shares
    )
    return found._replace(expression=sp.Add(*parts), steps=(*found.steps, *steps))


def _limit(found: Found, condition: str, order: int, pins: dict[Expr, Expr]) -> Found:
    claim = found.claims[0]._replace(pins=pins, order=order)
    return found._replace(claims=(claim,), conditions=(condition,), relation=r"\simeq")


def hypergeometric(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        return table.Q_HYPERGEOMETRIC.at(nu=n - half, x=1 + x**2 / 2)

    return _rewritten(task, form, table.Q_HYPERGEOMETRIC.step())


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
    found = _rewritten(task, form, *(identity.step() for identity in identities))
    sites = sp.Tuple(m, *task.series.interaction.sites).free_symbols
    claim = found.claims[0]._replace(pins={x: task.values[x] for x in task.values if x in sites})
    note = "$K$ and $E$ take the parameter, which is the squared modulus"
    return found._replace(claims=(claim,), conditions=(*POSITIVE_RATE, note))


def small_rate(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        right = table.Q_NEAR_ONE.at(nu=n - half, x=1 + x**2 / 2)
        return right.xreplace({y: -2 * sp.log(1 / sp.sqrt(y.args[0])) for y in right.atoms(sp.log)})

    found = _rewritten(task, form, table.Q_NEAR_ONE.step())
    return _limit(found, r"$\lambda/\Delta \to 0$ at fixed $m$", 2, {rate: SMALL / UNIT})


def _squared_series(n: Expr, i: int) -> Expr:
    """The coefficient of x^{2(n + i)} in J_n²(x), by squaring the series of J."""

    def c(j: int) -> Expr:
        return (-1) ** j / (sp.factorial(j) * sp.rf(n + 1, j))

    total = sp.Add(*(c(j) * c(i - j) for j in range(i + 1)))
    return factored(total) * (half ** (2 * (n + i))) / sp.factorial(n) ** 2


def large_rate(task: Task) -> Found:
    order, n = order_or(task, 2), sp.Symbol("n", positive=True, integer=True)

    def transformed(i: int) -> Expr:
        return _squared_series(n, i) * sp.factorial(2 * n) * sp.rf(2 * n + 1, 2 * i)

    lead = transformed(0)
    ratios = [factored(sp.powsimp(transformed(i) / lead)) for i in range(order // 2 + 1)]

    def form(distance: Expr, x: Expr) -> Expr:
        series = sp.Add(*(sp.factor_terms(ratio / x ** (2 * i)) for i, ratio in enumerate(ratios)))
        return (sp.pi / x * lead * x ** (-2 * n) * series).subs(n, distance)

    found = _rewritten(
        task,
        form,
        Step(r"$J_n(x)$ is $\sum_j (-1)^j (x/2)^{n+2j}/[j!\,(n+j)!]$", source="DLMF 10.2.2"),
        Step(r"Its square, transformed term by term, is the series of $g_n$ in $\Delta/\lambda$"),
    )
    error = order // 2 * 2 + 2
    condition = (
        r"$\lambda/\Delta \to \infty$; the relative error is of order "
        rf"$(\Delta/\lambda)^{{{error}}}$"
    )
    return _limit(found, condition, error, {rate: 1 / (SMALL * UNIT)})


def scaling(task: Task) -> Found:
    def form(n: Expr, x: Expr) -> Expr:
        # cosh ξ = 1 + x²/2, and only the leading order in x survives the limit.
        xi = (2 * sp.asinh(x / 2)).as_leading_term(x)
        front, bessel = table.Q_LARGE_DEGREE.at(nu=n - half, x=xi).as_independent(sp.besselk)
        return front.as_leading_term(x) * bessel

    found = _rewritten(task, form, table.Q_LARGE_DEGREE.step())
    condition = r"$\lambda/\Delta \to 0$ at fixed $\lambda |m - \mathcal{N}|/\Delta > 0$"
    far = task.series.interaction.sites[0][0] + 4 / SMALL
    return _limit(found, condition, 2, {rate: SMALL / UNIT / 4, m: far})
