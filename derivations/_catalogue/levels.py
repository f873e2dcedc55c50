"""The results for a few levels: the state in each domain, and detection."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy as sp

from ... import UndefinedError
from .._algebra.elimination import laurent
from .._algebra.formula import Step
from .._algebra.inversion import inverse, no_closed_form
from .._algebra.laws import UNSPECIFIED, Average, no_stages
from .._algebra.levels import Levels, about_zero, density, summed
from .._algebra.rational import factored
from .._algebra.renewal import SUM_STEP, Clock, Curve, arrivals, on_beats, weighed
from .._algebra.symbols import Expr, s, t, z
from .checks.claim import Claim
from .occupations import BEAT_STEP
from .task import Found, by_domain, finite_moments, transformed

DOMAINS = ("time", "laplace", "stationary")
# The flight's curves are shown up to this many entries.
_MOST_SHOWN = 6
_GENERIC = (
    "at special values, where a coupling vanishes or a resonance occurs, the limit can differ"
)


def matrix_step(text: str, left: str, matrix: Expr) -> Step:
    return Step(text, left, sp.ImmutableMatrix(matrix))


def kraus_steps(operators: list[Expr]) -> list[Step]:
    text = r"In $T\rho = \sum_j K_j \rho K_j^\dagger$, the Kraus operator {} is"
    return [matrix_step(text.format(j), f"K_{{{j}}}", x) for j, x in enumerate(operators, 1)]


class Question(NamedTuple):
    """`operator` is read from the state, under the name `left`; None is the state itself."""

    levels: Levels
    steps: tuple[Step, ...]
    operator: Expr = None
    left: str = r"\overline{\rho}"

    def reading(self, observable: int | Expr | None) -> Question:
        """With a level or an operator to read."""
        size = self.levels.size
        if isinstance(observable, int):
            level = density(observable, size, "observable")
            return self._replace(operator=level, left=rf"\overline{{P}}_{{{observable}}}")
        if observable is None:
            return self
        if observable == sp.eye(size):
            return self._replace(operator=observable, left=r"\overline{\mathcal{S}}")
        steps = (*self.steps, matrix_step("The observable is", "A", observable))
        return Question(self.levels, steps, observable, r"\overline{A}")

    def readouts(self) -> Expr:
        size = self.levels.size
        units = (sp.eye(size)[:, j] * sp.eye(size)[i, :] for i in range(size) for j in range(size))
        return self.levels.readouts([*units] if self.operator is None else [self.operator])

    def shaped(self, values: list[Expr]) -> Expr:
        size = self.levels.size
        whole = sp.ImmutableMatrix(size, size, values) if self.operator is None else values[0]
        return self.levels.law.resolved(sp.sympify(whole))


def _master_step(levels: Levels) -> Step:
    if not levels.interrupted:
        return Step(
            r"The transform solves $(s + \mathrm{i}\mathcal{L})\,\widetilde{\rho} = \rho(0)$"
        )
    if levels.law.rate is None:
        return Step(
            f"The intervals follow {levels.law.name}, which is a chain of exponential stages. With "
            "one part of the state in each, elimination solves the master equation",
            r"p(\tau)",
            levels.law.density,
        )
    return Step(
        r"At Poisson times of the rate $r$ the transform solves $(s + r + \mathrm{i}\mathcal{L} - "
        r"rT)\,\widetilde{\overline{\rho}} = \rho(0)$, by elimination, with",
        "r",
        levels.law.rate,
    )


def _curve_steps(
    levels: Levels, feeds: list[list[Curve]], last: list[list[Curve]]
) -> tuple[Step, ...]:
    text = (
        rf"$T$ has the rank {len(feeds)}, as $\sum_a \operatorname{{tr}}(E_a \rho)\, \sigma_a$. "
        r"Elimination gives the transforms at $z$ of what each $E_a$ and then the readout show "
        r"after a flight (rows), from the start and then from each $\sigma_b$ (columns)"
    )
    table = sp.ImmutableMatrix([[curve.transform for curve in row] for row in feeds + last])
    curves = Step(text, r"\widetilde{C}(z)", table) if len(table) <= _MOST_SHOWN else Step(text)
    weights = Step(
        r"Weighted by $p(\tau)\, \mathrm{e}^{-s\tau}$, the curves of the $E_a$ are the "
        r"vector $v$ from "
        r"the start and the matrix $M$ from the $\sigma_b$"
    )
    return curves, levels.law.step(), weights, SUM_STEP


def _transforms(
    question: Question, highest: int | None = None
) -> tuple[list[Expr], tuple[Step, ...]]:
    """With `highest`, they need to be right only up to that power of s."""
    levels = question.levels
    if levels.by_master_equation(highest is not None):
        return levels.master(question.readouts()), (*question.steps, _master_step(levels))
    feeds, last = levels.curves(question.readouts())
    steps = (*question.steps, *_curve_steps(levels, feeds, last))
    if highest is not None:
        return about_zero(levels.law, feeds, last, highest), steps
    clock = Clock(levels.law)
    return summed(weighed(feeds, clock.ended), last, clock.lasting), steps


def _on_beats(question: Question) -> tuple[list[Expr], tuple[Step, ...]]:
    assert question.levels.law.beat is not None
    step, chance = question.levels.law.beat
    feeds, last = question.levels.curves(question.readouts())
    if len(feeds) != 1 or (chance != 1 and any(factored(z * x.transform).has(z) for x in feeds[0])):
        raise no_closed_form("the number of histories grows with each step")
    weights = [chance * curve.at(step) for curve in feeds[0]]

    def read(row: list[Curve]) -> Callable[[int, Expr, Expr], Expr]:
        return lambda index, beats, rest: row[index].at(beats * step + rest)

    steps = (*question.steps, *_curve_steps(question.levels, feeds, last)[:2], BEAT_STEP)
    return [on_beats(step, 1 - chance, weights, read(row)) for row in last], steps


def evolution(question: Question, domain: str | None) -> Found:
    law, tilde = question.levels.law, transformed(question.left)
    claim = Claim("density-matrix", operator=question.operator)
    solution = cache(lambda: _transforms(question))

    def laplace() -> Found:
        values, steps = solution()
        return Found(tilde, question.shaped(values), steps, (claim._replace(laplace=True),))

    def timed() -> Found:
        if law.beat:
            values, steps = _on_beats(question)
        elif law.stages:
            transforms, steps = solution()
            values = [inverse(x, s, t, law.stages) for x in transforms]
            steps += (
                Step("This gives", tilde, question.shaped(transforms)),
                Step("Partial fractions invert it"),
            )
        else:
            raise no_stages()
        claims = (claim._replace(arguments={"time": t}),)
        return Found(f"{question.left}(t)", question.shaped(values), steps, claims)

    return by_domain(domain, timed, laplace)


def _late(
    question: Question,
    left: str,
    values: list[Expr],
    steps: tuple[Step, ...],
    claim: Claim,
    least: int,
) -> Found:
    law, general = question.levels.law, sp.Tuple(*values)
    requires = finite_moments(law, general, "this late value", least)
    if general.has(Average) and law is not UNSPECIFIED and len(values) == 1:
        steps += (Step("For any law this gives", left, UNSPECIFIED.resolved(values[0])),)
        values = [law.tidied(values[0])]
    result = question.shaped(values)
    conditions = (_GENERIC,) * bool(result.free_symbols) + ("the averages are finite",) * (
        law is UNSPECIFIED
    )
    return Found(left, result, steps, (claim,), conditions, requires=requires)


def stationary(question: Question) -> Found:
    if not question.levels.keeps_trace:
        raise UndefinedError("no stationary state: this model does not keep the trace")
    transforms, steps = _transforms(question, -1)
    values = [laurent(x, s, -1).get(-1, sp.S.Zero) for x in transforms]
    steps += (
        Step(
            "The average over long times, and the limit if there is one, is the residue at $s = 0$"
        ),
    )
    claim = Claim("stationary-state", {"average": True}, operator=question.operator)
    return _late(question, rf"{question.left}^{{\,\mathrm{{st}}}}", values, steps, claim, 1)


def _attempts(question: Question, order: int) -> tuple[Expr, tuple[Step, ...]]:
    """Σ_n F_n e^{−ns}, up to the power s^order."""
    levels = question.levels
    if not levels.interrupted:
        raise UndefinedError("a model without an interaction makes no attempts")
    feeds = levels.curves(levels.trace)[0]
    first, transfer = weighed(feeds, Clock(levels.law, point=sp.S.Zero).ended)
    x = sp.Add(*((-s) ** j / sp.factorial(j) for j in range(order + 2)))
    rates = zip(levels.factors[0][0, :], arrivals(x * first, x * transfer), strict=True)
    text = (
        r"With $v$ and $M$ at $s = 0$, the $n$-th attempt leaves the state $\sum_a (M^{n-1} v)_a "
        r"\sigma_a$; the fall in its trace is the probability of first detection there"
    )
    steps = (*question.steps, *_curve_steps(levels, feeds, [])[:3], Step(text))
    return 1 - (1 - x) * (1 + sum(trace * rate for trace, rate in rates)), steps


def detection(question: Question, quantity: str, order: int) -> Found:
    """The total probability of detection (order 0), or a moment of its time or its attempt."""
    if question.levels.keeps_trace:
        raise UndefinedError("nothing is detected: this model keeps the trace")
    if quantity == "detection-attempts":
        generating, steps = _attempts(question, order)
    else:
        (survival,), steps = _transforms(question, order - 1)
        generating = 1 - s * survival
        steps += (
            Step(
                r"The density of the time of detection has the transform $1 - "
                r"s\widetilde{\overline{\mathcal{S}}}(s)$"
            ),
        )
    terms = laurent(generating, s, order)
    if 0 not in terms:
        raise UndefinedError("nothing is detected: the initial state never reaches the detector")
    if not order:
        return _late(question, r"P_{\mathrm{det}}", [terms[0]], steps, Claim(quantity), 0)
    steps += (
        Step(
            "The moments are given detection, which has the probability",
            r"P_{\mathrm{det}}",
            question.shaped([terms[0]]),
        ),
    )
    moment = factored((-1) ** order * sp.factorial(order) * terms.get(order, 0) / terms[0])
    letter = "t" if quantity == "detection-time" else "n"
    left = rf"\langle {letter}{f'^{{{order}}}' if order > 1 else ''} \rangle"
    return _late(question, left, [moment], steps, Claim(quantity, {"order": order}), 0)
