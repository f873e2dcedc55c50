"""Expansions of the summed series: at short times, and for frequent measurements.

They need only the Taylor series of the free occupations, which the powers of H give.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from ... import UnsupportedError
from .._algebra.band import Site, minus
from .._algebra.elimination import at_infinity, laurent
from .._algebra.formula import Step
from .._algebra.latex import latex
from .._algebra.rational import factored, too_large
from .._algebra.renewal import Curve
from .._algebra.series import Series
from .._algebra.symbols import Expr, p, period, rate, s, start, t, target, z
from .checks.claim import SMALL, UNIT, Claim
from .moments import moment_steps, moment_transform, symbol_of
from .occupations import OCCUPATION, summed_steps
from .task import Found, Task, order_or

# Elements of ρ times steps of H in one power of a generator; SymPy expands these in a second.
_MOST_ELEMENTS = 600
_HOME = r"\overline{P}_{n_0}"


def _taylor_step(task: Task, order: int) -> Step:
    if task.series.interaction.dephasing != 0:
        return Step("The powers of the dephased flight's generator give its Taylor series")
    home = task.series.band.taylor((0,) * len(task.site), min(order, 4))
    text = r"The powers of $H$ give the Taylor series of each $P_n(t)$; that of the return begins"
    return Step(text, r"P_0(t) \simeq", sp.Add(*(c * t**j for j, c in enumerate(home))))


def _dephased_taylor(series: Series, order: int) -> list[dict[Any, Expr]]:
    """ρ(t) of a flight under dephasing at Poisson times: each power's elements, by their sites."""
    pace, home = series.law.rate * series.interaction.dephasing, (0,) * series.band.dimensions
    terms = [{(home, home): sp.S.One}]
    for j in range(1, order + 1):
        if len(terms[-1]) * len(series.band.elements) > _MOST_ELEMENTS:
            raise too_large()
        slope: dict[Any, Expr] = defaultdict(lambda: sp.S.Zero)
        for (a, b), x in terms[-1].items():
            slope[a, b] -= pace * x * int(a != b)
            for step, element in series.band.elements.items():
                back = minus(home, step)
                slope[minus(a, back), b] -= sp.I * element * x
                slope[a, minus(b, step)] += sp.I * element * x
        terms.append({pair: y for pair, x in slope.items() if (y := sp.expand(x / j)) != 0})
    return terms


def _truncated(task: Task, order: int, places: dict[Expr, Expr]) -> tuple[Task, dict[Expr, Expr]]:
    """With Taylor polynomials for the free occupations; and the `places` that it comes to use."""
    used: dict[Expr, Expr] = {}
    dephased = cache(lambda: _dephased_taylor(task.series, order))

    @cache
    def polynomial(shift: Site) -> Curve:
        used.update({x: places[x] for x in sp.Tuple(*shift).free_symbols & places.keys()})
        steps = tuple(task.whole(n.xreplace(places), "this expansion") for n in shift)
        if task.series.interaction.dephasing == 0:
            terms = enumerate(task.series.band.taylor(steps, order))
        else:
            terms = enumerate(rho.get((steps, steps), 0) for rho in dephased())
        return Curve(sp.Add(*(c * sp.factorial(j) / z ** (j + 1) for j, c in terms)))

    return task._replace(series=replace(task.series, stand_in=polynomial)), used


def _places(task: Task) -> dict[Expr, Expr]:
    """A site that is not given is the start, which is 0 if only others are given."""
    given = {x: task.values[x] for x in (*task.site, target, start) if x in task.values}
    given |= {start: given.get(start, sp.S.Zero)} if given else {}
    home = [x.xreplace(given) for x in task.series.start]
    return dict(zip(task.site, home, strict=True)) | {target: home[0]} | given


def _occupation(task: Task) -> Expr:
    return task.series.at_site(task.series.histories, task.site)


