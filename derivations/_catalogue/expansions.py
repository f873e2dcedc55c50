"""Expansions of the summed series: at short times, and for frequent measurements."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.ring_series import rs_exp, rs_log

from ... import LimitError, UnsupportedError
from .._algebra import free
from .._algebra.formula import Step
from .._algebra.series import moment_flight
from .._algebra.symbols import Expr, Green, hopping, m, period, rate, s, start, t, target
from .occupations import occupation_transform, summed_steps, survival_transform
from .task import Found, Task, order_or, transformed

MAX_DISTANCE = 1000


class _Laurent(NamedTuple):
    """ε^lowest Σ terms[i] ε^i. The powers past those held are unknown."""

    lowest: int
    terms: list[Any]

    def plus(self, other: _Laurent) -> _Laurent:
        low = min(self.lowest, other.lowest)
        end = min(x.lowest + len(x.terms) for x in (self, other))
        terms = [
            sum(x.terms[i - x.lowest] for x in (self, other) if i >= x.lowest)
            for i in range(low, end)
        ]
        zeros = next((i for i, term in enumerate(terms) if term), len(terms))
        return _Laurent(low + zeros, terms[zeros:])

    def times(self, other: _Laurent) -> _Laurent:
        a, b = self.terms, other.terms
        count = min(len(a), len(b))
        terms = [
            sum((a[j] * b[i - j] for j in range(1, i + 1) if a[j] and b[i - j]), a[0] * b[i])
            for i in range(count)
        ]
        return _Laurent(self.lowest + other.lowest, terms)

    def power(self, exponent: int) -> _Laurent:
        """J. C. P. Miller's recurrence, which also gives negative powers."""
        a = self.terms
        terms = [a[0] ** exponent]
        for i in range(1, len(a)):
            parts = (
                (j * (exponent + 1) - i) * a[j] * terms[i - j] for j in range(1, i + 1) if a[j]
            )
            terms.append(sum(parts, a[0] * 0) / (i * a[0]))
        return _Laurent(self.lowest * exponent, terms)


