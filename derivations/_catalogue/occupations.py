"""Occupations on a lattice: order by order, summed, and their decay."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ... import Model, UndefinedError, UnsupportedError
from .._algebra import identities as table
from .._algebra.band import Site, minus
from .._algebra.formula import Step
from .._algebra.inversion import in_time, modes
from .._algebra.rational import factored, too_large
from .._algebra.renewal import SUM_STEP
from .._algebra.series import History, Series
from .._algebra.symbols import Expr, Green, Kept, Poisson, kappa, p, s, t, z
from .._algebra.terms import PoissonTerms, history, ratio_of
from .._export.floats import Measured, Point
from .checks.claim import Claim
from .checks.reference import ask
from .task import IN_LAPLACE, Found, Task, by_domain, transformed

OCCUPATION = r"\overline{P}_m"
BEAT_STEP = Step(
    r"Events fall on the multiples of one step. Each whole step multiplies the weight by its own "
    r"factor, and the last flight takes the rest of the time $t$"
)
# A determinant is expanded term by term.
_MOST_RANK = 5
_age = sp.Symbol("t_prime")


def flight_steps(series: Series) -> tuple[Step, ...]:
    """The free occupations, and their transforms where these have a name."""
    if series.interaction.dephasing != 0:
        text = (
            r"Dephasing at the rate $r$ restarts the flight from each site. In $k$ this is "
            r"a geometric "
            r"series in $r$ times the transform of $J_0(2\Delta t \sin(k/2))$, and for a "
            "displacement $n$ it sums to"
        )
        walk = series.passage((sp.Symbol("n"),)).transform
        return series.band.energy_step, Step(text, "g_n(z)", walk, "the Laplace transform of $J_0$")
    if not (series.band.is_chain and series.law.stages):
        return series.band.steps
    text = "The Laplace transform of $P_n(t)$ at $z$ is, by that identity"
    green = series.band.passage((sp.Symbol("n"),)).transform
    named = (
        (table.BESSEL_LAPLACE.step(), Step(text, "g_n(z)", green.plain()))
        if green.has(Green)
        else ()
    )
    return *series.band.steps, *named, *(table.Q_DERIVATIVE.step(),) * (series.law.rate is None)


def summed_steps(series: Series, sites: bool = True) -> tuple[Step, ...]:
    """`sites` says that the result needs the free occupations, even if the interaction does not."""
    flight = flight_steps(series) if sites or any(series.interaction.moves) else ()
    return *flight, *series.steps, *(SUM_STEP,) * bool(series.interaction.moves)


def _convolved(task: Task, origins: History) -> Expr:
    """The occupation in time, where each rate of starting a flight is a sum of exponentials."""
    series, total = task.series, sp.S.Zero
    series.require_coherent("the occupation in time")
    lasting = series.clock().weight()
    for origin, weight in origins:
        passage = series.passage(minus(task.site, origin))
        if not weight.has(s):
            total += weight * in_time(lasting, t) * passage.at(t)
            continue
        rates = modes(weight, s, series.law.stages)
        if series.law.rate is None:
            body = in_time(rates, t - _age) * in_time(lasting, _age) * passage.at(_age)
            total += Kept(body, (_age, 0, t))
            continue
        for x in rates:
            body = sp.exp(factored(-x.growth - series.loss) * _age) * passage.at(_age)
            total += x.cosine * sp.exp(x.growth * t) * sp.Integral(body, (_age, 0, t))
    return total


_CONVOLUTION_STEP = Step(
    "Partial fractions give those rates in time, and they are convolved with the last flight"
)


def occupation(task: Task) -> Found:
    series, site, left = task.series, task.site, transformed(OCCUPATION)

    def laplace() -> Found:
        transform = series.law.resolved(series.at_site(series.histories, site))
        claim = Claim("occupation", {"site": site}, laplace=True)
        return Found(left, transform, summed_steps(series), (claim,), IN_LAPLACE)

    def timed() -> Found:
        claims = (Claim("occupation", {"site": site, "time": t}),)
        if beat := series.law.beat:
            result = series.on_beats(
                lambda o, j, u: series.passage(minus(site, o)).at(j * beat[0] + u)
            )
            steps = *series.band.steps, series.interaction.step, series.law.step(), BEAT_STEP
            return Found(f"{OCCUPATION}(t)", result, steps, claims)
        result = _convolved(task, series.histories)
        last = (_CONVOLUTION_STEP,) * bool(series.interaction.moves)
        steps = (*series.band.steps, *summed_steps(series, False), *last)
        return Found(f"{OCCUPATION}(t)", result, steps, claims)

    return by_domain(task.domain, timed, laplace)


def _without_overflow(term: Expr, rate: Expr) -> Expr:
    """A term of symbolic order, with its power, exponential and factorial gathered."""

    def gathered(integral: Expr) -> Expr:
        rest = t - integral.variables[-1]
        weight = Poisson(p - 1, rate * rest, rate * t)
        body = sp.powsimp(integral.function * sp.factorial(p - 1) / rest ** (p - 1)) * weight
        return sp.Integral(body, *integral.limits) * sp.exp(rate * t) / rate ** (p - 1)

    outer = (x for x in term.atoms(sp.Integral) if _age in x.variables)
    return sp.powsimp(term.xreplace({x: gathered(x) for x in outer}))


def _term(task: Task, passage: Any = None) -> Found:
    """The transform of a term. `passage` gives another form of the free transforms."""
    series, order = task.series, p if task.order is None else task.order
    series.require_coherent("a term")
    if series.law.rate is not None:
        plain = lambda n: series.band.passage(n).transform  # noqa: E731
        transform = PoissonTerms(series, task.site).laplace(order, passage or plain)
    elif series.interaction.idle == 0:
        origins = history(series, *series.kernel, order)
        transform = series.law.resolved(series.at_site(origins, task.site))
    else:
        raise UnsupportedError("with events that do nothing, terms are derived for Poisson times")
    steps = (*flight_steps(series), *series.steps)
    if series.interaction.idle != 0:
        idle = Step(r"Each event that does nothing is a derivative in $s$ of the term without it")
        steps = (*flight_steps(series), series.interaction.step, series.law.step(), idle)
    elif order is p:
        steps += (ratio_of(*series.kernel)[1],)
    else:
        count = {0: "no event", 1: "$v$", 2: "$M v$"}.get(order, f"$M^{{{order - 1}}} v$")
        steps += (Step(rf"This term has {count}, and then a last flight, to the site $m$"),)
    claim = Claim("term", {"order": order, "site": task.site}, laplace=True)
    left = rf"\widetilde{{\overline{{P}}}}_m^{{({order})}}(s)"
    return Found(left, transform, steps, (claim,), (r"$p \geq 1$",) * (order is p) + IN_LAPLACE)


def term(task: Task) -> Found:
    series, order, laplace = task.series, p if task.order is None else task.order, _term(task)

    def timed() -> Found:
        stable = None
        if series.law.rate is None:
            result = _convolved(task, history(series, *series.kernel, order))
        else:
            result = PoissonTerms(series, task.site).in_time(order)
            stable = (
                _without_overflow(result, series.law.rate)
                if result.has(sp.factorial(p - 1))
                else None
            )
        steps = (
            *laplace.steps,
            Step(
                "The term's transform is the product of the flights' transforms",
                laplace.left,
                laplace.expression,
            ),
            Step("A product of transforms is a convolution in time"),
        )
        claim = Claim("term", {"order": order, "site": task.site, "time": t})
        left = rf"{OCCUPATION}^{{({order})}}(t)"
        return Found(left, result, steps, (claim,), laplace.conditions[:-1], stable=stable)

    return by_domain(task.domain, timed, lambda: laplace)


def term_over_waves(task: Task) -> Found:
    task.require_poisson("a term as an integral over wave numbers")

    def passage(shift: Site) -> Expr:
        return task.series.band.over_wave_pairs(shift, lambda gap: 1 / (z + sp.I * gap))

    found = _term(task, passage)
    text = r"Each pair of plane waves $k, k'$ has a simple pole for its transform, so"
    return found._replace(steps=(*found.steps, Step(text, "g_n(z)", passage((sp.Symbol("n"),)))))


def decay_equation(task: Task) -> Found:
    series = task.series
    if series.interaction.keeps_trace:
        raise UndefinedError(
            "no decay rate: this interaction keeps the total probability at 1; "
            "it decays under projections (--protocol projective)"
        )
    if not series.interaction.moves:
        raise UnsupportedError("this interaction only scales the trace; derive the survival")
    if (transfer := series.kernel[1]).rows > _MOST_RANK:
        raise too_large()
    determinant = (sp.eye(transfer.rows) - transfer).det(method="laplace")
    equation = series.law.resolved(determinant).xreplace({s: -kappa})
    text = (
        r"The pole $s = -\kappa$ furthest to the right, where $1 - M$ is singular, sets the decay "
        r"$\mathrm{e}^{-\kappa t}$ of the survival and of every occupation"
    )
    claim = Claim("decay-rate", root=kappa)
    steps = (*summed_steps(series, False), Step(text))
    return Found(
        "0",
        equation,
        steps,
        (claim,),
        (r"$\kappa$ is the least positive root; without one, the decay has no pole to set it",),
    )


def relaxation(task: Task) -> Found:
    task.require_poisson("the distance from the stationary state")
    series, site = task.series, task.site
    _ = series.shares
    whole = _convolved(task, series.histories)
    outer = (x for x in whole.atoms(sp.Integral) if _age in x.variables)
    rest = whole.xreplace({x: -sp.Integral(x.function, (_age, t, sp.oo)) for x in outer})
    steps = (
        *series.band.steps,
        *summed_steps(series, False),
        Step("In time, the occupation is", f"{OCCUPATION}(t)", whole),
        Step("The stationary value is the same integral up to infinity"),
    )

    def difference(model: Model, point: Point) -> Measured:
        where = tuple(int(point[x]) for x in site) if len(site) > 1 else int(point[site[0]])
        now = ask(model, "occupation", site=where, time=str(point[t]))
        late = ask(model, "stationary", site=where)
        return now[0] - late[0], now[1] + late[1]

    claim = Claim("occupation", model=difference)
    return Found(rf"{OCCUPATION}(t) - {OCCUPATION}^{{\,\mathrm{{st}}}}", rest, steps, (claim,))