def _short_time(
    task: Task, left: str, transform: Callable[[Task], Expr], steps: tuple[Step, ...], claim: Claim
) -> Found:
    if not task.series.law.stages:
        raise UnsupportedError(
            "series at short times are derived for exponential intervals and gamma laws of "
            "whole shape"
        )
    order, places = order_or(task, 4), _places(task)
    short, used = _truncated(task, order, places)
    # The distance to the target stays in one piece.
    whole, shift = transform(short), sp.Dummy()
    apart = {target: start + shift} if whole.has(start) and target not in used else {}
    powers = {
        j: sp.factor_terms(sp.expand(c)).xreplace({shift: target - start})
        for j, c in at_infinity(whole.xreplace(apart), s, order + 1).items()
    }
    if used and places.get(start) is not None:
        used[start] = places[start]
    terms = (c.xreplace(used) / sp.factorial(j - 1) * t ** (j - 1) for j, c in powers.items())
    steps += (
        *(_taylor_step(task, order),) * bool(used or any(task.series.interaction.moves)),
        Step(
            r"The transform is then a series in $1/s$, and $s^{-j-1}$ is the transform of $t^j/j!$"
        ),
    )
    assumed = (x for x in sorted(used, key=str) if x not in task.values)
    conditions = (
        *(f"${latex(x)} = {latex(used[x])}$" for x in assumed),
        rf"the error is of order $t^{{{order + 1}}}$",
    )
    pins = used | {t: SMALL * sp.Min(UNIT, task.series.law.typical)}
    claim = claim._replace(pins=pins, order=order + 1, relative=False)
    return Found(f"{left}(t)", sp.Add(*terms), steps, (claim,), conditions, r"\simeq")


def short_occupation(task: Task) -> Found:
    claim = Claim("occupation", {"site": task.site, "time": t})
    steps = summed_steps(task.series, task.series.interaction.dephasing == 0)
    return _short_time(task, OCCUPATION, _occupation, steps, claim)


def short_moment(task: Task, order: int) -> Found:
    claim = Claim("msd" if order else "survival", {"time": t})
    steps = moment_steps(task, order)
    return _short_time(task, symbol_of(order), lambda x: moment_transform(x, order), steps, claim)


def _at_home(task: Task, plain: bool) -> dict[Expr, Expr]:
    """The places for a return to the start. `plain` asks for nothing but a projection there."""
    series = task.series
    series.require_coherent("a Zeno expansion")
    given = [task.values[x] for x in (start, target, *task.site) if x in task.values]
    home = (given[0],) if given and series.start == (start,) else series.start
    places = {start: home[0], target: home[0]} | dict(zip(task.site, home, strict=True))
    sites = [task.site, series.start, *series.interaction.sites]
    gaps = (x.xreplace(places | task.values) for site in sites for x in minus(site, home))
    only = series.interaction == (0, 0, {sites[-1]: {sites[-1]: 1}})
    if any(gaps) or not series.interaction.moves or (plain and not only):
        kind = "a projection on" if plain else "interactions at"
        raise UnsupportedError(
            f"this Zeno expansion is for {kind} the start, with m = start = target"
        )
    return {x: y for x, y in places.items() if x != y}


def zeno(task: Task) -> Found:
    task.require_poisson("this Zeno expansion")
    order, places = order_or(task, 1), _at_home(task, False)
    transform = _occupation(_truncated(task, order + 1, places)[0])
    total = sp.Add(
        *(
            sp.expand(c) * t ** (-j - 1) / sp.factorial(-j - 1) / rate**power
            for power, coefficient in at_infinity(transform, rate, order).items()
            for j, c in laurent(coefficient, s, -1).items()
        )
    )
    steps = (
        *summed_steps(task.series),
        _taylor_step(task, order + 1),
        Step(
            r"At fixed $s$, the transform of the return is then a series in $1/\lambda$. "
            r"The poles of "
            r"its coefficients at $s = 0$ give polynomials in $t$"
        ),
    )
    conditions = (
        r"$m = n_0 = \mathcal{N}$",
        r"$\lambda \to \infty$ at fixed $t > 0$",
        rf"the error is of order $\lambda^{{-{order + 1}}}$",
    )
    pins = places | {rate: 2 / (SMALL * UNIT), t: 2 * UNIT}
    claim = Claim("occupation", {"site": task.site, "time": t}, pins=pins, order=order + 1)
    return Found(f"{_HOME}(t)", total, steps, (claim,), conditions, r"\simeq")


