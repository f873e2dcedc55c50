"""Beyond the paper: the relaxation front, power-law intervals, and the chain in a field."""

from __future__ import annotations

import sympy as sp

from ... import Chain, Exponential, Model, Reset, UnsupportedError
from .._algebra import identities as table
from .._algebra.formula import Step
from .._algebra.rational import factored
from .._algebra.symbols import (
    Expr,
    alpha,
    amplitude,
    frequency,
    m,
    rate,
    s,
    scale,
    t,
)
from .._export.floats import Measured, Point
from .checks.claim import SMALL, UNIT, Claim
from .moments import free_moment, free_steps
from .task import Found, Task

_tau, _a, _b, _s, _t = sp.symbols("tau a b s t", positive=True)


def front(task: Task) -> Found:
    task.require_poisson("the relaxation front")
    series, delta = task.series, task.series.band.chain_amplitude("the relaxation front")
    series.require_coherent("the relaxation front")
    _ = series.shares
    n, age, depth = sp.symbols("n tau eta", positive=True)
    # Outside the light cone the amplitude's saddle point lies at an imaginary wave number.
    exponent = -2 * sp.I * (-delta * sp.cos(sp.pi / 2 + sp.I * depth)) * age - 2 * n * depth
    exponent -= series.loss * age
    slope = sp.diff(exponent, age)
    sinh = -slope.subs(depth, 0) / slope.coeff(sp.sinh(depth))
    # The exponent is stationary in η where the distance is the age times this.
    ratio = sp.diff(exponent, depth).subs({n: 0, age: 1}) / 2
    speed = sp.sqrt(sp.expand((ratio**2).subs(sp.cosh(depth) ** 2, 1 + sinh**2)))
    steps = (
        series.band.energy_step,
        Step(
            r"Far from the target, a flight of age $\tau$ reaches the distance $n$ with the weight "
            r"$\mathrm{e}^{\Phi}$. As an ansatz, the mean over $k$ is taken at a saddle point "
            r"$k = \pi/2 + \mathrm{i}\eta$ of",
            r"\Phi",
            exponent,
        ),
        Step(
            r"The ages that carry the stationary value make $\Phi$ stationary too",
            r"\sinh\eta",
            sinh,
        ),
        Step("A site has relaxed once $t$ is past that age, that is for $n < ut$"),
    )

    def arrived(model: Model, point: Point) -> Measured:
        """At the front a site has half its stationary value, wherever the resets lead."""
        hopping, loss, pace = (float(x.xreplace(point)) for x in (delta, series.loss, speed))
        resets, site = Model(Chain(hopping), Reset(), Exponential(loss)), int(point[m])
        return float(
            resets.occupation(site, site / pace, digits=9) / resets.stationary(site, digits=9)
        ), 1e-8

    pins = {m: 1 / SMALL**2, rate: 2 / UNIT}
    claim = Claim(
        "occupation",
        pins=pins,
        order=1,
        ladder=(8, 16),
        formula=lambda _: (0.5, 0.0),
        model=arrived,
    )
    condition = r"the relaxed core is $|m - \mathcal{N}| < ut$, as $t \to \infty$"
    return Found("u", speed, steps, (claim,), (condition,))


def _require_resets_home(task: Task, name: str) -> None:
    series = task.series
    if series.interaction != (0, 0, {None: {series.start: 1}}):
        raise UnsupportedError(f"{name} is derived for resets to the start")


def _small_s(power: int, low: Expr, high: Expr) -> Expr:
    """The leading term as s → 0 of ∫ τ^power F(τ) e^{−sτ} dτ for Lomax's F, with low ≤ α ≤ high."""
    if low == high == power + 1:
        return _b ** (power + 1) * sp.log(1 / (_b * _s))
    if high <= power + 1:
        # The integral diverges at s = 0, so the tail (b/τ)^α decides.
        exponent = sp.Symbol("e", positive=True)
        tail = sp.laplace_transform(_tau ** (exponent - 1), _tau, _s, noconds=True)
        return _b**_a * tail.subs(exponent, power + 1 - _a)
    # With u = 1 + τ/b the integrand is a sum of powers of u.
    parts = (sp.binomial(power, j) * (-1) ** (power - j) / (_a - j - 1) for j in range(power + 1))
    return _b ** (power + 1) * sp.factor(sum(parts))


def _regime(low: Expr, high: Expr) -> Expr:
    """The MSD at late times, in units of the free one's coefficient of t²."""
    transform = _small_s(2, low, high) / (_s * _small_s(0, low, high))
    if low == high:
        transform = transform.subs(_a, low)
    # Karamata: s^{−ν} ℓ(1/s) is the transform of t^{ν−1} ℓ(t)/Γ(ν), for slowly varying ℓ.
    slow = sp.Dummy()
    c, power = sp.powsimp(transform.subs(sp.log(1 / (_b * _s)), slow)).as_coeff_exponent(_s)
    result = sp.gammasimp(c / sp.gamma(-power)) * _t ** sp.expand(-power - 1)
    return result.subs(slow, sp.log(_t / _b)).subs({_a: alpha, _b: scale, _t: t})