def _expanded(expression: Expr, large: Expr, count: int) -> list[tuple[int, Expr]]:
    """The first `count` or so powers of 1/large, for a rational function of it and of g's."""
    others = sorted(expression.free_symbols - {large}, key=str) or [sp.Dummy()]
    field = sp.QQ.frac_field(*others)
    length = count + 4

    def series(x: Expr) -> _Laurent:
        if not x.has(large) or x == large:
            lead = field.one if x == large else field.from_sympy(x)
            return _Laurent(-(x == large), [lead] + [field.zero] * (length - 1))
        if isinstance(x, Green):
            n, z, delta = x.args
            if n > MAX_DISTANCE:
                raise LimitError(f"the distance is past the limit of {MAX_DISTANCE}, got {n}")
            inverse = series(z)
            total = None
            for i in range(length // 2 + 1):
                c = (
                    free.taylor_coefficient(n, i)
                    * sp.factorial(2 * (n + i))
                    * delta ** (2 * (n + i))
                )
                part = series(c).times(inverse.power(-2 * int(n + i) - 1))
                total = part if total is None else total.plus(part)
            assert total is not None
            return total
        if x.is_Pow:
            return series(x.base).power(int(x.exp))
        result, *rest = map(series, x.args)
        for part in rest:
            result = result.plus(part) if x.is_Add else result.times(part)
        return result

    lowest, terms = series(expression)
    return [(lowest + i, field.to_sympy(term)) for i, term in enumerate(terms)]


def _placed(task: Task, expression: Expr) -> tuple[Expr, tuple[str, ...]]:
    """With the distances as numbers. A site that is not given is taken to be the start."""
    sites = {site: task.values[site] for site in (m, target, start) if site in task.values}
    home = sites.get(start, 0 if sites else start)
    orders = {symbol for g in expression.atoms(Green) for symbol in g.args[0].free_symbols}
    assumed = [site for site in (m, target) if site in orders - sites.keys()]
    names = {m: "$m = n_0$", target: r"$\mathcal{N} = n_0$"}
    conditions = [names[site] for site in assumed] + ["$n_0 = 0$"] * (
        bool(sites) and start not in sites
    )
    expression = expression.subs(sites | dict.fromkeys(assumed, home) | {start: home})
    for g in expression.atoms(Green):
        task.whole(g.args[0], "this expansion")
    return expression, tuple(conditions)


def _short_time(task: Task, left: str, transform: Expr) -> Found:
    order = order_or(task, 4)
    placed, conditions = _placed(task, transform)
    # The distance to the target stays in one piece.
    shift = sp.Dummy()
    placed = placed.subs(target, start + shift) if placed.has(start) else placed
    powers = _expanded(placed, s, order + 1) if placed != 0 else []
    powers = [(k, c.subs(shift, target - start)) for k, c in powers]
    terms = (
        sp.factor_terms(c / sp.factorial(k - 1)) * t ** (k - 1) for k, c in powers if k <= order + 1
    )
    steps = (
        *summed_steps(task),
        Step("The transform is", transformed(left), transform),
        Step(
            r"With the Taylor series of $J_n^2$ it is a series in $1/s$, and $s^{-k-1}$ is "
            r"the transform of $t^k/k!$"
        ),
    )
    return Found(
        f"{left}(t)",
        sp.Add(*terms),
        steps,
        (*conditions, rf"the error is of order $t^{{{order + 1}}}$"),
        r"\simeq",
    )


def _recipe(left: str, transform: Callable[[Task], Expr]) -> Callable[[Task], Found]:
    return lambda task: _short_time(task, left, transform(task))


short_occupation = _recipe(r"\overline{P}_m", occupation_transform)
short_survival = _recipe(r"\overline{\mathcal{S}}", survival_transform)
short_msd = _recipe(r"\overline{S}", lambda task: task.series.whole(moment_flight(2)))


def zeno(task: Task) -> Found:
    order = order_or(task, 1)
    sites = {task.values[site] for site in (m, start, target) if site in task.values}
    if len(sites) > 1 or not task.series.sites:
        raise UnsupportedError(
            "the Zeno expansion is for interactions at the start, with m = start = target"
        )
    transform = _placed(task._replace(values={}), occupation_transform(task))[0]
    total = sp.S.Zero
    # In units of the hopping, the coefficients are functions of s alone.
    for k, coefficient in _expanded(transform.subs(hopping, 1), rate, order + 1):
        for part in sp.Add.make_args(sp.expand(coefficient)) if k <= order else ():
            c, power = part.as_coeff_exponent(s)
            if power < 0:
                total += (
                    c
                    * (hopping / rate) ** k
                    * (hopping * t) ** (-power - 1)
                    / sp.factorial(-power - 1)
                )
    steps = (
        *summed_steps(task),
        Step("For a return to the measured site", r"\widetilde{\overline{P}}_{n_0}(s)", transform),
        Step(
            r"At fixed $s$ this is a series in $\Delta/\lambda$ whose coefficients have poles at "
            r"$s = 0$ alone; their residues give polynomials in $t$"
        ),
    )
    conditions = (
        r"$m = n_0 = \mathcal{N}$",
        r"$\lambda \to \infty$ at fixed $\Delta t > 0$, so that $\Delta^2 t \ll \lambda$",
        rf"the error is of order $(\Delta/\lambda)^{{{order + 1}}}$",
    )
    return Found(r"\overline{P}_{n_0}(t)", total, steps, conditions, r"\simeq")


def zeno_regular(task: Task) -> Found:
    order = order_or(task, 1)
    ring, tau, time = sp.ring("tau,t", sp.QQ)
    back = sum(
        ring(free.taylor_coefficient(sp.S.Zero, i)) * tau ** (2 * i) for i in range(order // 2 + 2)
    )
    exponent = rs_log(back, tau, order + 2).quo(tau) * time
    series = rs_exp(exponent, tau, order + 1) if exponent else ring(1)
    steps = (
        *free.probability_steps(),
        Step(
            r"Each of the $t/\tau$ measurements is passed with the same probability",
            "P_{n_0}(t)",
            free.probability(sp.S.Zero, period) ** (t / period),
        ),
        Step(r"Its logarithm is a power series in $\tau$, and so is the exponential of that"),
    )
    conditions = (
        r"$t$ is a multiple of the interval $\tau$",
        rf"the error is of order $(\Delta\tau)^{{{order + 1}}}$",
    )
    return Found(
        "P_{n_0}(t)", series.as_expr(hopping * period, hopping * t), steps, conditions, r"\simeq"
    )
