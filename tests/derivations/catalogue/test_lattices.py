"""Formulas for models on a lattice, against closed forms and plain NumPy and SciPy."""

import math
import random

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, special, stats

import qrenewal as qr
from qrenewal.derivations import derive, derive_for

d, g, k, mu, lam, q = sp.symbols("d g k mu lam q", positive=True)
t, s, p, rate, hopping = sp.symbols("t s p rate hopping")
POISSON = qr.Exponential(lam)


def formula(system, interaction, law, name, **arguments):
    return derive_for(qr.Model(system, interaction, law), name, **arguments).expression


def at(expression, **values):
    point = {x: sp.nsimplify(values[x.name], rational=True) for x in expression.free_symbols}
    return complex(expression.xreplace(point).doit().evalf(20))


def close(value, expected):
    return abs(value - expected) < 1e-10 * abs(expected)


@pytest.mark.parametrize(
    ("law", "distribution"),
    [
        (qr.Gamma(k, mu), stats.gamma(4.5, scale=2 / 4.5)),
        (qr.Uniform(mu, k), stats.uniform(2, 2.5)),
        (qr.Lomax(k, mu), stats.lomax(4.5, scale=2)),
        (qr.Pareto(k, mu), stats.pareto(4.5, scale=2)),
        (qr.Weibull(k, mu), stats.weibull_min(4.5, scale=2)),
        (qr.Geometric(q), stats.geom(0.25)),
        (qr.Discrete({mu: q, 3: 1 - q}), stats.rv_discrete(values=([2, 3], [0.25, 0.75]))),
    ],
)
def test_the_stationary_msd_under_each_law(law, distribution):
    result = formula(qr.Chain(d), qr.Reset(), law, "stationary-moment")
    expected = 9 * distribution.moment(3) / (6 * distribution.mean())
    assert close(at(result, d=3, k=4.5, mu=2, q=0.25), expected)


def test_an_unspecified_law():
    tau, density = sp.Symbol("tau"), sp.Function("p")
    result = formula(qr.Chain(d), qr.Reset(), qr.WaitingLaw(), "stationary-moment")
    assert result.subs(density(tau), lam * sp.exp(-lam * tau)).doit() == d**2 / lam**2
    occupation = formula(qr.Chain(d), qr.Reset(), qr.WaitingLaw(), "stationary", site=1)
    assert occupation.has(sp.Function("F")(tau), sp.besselj(1, d * tau))


@pytest.mark.parametrize("shape", [0.5, 2, 4])
def test_the_stationary_state_under_gamma_laws(shape):
    result = derive_for(
        qr.Model(qr.Chain(d), qr.Reset(), qr.Gamma(shape, mu)), "stationary", site=2
    )
    survival = stats.gamma(shape, scale=0.5 / shape).sf
    expected = integrate.quad(
        lambda u: survival(u) * special.jv(2, u) ** 2, 0, 40, epsabs=0, epsrel=1e-12
    )
    assert close(result.evaluate(12, d=1, mu=0.5), expected[0] / 0.5)