def power_law(task: Task) -> Found:
    _require_resets_home(task, "power-law")
    free = free_moment(task, 2)
    cases = [
        (_regime(0, 1), alpha < 1),
        (_regime(1, 1), sp.Eq(alpha, 1)),
        (_regime(1 + sp.S.Half, 3), alpha < 3),
        (_regime(3, 3), sp.Eq(alpha, 3)),
        (_regime(4, sp.oo), alpha > 3),
    ]
    cases = [(factored(free / t**2) * value, case) for value, case in cases]
    survival = (1 + t / scale) ** -alpha
    integral = sp.Integral(sp.exp(-s * t) * survival * free, (t, 0, sp.oo))
    steps = (
        *free_steps(task, 2),
        Step("An interval outlasts $t$ with the probability", "F(t)", survival),
        Step(
            r"Only the last flight counts, and the resets before it sum to $1/(1 - "
            r"\widetilde{p}) = 1/(s\widetilde{F})$",
            r"s\,\widetilde{F}(s)\,\widetilde{\overline{S}}(s)",
            integral,
        ),
        Step(
            r"As $s \to 0$, the transform of $t^k F$ is finite for $\alpha > k + 1$; otherwise the "
            r"tail of $F$ decides. At $k = 0$ this is the mean interval, so there is no stationary "
            r"state for $\alpha \leq 1$; at $k = 2$ it makes the MSD diverge for $\alpha \leq 3$"
        ),
        Step(
            r"The behaviour at small $s$ gives that at large $t$",
            source="Karamata's Tauberian theorem",
        ),
    )
    conditions = (
        r"Lomax intervals and resets to the start",
        r"$t \to \infty$",
    )
    # At the borderlines the error falls as 1/ln t, and elsewhere faster.
    late = {t: scale * 10 ** (1 / SMALL)}
    claims = tuple(
        Claim("msd", {"time": t}, pins=late | {alpha: sp.Rational(x)}, order=1, ladder=(2, 4))
        for x in ("1/2", "1", "2", "3", "9/2")
    )
    return Found(r"\overline{S}(t)", sp.Piecewise(*cases), steps, claims, conditions, r"\simeq")


def _field_steps(task: Task) -> tuple[Step, ...]:
    return (
        *task.series.band.steps,
        Step(
            r"As an ansatz, which the check tests: a field "
            r"$f(t) \sum_n n |n\rangle\langle n|$ shifts $k$ by $\int "
            r"f\,\mathrm{d}t$. The phase of a plane wave "
            r"is still a cosine of $k$, with $|w|$ in place of $t$, where "
            r"$w = \int \exp(\mathrm{i} \int f\,\mathrm{d}t)\,\mathrm{d}t$ runs over the flight"
        ),
    )


def _static_path() -> Expr:
    w = sp.integrate(sp.exp(sp.I * _a * _tau), (_tau, 0, _t)) * sp.exp(-sp.I * _a * _t / 2)
    return sp.simplify(sp.expand(w).rewrite(sp.sin)).subs({_a: amplitude, _t: t})


def bloch(task: Task) -> Found:
    path = _static_path()
    steps = (*_field_steps(task), Step("For a static tilt $f = F_0$, up to a phase", "w", path))
    result = task.series.band.probability((m - task.series.start[0],), path)
    claim = Claim("occupation", {"site": task.site, "time": t})
    return Found("P_m(t)", result, steps, (claim,), ("a static field and no interactions",))


def bloch_msd(task: Task) -> Found:
    _require_resets_home(task, "bloch-msd")
    size = free_moment(task, 2) / t**2
    flight = size * _static_path() ** 2
    waves = sp.expand((_static_path() ** 2).subs({t: _tau, amplitude: _a}).rewrite(sp.exp))
    total, damping = sp.S.Zero, sp.Dummy(positive=True)
    for wave in sp.Add.make_args(waves):
        c, exponential = wave.as_independent(_tau)
        decay = _b - sp.diff(exponential, _tau) / exponential
        total += c * (_b / decay + (1 - _b / decay) * damping * exponential.subs(_tau, _t))
    real = sp.expand(sp.expand_complex(total))
    limit = sp.factor(real.subs(damping, 0))
    rest = sp.expand(sp.cancel(sp.together((1 - real / limit) / damping)))
    result = size * (limit * (1 - sp.exp(-_b * _t) * rest)).subs({_a: amplitude, _b: rate, _t: t})
    u = sp.Symbol("t_prime")
    mixture = sp.exp(-rate * t) * flight + rate * sp.Integral(
        sp.exp(-rate * u) * flight.subs(t, u), (u, 0, t)
    )
    steps = (
        *_field_steps(task),
        Step("In a static tilt a flight has the MSD", "S(t)", flight),
        Step(
            "The time since the last reset is exponential, cut off at $t$",
            r"\overline{S}(t)",
            mixture,
        ),
    )
    return Found(
        r"\overline{S}(t)",
        result,
        steps,
        (Claim("msd", {"time": t}),),
        ("a static field, and resets to the start at Poisson times",),
    )


def localisation(task: Task) -> Found:
    phase = sp.integrate(_a * sp.cos(_b * _tau), (_tau, 0, _t))
    depth = sp.cancel(phase / sp.sin(_b * _t)).subs({_a: amplitude, _b: frequency})
    path = t * table.BESSEL_INTEGRAL.at(n=0, x=depth)
    steps = (
        *_field_steps(task),
        Step(
            r"For $f = F_0 \cos\omega t$",
            r"\int_0^t f\,\mathrm{d}t",
            phase.subs({_a: amplitude, _b: frequency, _t: t}),
        ),
        Step("Over whole periods, $w$ is Bessel's integral again", "w", path),
    )
    conditions = (
        r"$t$ is a multiple of $2\pi/\omega$",
        "no interactions",
        r"the particle is localised where $J_0(F_0/\omega) = 0$",
    )
    claim = Claim("msd", {"time": t}, pins={t: 2 * sp.pi / frequency})
    return Found("S(t)", free_moment(task, 2).subs(t, path), steps, (claim,), conditions)
