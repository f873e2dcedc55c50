"""The survival and the moments on a lattice, and their limits."""

from __future__ import annotations

from typing import Any

import sympy as sp

from .._algebra.formula import Step
from .._algebra.inversion import inverse, modes
from .._algebra.laws import UNSPECIFIED, Average, no_stages
from .._algebra.rational import factored
from .._algebra.symbols import Expr, Ramp, rate, s, t
from .checks.claim import Claim
from .occupations import BEAT_STEP, summed_steps
from .task import (
    IN_LAPLACE,
    POSITIVE_RATE,
    Found,
    Task,
    by_domain,
    finite_moments,
    order_or,
    transformed,
)

_SYMBOLS = {0: r"\overline{\mathcal{S}}", 1: r"\overline{\mu}", 2: r"\overline{S}"}
RESIDUE_STEP = Step(
    r"At late times the rates are their residues at $s = 0$, and the last flight is "
    r"weighted by $F(\tau)$"
)


def symbol_of(order: int) -> str:
    return _SYMBOLS.get(order, rf"\overline{{M}}_{{{order}}}")


def arguments_of(task: Task, order: int) -> dict[str, Any]:
    return {"order": order} | ({"axis": task.axis} if task.axis else {})


def _meaning(task: Task, order: int) -> tuple[str, ...]:
    if order and task.series.band.dimensions > 1:
        along = f"the coordinate {task.axis + 1}" if order % 2 else "the distance from the start"
        return (f"the moment is that of {along}",)
    return (rf"${symbol_of(order)} = \sum_m (m - n_0)^{{{order}}}\, \overline{{P}}_m$",) * (
        order > 2
    )


def free_moment(task: Task, order: int) -> Expr:
    terms = task.series.age_powers(task.series.start, order, task.axis)
    return sp.Add(*(c * t**j for c, j in terms))


def free_steps(task: Task, order: int) -> tuple[Step, ...]:
    text = (
        r"The velocity $V = \mathrm{i}[H, x]$, which is $\partial E/\partial k$, is "
        r"conserved, so a "
        r"free flight has the position $x + Vt$. On a single site, its powers give"
    )
    left = rf"\langle (x + Vt)^{{{order}}} \rangle" if order != 1 else r"\langle x + Vt \rangle"
    return task.series.band.energy_step, Step(text, left, free_moment(task, order))


def moment_steps(task: Task, order: int) -> tuple[Step, ...]:
    series = task.series
    if not order:
        return *summed_steps(series, False), Step("Summed over the sites, a flight gives 1")
    dephased = Step(
        "Dephasing puts the particle on a site, so the displacements between such events add "
        "independently, and their moments combine binomially"
    )
    shifted = Step("A flight from another site than the start has these moments shifted binomially")
    return (
        *free_steps(task, order),
        *summed_steps(series, False),
        *(dephased,) * (series.interaction.dephasing != 0),
        *(shifted,) * any(site != series.start for site in series.interaction.sites),
    )


def moment_transform(task: Task, order: int) -> Expr:
    parts = task.series.moment(task.series.histories, order, task.axis)
    return sp.Add(*(factor * function for factor, function in parts.items()))


def _as_integrals(task: Task, order: int) -> Expr:
    """At Poisson times: as integrals over the last flight, which do not cancel at early times."""
    series, total = task.series, []
    for origin, weight in series.histories:
        rates = modes(weight, s) if weight.has(s) else None
        for c, j in series.age_powers(origin, order, task.axis):
            if rates is None:
                total.append(c * weight * t**j * sp.exp(-series.loss * t))
            for x in rates or ():
                ramp = Ramp(j + 1, factored(series.loss + x.growth), t) * sp.factorial(j)
                total.append(c * x.cosine * sp.exp(x.growth * t) * ramp)
    return sp.Add(*total)