def on_a_ring(hoppings, weights, stages, pace, time, size=41):
    """The occupations from site 0, by the master equation with a clock of exponential stages."""
    h = sum(-x / 2 * np.roll(np.eye(size), step, 0) for step, x in hoppings.items())
    h = h + h.conj().T
    idle, dephasing, resets = weights

    def slope(_, flat):
        rho = flat.reshape(stages, size, size)
        last = idle * rho[-1] + dephasing * np.diag(np.diag(rho[-1]))
        last[2, 2] += resets * np.trace(rho[-1])
        fed = np.concatenate([last[None], rho[:-1]])
        return (-1j * (h @ rho - rho @ h) + pace * (fed - rho)).ravel()

    first = np.eye(1, stages * size**2, dtype=complex)[0]
    end = integrate.solve_ivp(slope, (0, time), first, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
    return np.einsum("ann->n", end.reshape(stages, size, size)).real


@pytest.mark.parametrize("seed", range(4))
def test_moments_in_time_for_random_bands_mixtures_and_shapes(seed):
    rng = random.Random(seed)
    stages, order = seed + 1, rng.randint(2, 3)
    second, (idle, dephasing) = (
        complex(rng.random(), rng.random()) / 3,
        rng.sample([0, 0.25, 0.5], 2),
    )
    second = complex(round(second.real, 2), round(second.imag, 2))
    resets = 1 - idle - dephasing
    mixture = idle * qr.Identity() + dephasing * qr.Dephasing() + resets * qr.Reset(2)
    result = formula(
        qr.Lattice({1: d, 2: second}), mixture, qr.Gamma(stages, mu), "moment", order=order
    )
    occupations = on_a_ring({1: 0.8, 2: second}, (idle, dephasing, resets), stages, stages / 0.9, 2)
    expected = occupations @ np.fft.fftfreq(41, 1 / 41) ** order
    assert close(at(result, d=0.8, mu=0.9, t=2), expected)


def test_the_stationary_state_under_dephasing_and_resets():
    mixture = q * qr.Dephasing() + (1 - q) * qr.Reset(2)
    result = formula(qr.Chain(d), mixture, POISSON, "stationary", site=1)
    assert close(
        at(result, d=1, lam=4, q=0.25), on_a_ring({1: 1}, (0, 0.25, 0.75), 1, 4, 10, 31)[1]
    )


def test_short_times_under_dephasing():
    """To this order, each step Δ takes Δ²(t²/2 − λt³/6) from the start."""
    result = formula(qr.Lattice({1: d, 2: g}), qr.Dephasing(), POISSON, "short-time", order=3)
    assert sp.expand(result - 1 + (d**2 + g**2) * (t**2 / 2 - lam * t**3 / 6)) == 0


def test_regular_intervals():
    rest = t - mu * sp.floor(t / mu)
    assert formula(qr.Chain(d), qr.Reset(), qr.Periodic(mu), "msd") == d**2 * rest**2 / 2
    walk = formula(qr.Chain(d), qr.Dephasing(), qr.Periodic(mu), "msd")
    assert close(at(walk, d=1, mu=2, t=7), (3 * 4 + 1) / 2)
    watched = formula(qr.Chain(d), qr.Projection(1), qr.Periodic(mu), "survival")
    assert at(watched, d=1, mu=2, t=1) == 1
    assert close(at(watched, d=1, mu=2, t=7), special.jv(1, 2) ** 2 * special.jv(0, 2) ** 4)
    sometimes = formula(qr.Chain(d), qr.Reset(3), qr.Geometric(q, mu), "mean")
    assert close(at(sometimes, q=0.25, mu=2, t=7), 3 * (1 - 0.75**3))


@pytest.mark.parametrize(
    ("name", "interaction", "arguments"),
    [
        ("stationary", qr.Reset(), {}),
        ("zeno", qr.Projection(), {"order": 3}),
        ("short-time", qr.Projection(), {}),
        ("term", qr.Projection(1), {}),
    ],
)
def test_a_doubled_hamiltonian_doubles_the_hopping(name, interaction, arguments):
    """The step −1 adds to the step 1, so no number of the model is itself doubled."""
    doubled = formula(qr.Lattice({1: d, -1: d}), interaction, POISSON, name, **arguments)
    plain = formula(qr.Chain(d), interaction, POISSON, name, **arguments)
    assert doubled != plain and sp.expand(doubled - plain.subs(d, 2 * d)) == 0


def test_other_bands():
    neighbours, cube = qr.Lattice({1: d, 2: g}), qr.Lattice.cubic(3, d)
    assert (
        sp.expand(
            formula(neighbours, qr.Projection(), POISSON, "zeno") - 1 + (d**2 + g**2) * t / lam
        )
        == 0
    )
    assert formula(cube, qr.Reset((1, 0, 2)), POISSON, "stationary-moment") == 3 * d**2 / lam**2 + 5
    assert formula(cube, qr.Reset((1, 0, 2)), POISSON, "stationary-moment", order=1, axis=2) == 2
    h = sum(-x / 2 * (np.eye(41, k=n) + np.eye(41, k=-n)) for n, x in ((1, 1), (2, 0.5)))
    free = on_a_grid(derive_for(qr.Model(neighbours), "free", site=3).expression, d=1, g=0.5, t=2)
    assert close(free, abs(linalg.expm(-2j * h)[23, 20]) ** 2)


def on_a_grid(expression, **values):
    """The rectangle rule, which is exact to rounding for smooth periodic integrands."""
    number = expression.xreplace({x: values[x.name] for x in expression.free_symbols})
    for x in number.atoms(sp.Integral):
        grid = np.meshgrid(*[np.linspace(-np.pi, np.pi, 64, endpoint=False)] * len(x.limits))
        mean = np.mean(sp.lambdify(x.variables, x.function)(*grid))
        number = number.xreplace({x: mean * (2 * np.pi) ** len(x.limits)})
    return complex(number)


def test_forms_in_k():
    point = {"hopping": 1, "t": 2, "m": 3, "start": 1, "target": 0, "k": 0.4, "rate": 2, "s": 1}
    assert close(on_a_grid(derive("free-integral").expression, **point), special.jv(2, 2) ** 2)
    fourier = np.exp(-0.4j) * special.j0(4 * math.sin(0.2)) / math.sqrt(2 * math.pi)
    assert close(on_a_grid(derive("free-fourier").expression, **point), fourier)
    green = integrate.quad(lambda u: math.exp(-3 * u) * special.jv(3, u) ** 2, 0, 20, epsabs=0)[0]
    assert close(on_a_grid(derive("term-integral", order=2).expression, **point), 4 / 9 * green)


def test_the_papers_zeno_terms():
    bracket = 1 / sp.factorial(p) - hopping**2 * t**2 * (p + 1) / sp.factorial(p + 2)
    expected = sp.exp(-rate * t) * (rate * t) ** p * bracket
    assert sp.expand(derive("zeno-term").expression - expected) == 0


@pytest.mark.parametrize(
    ("model", "name", "arguments", "message"),
    [
        ((qr.Chain(), qr.Reset(), qr.Lomax(3)), "stationary-moment", {}, "order 3 .* is infinite"),
        ((qr.Chain(), qr.Dephasing(), POISSON), "stationary-moment", {}, "spreads for ever"),
        ((qr.Chain(), qr.Reset(), qr.Gamma(k, mu)), "msd", {"domain": "time"}, "no closed form"),
        ((qr.Chain(), qr.Reset(), stats.lognorm(1)), "msd", {}, "only by its numbers"),
        ((qr.Chain(), qr.Detection(1), POISSON), "msd", {}, "keeps coherences"),
        ((qr.Chain(), qr.Reset(), POISSON), "msd", {"site": 1}, "takes no site"),
        ((qr.Chain(), qr.Reset(), POISSON), "stationary", {"time": 1}, "takes no time"),
        ((qr.Chain(), qr.Reset(), POISSON), "msd", {"period": 1}, "period"),
        ((qr.Chain(1, 0, 1), qr.Reset(), POISSON), "msd", {}, "bloch-msd"),
        ((qr.Lattice({1: 1, 2: 1}), qr.Reset(), POISSON), "front", {}, "nearest neighbours"),
    ],
)
def test_refusals(model, name, arguments, message):
    with pytest.raises(qr.QrenewalError, match=message):
        derive_for(qr.Model(*model), name, **arguments)
