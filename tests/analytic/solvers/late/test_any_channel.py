"""Sums, conditional resets and leaks under every kind of law, against N² × N² matrices."""

import math

import numpy as np
import pytest
from routes import by_stages
from scipy import linalg, optimize, stats

import qrenewal as qr
from support import liouvillian

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def sampled(density, edges):
    half = np.diff(edges)[:, None] / 2
    ages = edges[:-1, None] + half * (1 + NODES)
    return ages.ravel(), (half * WEIGHTS * density(ages)).ravel()


COUNTS = np.arange(1, 200)
GRADED = np.concatenate([[0], 2.0 ** np.arange(-90, 0), np.arange(1, 90)])
# Each law with intervals and weights that stand for it.
LAWS = {
    "gamma": (qr.Gamma(2, 1), *sampled(stats.gamma(2, scale=0.5).pdf, np.arange(70.0))),
    "bunched": (qr.Gamma(0.6, 0.3), *sampled(stats.gamma(0.6, scale=0.5).pdf, GRADED)),
    "uniform": (qr.Uniform(0.5, 1.5), *sampled(np.ones_like, np.array([0.5, 1.5]))),
    "rayleigh": (stats.rayleigh(), *sampled(stats.rayleigh.pdf, np.arange(14.0))),
    "periodic": (qr.Periodic(0.7), np.array([0.7]), np.ones(1)),
    "two": (qr.Discrete({0.3: 0.75, 1.1: 0.25}), np.array([0.3, 1.1]), np.array([0.75, 0.25])),
    "geometric": (qr.Geometric(0.4, 0.5), COUNTS / 2, stats.geom(0.4).pmf(COUNTS)),
    "poisson": (stats.poisson(1.5, loc=1), 1.0 * COUNTS, stats.poisson(1.5, loc=1).pmf(COUNTS)),
}


class Reference:
    def __init__(self, hamiltonian, operators, ages, weights):
        self.size, self.ages, self.weights = len(hamiltonian), ages, weights
        self.event = sum(np.kron(k, np.conj(k)) for k in operators)
        self.frequencies, self.modes = np.linalg.eigh(1j * liouvillian(hamiltonian))
        self.start, self.trace = np.eye(self.size**2)[0], np.eye(self.size).ravel()
        self.loss = self.trace - self.trace @ self.event

    def function(self, values):
        return (self.modes * values) @ self.modes.conj().T

    def flight(self, factors=1.0):
        waves = np.exp(-1j * np.outer(self.frequencies, self.ages))
        return self.function(waves @ (self.weights * factors))

    def attempts(self, last):
        step = self.event @ self.flight()
        states = (np.linalg.matrix_power(step, n) @ self.start for n in range(last))
        return np.array([(self.loss @ self.flight() @ x).real for x in states])

    def moments(self, highest, in_time):
        """Of order 0 and up. The modes that never decay are projected out."""
        clock = self.ages if in_time else 1.0
        flights = [self.flight(clock**j) for j in range(highest + 1)]
        step = self.event @ flights[0]
        lasting, one = self.lasting(step), np.eye(len(step))
        summed = np.linalg.solve(one - step + lasting, one - lasting)
        states, found = [], []
        for k in range(highest + 1):
            terms = (math.comb(k, j) * flights[k - j] @ y for j, y in enumerate(states))
            pending = sum(terms, 0 * self.start)
            states.append(summed @ (self.event @ pending if k else self.start))
            found.append((self.loss @ (pending + flights[0] @ states[-1])).real)
        return np.array(found)

    @staticmethod
    def lasting(step):
        rest = np.eye(len(step)) - step
        right, left = linalg.null_space(rest, 1e-11), linalg.null_space(rest.conj().T, 1e-11)
        return right @ np.linalg.solve(left.conj().T @ right, left.conj().T)

    def held(self, s):
        """∫ F(τ) e^{−sτ} e^{τ𝓛} dτ."""
        x = np.outer(s + 1j * self.frequencies, self.ages)
        shares = np.where(abs(x) < 1e-14, 1, -np.expm1(-x) / np.where(x == 0, 1, x))
        return self.function(shares @ (self.weights * self.ages))

    def stationary(self):
        after = self.lasting(self.event @ self.flight()) @ self.start
        return (self.held(0) @ after).reshape(self.size, -1) / (self.weights @ self.ages)

    def laplace(self, s):
        rest = np.eye(self.size**2) - self.event @ self.flight(np.exp(-s * self.ages))
        return (self.held(s) @ np.linalg.solve(rest, self.start)).reshape(self.size, -1)

    def decay_rate(self, near):
        def excess(rate):
            step = self.event @ self.flight(np.exp(rate * self.ages))
            return abs(np.linalg.eigvals(step)).max() - 1

        return optimize.brentq(excess, 0.9 * near, 1.01 * near, xtol=1e-15)


def drawn(seed, size=4):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(2, size, size)) + 1j * random.normal(size=(2, size, size))
    return (a + a.conj().T) / 3, np.linalg.qr(b)[0]


def prepare(target, found, weight=1.0):
    return [weight**0.5 * np.outer(target, np.conj(bra)) for bra in found]


