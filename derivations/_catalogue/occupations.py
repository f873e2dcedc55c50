"""Occupations on the chain: free, order by order, summed, and their decay."""

from __future__ import annotations

import sympy as sp

from ... import UndefinedError, UnsupportedError
from .._algebra import free
from .._algebra import identities as table
from .._algebra.formula import Step
from .._algebra.series import green, z
from .._algebra.symbols import Expr, Green, Poisson, kappa, m, p, rate, s, start, t
from .task import Found, Task

IN_LAPLACE = (r"$\operatorname{Re} s > 0$",)
SUM_STEP = Step(
    r"The orders form a geometric series, with the sum $\lambda (1 - \lambda M)^{-1} v$"
)


def free_occupation(task: Task) -> Found:
    steps = (*free.probability_steps(), Step("Its squared modulus is the occupation"))
    return Found("P_m(t)", free.probability(m - start, t), steps)


def free_tail(task: Task) -> Found:
    n = sp.Symbol("n", positive=True)
    argument = free.probability(m - start, t).base.args[1]
    tail = (table.BESSEL_LARGE_ORDER.at(n=n, x=argument) ** 2).subs(n, sp.Abs(m - start))
    steps = (*free.probability_steps(), table.BESSEL_LARGE_ORDER.step())
    return Found("P_m(t)", tail, steps, (r"$|m - n_0| \to \infty$ at fixed $t$",), r"\simeq")


def term(task: Task) -> Found:
    series, order = task.series, p if task.order is None else task.order
    label, steps = str(order), series.steps
    conditions: tuple[str, ...] = ()
    transform = series.term_laplace(order, m)
    if order is p:
        text = r"By induction, $M^{p-1} v = r^{p-1} v$: the step $M v = r v$ was verified, with"
        steps, conditions = (*steps, Step(text, "r", series.ratio)), (r"$p \geq 1$",)
    left = rf"\widetilde{{\overline{{P}}}}_m^{{({label})}}(s)"
    if task.domain == "laplace":
        return Found(
            left, transform, (*steps, table.BESSEL_LAPLACE.step()), conditions + IN_LAPLACE
        )
    steps += (
        Step("With the last flight, to the site $m$, the term is", left, transform),
        Step("A product of transforms is a convolution in time"),
    )
    result = series.term_time(order, m)
    stable = _without_overflow(result) if result.has(sp.factorial(p - 1)) else None
    return Found(rf"\overline{{P}}_m^{{({label})}}(t)", result, steps, conditions, stable=stable)


def _without_overflow(term: Expr) -> Expr:
    """A term of symbolic order, with its power, exponential and factorial gathered."""

    def gathered(integral: Expr) -> Expr:
        rest = t - integral.variables[0]
        weight = Poisson(p - 1, rate * rest, rate * t)
        body = sp.powsimp(integral.function * sp.factorial(p - 1) / rest ** (p - 1)) * weight
        return sp.Integral(body, *integral.limits) * sp.exp(rate * t) / rate ** (p - 1)

    return sp.powsimp(term.xreplace({x: gathered(x) for x in term.atoms(sp.Integral)}))


def in_time(task: Task) -> bool:
    """Whether a sum is wanted in time: as asked, or else wherever it has a closed form there."""
    closed = not any(weight.has(Green) for _, weight in task.series.all_histories)
    return task.domain == "time" or (task.domain is None and closed)


def summed_steps(task: Task) -> tuple[Step, ...]:
    return (*task.series.steps, SUM_STEP) if task.series.sites else task.series.steps


def occupation_transform(task: Task) -> Expr:
    return task.series.whole(lambda origin: green(m - origin))


def occupation(task: Task) -> Found:
    left, transform = r"\widetilde{\overline{P}}_m(s)", occupation_transform(task)
    if not in_time(task):
        return Found(
            left, transform, (*summed_steps(task), table.BESSEL_LAPLACE.step()), IN_LAPLACE
        )
    steps = (
        *summed_steps(task),
        Step("With the last flight, to the site $m$", left, transform),
        Step("Each simple pole in $s$ is an exponential in time, convolved with the last flight"),
    )
    return Found(r"\overline{P}_m(t)", task.series.occupation_time(m), steps)