def moment_of(task: Task, order: int) -> Found:
    series, law, symbol = task.series, task.series.law, symbol_of(order)
    left, meaning, arguments = transformed(symbol), _meaning(task, order), arguments_of(task, order)
    quantity = "moment" if order else "survival"
    arguments = arguments if order else {}

    def laplace() -> Found:
        transform = law.resolved(moment_transform(task, order))
        claim = Claim(quantity, arguments, laplace=True)
        return Found(left, transform, moment_steps(task, order), (claim,), meaning + IN_LAPLACE)

    def timed() -> Found:
        claims = (Claim(quantity, arguments | {"time": t}),)
        if not order and series.interaction.keeps_trace and not law.stages:
            steps: tuple[Step, ...] = (series.interaction.step, Step("It keeps the trace"))
            return Found(f"{symbol}(t)", sp.S.One, steps, claims)
        if law.beat:
            steps = (*free_steps(task, order), series.interaction.step, law.step(), BEAT_STEP)
            return Found(
                f"{symbol}(t)", series.moment_on_beats(order, task.axis), steps, claims, meaning
            )
        if not law.stages:
            raise no_stages()
        parts = series.moment(series.histories, order, task.axis)
        known = {x: inverse(x, s, t, law.stages) for x in set(parts.values())}
        steps = (
            *moment_steps(task, order),
            Step(
                "Summed over the histories and the sites, the moment has the transform",
                left,
                sp.Add(*(c * x for c, x in parts.items())),
            ),
            Step("Partial fractions give the time dependence"),
        )
        poisson = law.rate is not None
        return Found(
            f"{symbol}(t)",
            sp.Add(*(c * known[x] for c, x in parts.items())),
            steps,
            claims,
            meaning + POSITIVE_RATE * (poisson and series.interaction.idle != 1),
            stable=_as_integrals(task, order)
            if poisson and series.interaction.dephasing == 0
            else None,
        )

    return by_domain(task.domain, timed, laplace)


def moment(task: Task) -> Found:
    return moment_of(task, order_or(task, 4))


def late_conditions(task: Task) -> tuple[str, ...]:
    law = task.series.law
    if law.rate is not None:
        return POSITIVE_RATE
    if law is UNSPECIFIED:
        return ("the averages are finite; for a discrete law this is the average over time",)
    return ("this is the average over time",) * (law.density is None)


def stationary_moment(task: Task) -> Found:
    series, order = task.series, order_or(task, 2)
    parts = series.moment(series.shares, order, task.axis, sp.S.Zero)
    limit = sp.Add(*(factor * function for factor, function in parts.items()))
    requires = finite_moments(series.law, limit, "this stationary moment", least=1)
    left = rf"{symbol_of(order)}^{{\,\mathrm{{st}}}}"
    steps = (*moment_steps(task, order), RESIDUE_STEP)
    if limit.has(Average) and series.law is not UNSPECIFIED:
        steps += (Step("For any law this gives", left, UNSPECIFIED.resolved(limit)),)
        limit = sp.Add(*(c * series.law.tidied(x) for c, x in parts.items()))
    claim = Claim("stationary-moment", arguments_of(task, order) | {"average": True})
    conditions = _meaning(task, order) + late_conditions(task)
    return Found(left, series.law.resolved(limit), steps, (claim,), conditions, requires=requires)


def zero_rate_moment(task: Task) -> Found:
    task.require_poisson("the limit of rare events")
    order = order_or(task, 2)
    found = moment_of(task._replace(domain="time"), order)
    limit = inverse(factored(moment_transform(task, order)).subs(rate, 0), s, t)
    steps = (
        *found.steps[:-1],
        Step(r"This is regular at $\lambda = 0$, where it has poles at $s = 0$ alone"),
    )
    claim = found.claims[0]._replace(pins={rate: 0})
    conditions = tuple(c for c in found.conditions if c not in POSITIVE_RATE)
    return Found(
        rf"\lim_{{\lambda \to 0}} {found.left}", sp.expand(limit), steps, (claim,), conditions
    )
