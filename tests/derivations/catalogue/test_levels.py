"""Formulas for a few levels, against closed forms and plain linear algebra."""

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, stats

import qrenewal as qr
from qrenewal.derivations import derive_for, derive_system

w, g, k, mu, lam, th = sp.symbols("w g k mu lam th", positive=True)
DRIVE = [[0, w / 2], [w / 2, 0]]
POISSON = qr.Exponential(lam)


def generator(h, jumps=()):
    unit = np.eye(len(h))
    drift = -1j * np.array(h) - sum((x.conj().T @ x for x in jumps), 0 * unit) / 2
    return (
        np.kron(drift, unit)
        + np.kron(unit, drift.conj())
        + sum(np.kron(x, x.conj()) for x in jumps)
    )


@pytest.mark.parametrize("seed", range(3))
def test_random_open_systems_in_the_laplace_domain_and_late(seed):
    rng, size, stages = np.random.default_rng(seed), 3 - (seed > 0), seed + 1
    a, b, jump = rng.integers(-2, 3, (3, size, size))
    h = a + a.T + 1j * (b - b.T)
    system = qr.System(g * sp.Matrix(a + a.T) + g * sp.I * sp.Matrix(b - b.T), jumps=[jump])
    model = qr.Model(system, 0.25 * qr.Dephasing() + 0.75 * qr.Reset(1), qr.Gamma(stages, mu))
    unit, diagonal = np.eye(size**2), np.eye(size).ravel()
    event = 0.25 * np.diag(diagonal) + 0.75 * np.outer(unit[size + 1], diagonal)
    clock = np.kron(np.eye(stages, k=-1) - np.eye(stages), unit)
    clock = clock + np.kron(np.eye(stages, k=stages - 1), event)
    whole = np.kron(np.eye(stages), generator(0.3 * h, [jump])) + stages / 2 * clock
    first = np.eye(len(whole))[0]
    for name, more, state in (
        (
            "occupation",
            {"domain": "laplace", "s": 1},
            np.linalg.solve(np.eye(len(whole)) - whole, first),
        ),
        ("stationary", {}, linalg.expm(200 * whole) @ first),
    ):
        value = derive_for(model, name, site=0, **more).evaluate(g=0.3, mu=2)
        assert np.isclose(value, state[:: size**2].sum(), rtol=1e-10, atol=0)


def test_two_spins_in_time():
    h = sp.Matrix([[-1, g, g, 0], [g, 1, 0, g], [g, 0, 1, g], [0, g, g, -1]])
    result = derive_for(qr.Model(qr.System(h), qr.Reset(), POISSON), "occupation", site=3)
    unit = np.eye(16)
    resets = np.outer(unit[0], np.eye(4).ravel()) - unit
    state = linalg.expm(2 * (generator(np.array(h.subs(g, 0.7), float)) + resets))[15, 0]
    assert np.isclose(result.evaluate(g=0.7, lam=1, t=2), state, rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "distribution"),
    [(qr.Gamma(k, mu), stats.gamma(2.5, scale=0.4)), (qr.Uniform(mu, k), stats.uniform(1, 1.5))],
)
def test_a_qubit_under_laws_without_stages(law, distribution):
    point, end = {"w": 2, "k": 2.5, "mu": 1}, min(distribution.support()[1], 30)
    held = integrate.quad(lambda u: distribution.sf(u) * np.sin(u) ** 2, 0, end, points=[1])[0]
    late = derive_for(qr.Model(qr.System(DRIVE), qr.Reset(), law), "stationary", site=1)
    assert np.isclose(late.evaluate(**point), held / distribution.mean(), rtol=1e-10)
    found = distribution.expect(lambda u: np.sin(u) ** 2)
    search = qr.Model(qr.System(DRIVE), qr.Detection(1), law)
    for name, each in (("detection-time", distribution.mean()), ("detection-attempts", 1)):
        assert np.isclose(derive_for(search, name).evaluate(**point), each / found, rtol=1e-7)


def test_a_dark_state_halves_the_probability_of_detection():
    star = qr.Model(qr.Graph(nx.star_graph(3), 1), qr.Detection(2), POISSON)
    assert derive_for(star, "detection-probability").expression == sp.S.Half


def test_regular_probing_across_a_ring():
    step, state, mean = (
        linalg.expm(0.5j * (np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), 1, 1))),
        np.eye(4)[0],
        0,
    )
    for attempt in range(1, 400):
        state = step @ state
        mean, state[2] = mean + attempt * abs(state[2]) ** 2, 0
    model = qr.Model(qr.Ring(4, w), qr.Detection(2), qr.Periodic(mu))
    assert np.isclose(derive_for(model, "detection-time").evaluate(w=1, mu=1), mean, rtol=1e-12)


def test_moments_on_a_ring():
    model = qr.Model(qr.Ring(5, w, 3), qr.Reset(4), POISSON)
    value = derive_for(model, "stationary-moment", order=1).evaluate(w=1, lam=2)
    assert np.isclose(value, model.replace(w=1, lam=2).stationary_moment(1), rtol=1e-12)


def test_cosines_roots_and_rounded_floats_keep_the_trace():
    def late(**interaction):
        result = derive_system(DRIVE, 0, observable=1, domain="stationary", **interaction)
        return result.evaluate(w=1, rate=1, **{"th": 0.7} if result.expression.has(th) else {})

    assert np.isclose(late(reset=[sp.cos(th), sp.sin(th)]), 0.25 + np.sin(0.7) ** 2 / 2)
    values = [
        late(kraus=[[[1, 0], [0, c]], [[0, s], [0, 0]]])
        for c, s in ((sp.cos(th), sp.sin(th)), (np.cos(0.7), np.sin(0.7)))
    ]
    operators = np.array([[[1, 0], [0, np.cos(0.7)]], [[0, np.sin(0.7)], [0, 0]]])
    whole = generator([[0, 0.5], [0.5, 0]], operators)
    assert np.allclose(values, linalg.expm(200 * whole)[3, 0], rtol=1e-12)
    half = qr.Reset([1 / sp.sqrt(2)] * 2)
    model = qr.Model(qr.System(DRIVE), half, POISSON)
    assert derive_for(model, "stationary-expectation", operator=[[0, 1], [1, 0]]).expression == 1


def test_too_many_symbols_are_refused():
    h = sp.Matrix(4, 4, lambda i, j: sp.Symbol(f"h{min(i, j)}{max(i, j)}"))
    with pytest.raises(qr.LimitError, match="give numbers for some symbols"):
        derive_for(qr.Model(qr.System(h), qr.Dephasing(), POISSON), "occupation", site=3)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("stationary", {"domain": "time"}, "no domain"),
        ("occupation", {"order": 2}, "does not take an order"),
        ("survival", {"site": 0}, "takes no site"),
        ("occupation", {"site": 2}, "from 0 to 1"),
        ("expectation", {}, "needs an operator"),
        ("detection-time", {}, "keeps the trace"),
        ("zeno", {}, "for a few levels"),
    ],
)
def test_no_argument_is_ignored(name, arguments, message):
    with pytest.raises(qr.QrenewalError, match=message):
        derive_for(qr.Model(qr.System(DRIVE), qr.Reset(), POISSON), name, **arguments)