def keeping(u):
    e, one = np.eye(len(u)), np.eye(len(u))
    measured = [np.diag(row) for row in e]
    return {
        "conditional": (
            qr.ConditionalReset([({0, 1}, 0)], otherwise=u[0]),
            prepare(e[0], e[:2]) + prepare(u[0], e[2:]),
        ),
        "on a state": (
            qr.ConditionalReset([(u[1], 2), (u[2], 0)], otherwise=1),
            prepare(e[2], u[1:2]) + prepare(e[0], u[2:3]) + prepare(e[1], [u[0], *u[3:]]),
        ),
        "two resets": (
            0.3 * qr.Reset(1) + 0.7 * qr.Reset(u[0]),
            prepare(e[1], e, 0.3) + prepare(u[0], e, 0.7),
        ),
        "dephasing": (qr.Dephasing(), measured),
        "three kinds": (
            0.5 * qr.Dephasing() + 0.25 * qr.Reset(1) + 0.25 * qr.Kraus([u]),
            [0.5**0.5 * k for k in measured] + prepare(e[1], one, 0.25) + [u / 2],
        ),
    }


def losing(u):
    e = np.eye(len(u))
    rest = np.diag(1 - e[1])
    return {
        "detection": (qr.Detection(1), [rest]),
        "projection": (qr.Projection(u[0]), prepare(u[0], u[:1])),
        "subspace": (qr.Projection({0, 2, 3}), [rest]),
        "kraus": (qr.Kraus([u @ np.diag([1, 0.6, 1, 0.8])]), [u @ np.diag([1, 0.6, 1, 0.8])]),
        "conditional": (
            qr.ConditionalReset([({0, 1}, u[0]), (2, 0)]),
            prepare(u[0], e[:2]) + prepare(e[0], e[2:3]),
        ),
        "leaking reset": (0.75 * qr.Reset(2), prepare(e[2], e, 0.75)),
        "sum": (
            0.5 * qr.Detection(1) + 0.25 * qr.Reset(2) + 0.25 * qr.Dephasing(),
            [0.5**0.5 * rest, *prepare(e[2], e, 0.25), *(np.diag(x) / 2 for x in e)],
        ),
    }


def pairs(table, share):
    """One in `share` of all pairs of a channel and a law, with every channel and every law."""
    names = list(table(np.eye(4)))
    grid = ((i, j, x, law) for i, x in enumerate(names) for j, law in enumerate(LAWS))
    return [(10 * i + j, x, law) for i, j, x, law in grid if (i + j) % share == 0]


def agrees(model, quantity, expected, **arguments):
    value, error = model.estimate(quantity, **arguments)
    assert np.all(abs(value - expected) <= error + 2e-13 * np.maximum(abs(expected), 1))


@pytest.mark.parametrize(("seed", "name", "law"), pairs(keeping, 3))
def test_channels_that_keep_the_trace(seed, name, law):
    h, u = drawn(seed)
    (interaction, operators), (waiting, *nodes) = keeping(u)[name], LAWS[law]
    model, reference = qr.Model(qr.System(h), interaction, waiting), Reference(h, operators, *nodes)
    expected = reference.stationary().diagonal().real
    agrees(model, "stationary", expected, site=range(4), average=True)
    expected = reference.laplace(0.3 + 0.5j).diagonal()
    assert abs(model.laplace(0.3 + 0.5j).diagonal() - expected).max() < 1e-12


@pytest.mark.parametrize(("seed", "name", "law"), pairs(losing, 4))
def test_channels_that_lose_trace(seed, name, law):
    h, u = drawn(seed)
    (interaction, operators), (waiting, *nodes) = losing(u)[name], LAWS[law]
    model, reference = qr.Model(qr.System(h), interaction, waiting), Reference(h, operators, *nodes)
    agrees(model, "detection_probability", reference.attempts(5), attempt=range(1, 6))
    agrees(model, "detection_probability", 1.0)
    orders = [1, 2, 7]
    agrees(model, "detection_attempts", reference.moments(7, False)[orders], order=orders)
    agrees(model, "detection_time", reference.moments(7, True)[orders], order=orders)
    if law in ("uniform", "periodic", "two") or (law == "geometric" and name != "projection"):
        agrees(model, "decay_rate", reference.decay_rate(model.decay_rate()))


@pytest.mark.parametrize("law", ["gamma", "periodic"])
@pytest.mark.parametrize("name", [*keeping(np.eye(4)), "lost", "leaking reset", "sum"])
def test_in_time(name, law):
    h, u = drawn(1)
    channels = {**losing(u), "lost": losing(u)["conditional"], **keeping(u)}
    (interaction, operators), waiting = channels[name], LAWS[law][0]
    model = qr.Model(qr.System(h), interaction, waiting)
    expected = by_stages(h, operators, np.diag([1.0, 0, 0, 0]), waiting, 3.0).diagonal().real
    agrees(model, "occupation", expected, site=range(4), time=3)
    assert abs(model.occupation(1, 3, digits=25) - expected[1]) < 1e-13


@pytest.mark.parametrize("law", ["bunched", "periodic", "two", "geometric"])
@pytest.mark.parametrize("as_kraus", [False, True])
def test_weight_that_leaks_into_the_dark(law, as_kraus):
    """Found at level 1, the system is shelved in level 3. So Wald's identity fails."""
    h, e = np.array([[0, 1, 0.5, 0], [1, 0.3, 1, 0], [0.5, 1, 0, 0], [0, 0, 0, 0]]), np.eye(4)
    operators = prepare(e[0], e[:1]) + prepare(e[3], e[[1, 3]])
    rule = qr.Kraus(operators) if as_kraus else qr.ConditionalReset([(0, 0), ({1, 3}, 3)])
    waiting, *nodes = LAWS[law]
    model, reference = qr.Model(qr.System(h), rule, waiting), Reference(h, operators, *nodes)
    total, *times = reference.moments(3, True)
    assert total < 0.9
    agrees(model, "detection_probability", total)
    agrees(model, "detection_time", times / total, order=[1, 2, 3])
    agrees(model, "detection_attempts", reference.moments(2, False)[1:] / total, order=[1, 2])
    with pytest.raises(qr.UndefinedError, match="dark"):
        model.decay_rate()
