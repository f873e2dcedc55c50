"""The paper's open directions: power-law intervals, and the chain in a field."""

from __future__ import annotations

import sympy as sp

from .._algebra import free
from .._algebra import identities as table
from .._algebra.formula import Step
from .._algebra.symbols import (
    Expr,
    alpha,
    amplitude,
    frequency,
    hopping,
    m,
    rate,
    s,
    scale,
    start,
    t,
)
from .task import Found, Task

_tau, _a, _b, _s, _t = sp.symbols("tau a b s t", positive=True)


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
    speed = free.central_moments(2)[2].subs(t, 1)
    transform = speed * _small_s(2, low, high) / (_s * _small_s(0, low, high))
    if low == high:
        transform = transform.subs(_a, low)
    # Karamata: s^{−ν} ℓ(1/s) is the transform of t^{ν−1} ℓ(t)/Γ(ν), for slowly varying ℓ.
    slow = sp.Dummy()
    c, power = sp.powsimp(transform.subs(sp.log(1 / (_b * _s)), slow)).as_coeff_exponent(_s)
    result = sp.gammasimp(c / sp.gamma(-power)) * _t ** sp.expand(-power - 1)
    return result.subs(slow, sp.log(_t / _b)).subs({_a: alpha, _b: scale, _t: t})


def power_law(task: Task) -> Found:
    cases = [
        (_regime(0, 1), alpha < 1),
        (_regime(1, 1), sp.Eq(alpha, 1)),
        (_regime(1 + sp.S.Half, 3), alpha < 3),
        (_regime(3, 3), sp.Eq(alpha, 3)),
        (_regime(4, sp.oo), alpha > 3),
    ]
    survival = (1 + t / scale) ** -alpha
    integral = sp.Integral(sp.exp(-s * t) * survival * free.central_moments(2)[2], (t, 0, sp.oo))
    steps = (
        *free.generating_function()[1],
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
        "the first case that holds applies",
    )
    return Found(r"\overline{S}(t)", sp.Piecewise(*cases), steps, conditions, r"\simeq")


def _field_steps() -> tuple[Step, ...]:
    return (
        *free.probability_steps(),
        Step(
            r"A field $f(t) \sum_n n |n\rangle\langle n|$ shifts $k$ by $\int "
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
    steps = (*_field_steps(), Step("For a static tilt $f = F_0$, up to a phase", "w", path))
    return Found(
        "P_m(t)", free.probability(m - start, path), steps, ("a static field and no interactions",)
    )


def bloch_msd(task: Task) -> Found:
    flight = free.central_moments(2)[2].subs(t, _static_path())
    waves = sp.expand(flight.subs({t: _tau, amplitude: _a}).rewrite(sp.exp))
    total, damping = sp.S.Zero, sp.Dummy(positive=True)
    for wave in sp.Add.make_args(waves):
        c, exponential = wave.as_independent(_tau)
        decay = _b - sp.diff(exponential, _tau) / exponential
        total += c * (_b / decay + (1 - _b / decay) * damping * exponential.subs(_tau, _t))
    real = sp.expand(sp.expand_complex(total.subs(hopping, _s)))
    limit = sp.factor(real.subs(damping, 0))
    rest = sp.expand(sp.cancel(sp.together((1 - real / limit) / damping)))
    result = (limit * (1 - sp.exp(-_b * _t) * rest)).subs(
        {_a: amplitude, _b: rate, _s: hopping, _t: t}
    )
    u = sp.Symbol("t_prime")
    stable = sp.exp(-rate * t) * flight + rate * sp.Integral(
        sp.exp(-rate * u) * flight.subs(t, u), (u, 0, t)
    )
    steps = (
        *_field_steps(),
        Step("In a static tilt a flight has the MSD", "S(t)", flight),
        Step(
            "The time since the last reset is exponential, cut off at $t$",
            r"\overline{S}(t)",
            stable,
        ),
    )
    return Found(
        r"\overline{S}(t)",
        result,
        steps,
        ("a static field, and resets to the start at Poisson times",),
        stable=stable,
    )


def localisation(task: Task) -> Found:
    phase = sp.integrate(_a * sp.cos(_b * _tau), (_tau, 0, _t))
    depth = sp.cancel(phase / sp.sin(_b * _t)).subs({_a: amplitude, _b: frequency})
    path = t * table.BESSEL_INTEGRAL.at(n=0, x=depth)
    steps = (
        *_field_steps(),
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
    return Found("S(t)", free.central_moments(2)[2].subs(t, path), steps, conditions)