def _logarithm(series: list[Expr]) -> list[Expr]:
    """Of a power series that starts with 1."""
    terms = [sp.S.Zero]
    for n in range(1, len(series)):
        terms.append(
            factored(series[n] - sp.Add(*(j * terms[j] * series[n - j] for j in range(n))) / n)
        )
    return terms


def _exponential(series: list[Expr]) -> list[Expr]:
    """Of a power series that starts with 0."""
    terms = [sp.S.One]
    for n in range(1, len(series)):
        terms.append(factored(sp.Add(*(j * series[j] * terms[n - j] for j in range(1, n + 1))) / n))
    return terms


def zeno_term(task: Task) -> Found:
    task.require_poisson("this Zeno expansion")
    order, places = order_or(task, 2), _at_home(task, True)
    back = task.series.band.taylor((0,) * len(task.site), order)
    logarithm = _logarithm([c * sp.factorial(j) for j, c in enumerate(back)])
    power = _exponential([(p + 1) * c for c in logarithm])
    series = sp.Add(*(c * t**j / sp.factorial(p + j) for j, c in enumerate(power)))
    steps = (
        task.series.band.energy_step,
        _taylor_step(task, order),
        Step(
            r"With $p$ measurements at the start, the transform is $\lambda^p g_0(z)^{p+1}$ at "
            r"$z = s + \lambda$, where $g_0$ is that of $P_0$. Term by term",
            r"[z\, g_0(z)]^{p+1} \simeq",
            sp.Add(*(c / z**j for j, c in enumerate(power))),
        ),
        Step(r"Each $z^{-j-1}$ is the transform of $\mathrm{e}^{-\lambda t}\, t^j/j!$"),
    )
    conditions = (
        r"$m = n_0 = \mathcal{N}$",
        rf"the relative error is of order $t^{{{order + 1}}}$",
    )
    arguments = {"order": p, "site": task.site, "time": t}
    claim = Claim("term", arguments, pins=places | {t: SMALL * UNIT}, order=order + 1)
    result = sp.exp(-rate * t) * (rate * t) ** p * series
    return Found(f"{_HOME}^{{(p)}}(t)", result, steps, (claim,), conditions, r"\simeq")


def zeno_regular(task: Task) -> Found:
    order, places, band = order_or(task, 1), _at_home(task, True), task.series.band
    home = (0,) * band.dimensions
    terms = _exponential([t * c for c in _logarithm(band.taylor(home, order + 1))[1:]])
    steps = (
        band.energy_step,
        _taylor_step(task, order + 1),
        Step(
            r"Each of the $t/\tau$ measurements is passed with the probability $P_0(\tau)$. The "
            r"logarithm of $P_0(\tau)^{t/\tau}$ is a power series in $\tau$, and so is its "
            r"exponential"
        ),
    )
    conditions = (
        r"$t$ is a multiple of the interval $\tau$",
        rf"the error is of order $\tau^{{{order + 1}}}$",
    )
    pins = places | {period: SMALL * UNIT, t: 2 * UNIT}
    claim = Claim("occupation", {"site": task.site, "time": t}, pins=pins, order=order + 1)
    result = sp.expand(sp.Add(*(c * period**j for j, c in enumerate(terms))))
    return Found("P_{n_0}(t)", result, steps, (claim,), conditions, r"\simeq")