def survival_transform(task: Task) -> Expr:
    transform = task.series.whole(lambda origin: 1 / z)
    return transform if transform.has(Green) else sp.factor(transform)


def require_conserved(task: Task) -> None:
    if not task.series.sites:
        raise UndefinedError(
            "no stationary state: without interactions the particle spreads for ever"
        )
    if survival_transform(task) != 1 / s:
        raise UndefinedError("no stationary state: this interaction does not keep the trace")


def decay_equation(task: Task) -> Found:
    series = task.series
    if survival_transform(task) == 1 / s:
        raise UndefinedError(
            "no decay rate: this interaction keeps the total probability at 1; "
            "it decays under projections (--protocol projective)"
        )
    if not series.sites:
        raise UnsupportedError("the survival under this interaction is a plain exponential")
    determinant = sp.expand((sp.eye(len(series.sites)) - rate * series.transfer).det())
    steps = (
        *summed_steps(task),
        Step(
            r"The pole $s = -\kappa$ furthest to the right, where $1 - \lambda M$ is "
            r"singular, sets "
            r"the decay $\mathrm{e}^{-\kappa t}$ of the survival and of every occupation"
        ),
        table.BESSEL_LAPLACE.step(),
    )
    return Found(
        "0",
        series.in_s(determinant).subs(s, -kappa),
        steps,
        (r"$\kappa$ is the least positive root",),
    )


def relaxation(task: Task) -> Found:
    require_conserved(task)
    whole = task.series.occupation_time(m)
    rest = whole.replace(
        lambda x: isinstance(x, sp.Integral),
        lambda x: -sp.Integral(x.function, (x.variables[0], t, sp.oo)),
    )
    steps = (
        *summed_steps(task),
        Step("In time, the occupation is", r"\overline{P}_m(t)", whole),
        Step("The stationary value is the same integral up to infinity"),
    )
    return Found(r"\overline{P}_m(t) - \overline{P}_m^{\,\mathrm{st}}", rest, steps)


def front(task: Task) -> Found:
    require_conserved(task)
    n, age, speed = sp.symbols("n tau v", positive=True)
    # Outside the light cone the amplitude's saddle point lies at an imaginary wave number.
    depth = sp.Symbol("eta", positive=True)
    energy = sp.expand_trig(free.dispersion().subs(free.k, sp.pi / 2 + free.q)).subs(
        free.q, sp.I * depth
    )
    exponent = -2 * sp.I * energy * age - 2 * n * depth
    exponent -= task.series.loss * age
    stationary_in_age = sp.solve(sp.diff(exponent, age).subs(sp.sinh(depth), speed), speed)[0]
    cosh = sp.Dummy()
    ratio = sp.solve(sp.diff(exponent, depth).subs({n: speed * age, sp.cosh(depth): cosh}), speed)[
        0
    ]
    squared = sp.expand((ratio**2).subs(cosh**2, 1 + stationary_in_age**2))
    steps = (
        free.probability_steps()[0],
        Step(
            r"Far from the target, a flight of age $\tau$ reaches the distance $n$ with the "
            r"weight $\mathrm{e}^{\Phi}$, at the saddle point in $\eta$ of",
            r"\Phi",
            exponent,
        ),
        Step(
            r"The ages that carry the stationary value make $\Phi$ stationary too",
            r"\sinh\eta",
            stationary_in_age,
        ),
        Step("A site has relaxed once $t$ is past that age, that is for $n < vt$"),
    )
    return Found(
        "v",
        sp.sqrt(squared),
        steps,
        (r"the relaxed core is $|m - \mathcal{N}| < vt$, as $t \to \infty$",),
    )
