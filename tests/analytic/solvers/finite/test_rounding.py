"""Every algorithm's error estimate against 192 bits, over scales sixteen decades apart."""

from fractions import Fraction

import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx

import qrenewal as qr
from qrenewal._solvers.finite import generator, periodic, rounding, wave_functions, waves
from qrenewal._solvers.finite.schedule import Schedule
from qrenewal._solvers.posing import pose
from qrenewal._solvers.query import Query, Readout

CASES = 45
KINDS = ("sites", "tilted", "damping", "kick", "detection", "tilted detection", "subspace", "leak")


def exactly(array):
    """An array of balls for the decimals that the floats print as."""
    entries = [
        acb(arb(repr(x.real)), arb(repr(x.imag))) for x in np.ravel(array).astype(complex).tolist()
    ]
    return np.reshape(np.array(entries, dtype=object), np.shape(array))


def adjoint(array):
    return np.vectorize(acb.conjugate)(array).T


def power(array, count):
    """Of midpoints: the precision is ample, and radii would only grow."""
    square = acb_mat(array.tolist())
    result = square**0
    for bit in range(count.bit_length()):
        result = (result * square).mid() if count >> bit & 1 else result
        square = (square * square).mid()
    return np.array(result.tolist())


def exponential(array):
    steps = 2 ** int(abs(array.astype(complex)).sum() + 1).bit_length()
    return power(np.array(acb_mat((array / steps).tolist()).exp().tolist()), steps)


def interaction_of(kind, size):
    """The interaction and its Kraus operators, all in short decimals."""
    one, first = np.eye(size), np.diag(np.eye(size)[0])
    vector = np.zeros(size, dtype=complex)
    vector[[0, -1]] = 0.6, 0.8j
    tilted = np.round(np.outer(vector, vector.conj()), 2)
    rest, lower = np.round(one - tilted, 2), np.outer(one[0], one[-1])
    fading = np.diag([*np.ones(size - 1), 0.8])
    operators = {
        "sites": [first, one - first],
        "tilted": [tilted, rest],
        "damping": [fading, 0.6 * lower],
        "kick": [np.round(one - 2 * tilted, 2)],
        "leak": [first, 0.9 * (one - first)],
        "detection": [one - first],
        "tilted detection": [rest],
        "subspace": [one - np.diag(one[-1])],
    }[kind]
    special = {
        "detection": qr.Detection(0),
        "tilted detection": qr.Detection(vector),
        "subspace": qr.Projection(set(range(size - 1))),
    }
    return special.get(kind) or qr.Kraus(operators), operators


def drawn(seed):
    """A model, its Hamiltonian and Kraus operators, and times up to the Zeno time and beyond."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([2, 2, 3]))
    h = np.round(rng.normal(size=(size, size)) + 1j * (seed % 2) * rng.normal(size=(size, size)), 2)
    h = np.round(h + h.conj().T, 2) * (
        abs(np.subtract.outer(range(size), range(size))) <= 1 + seed % 3
    )
    if seed % 7 == 0:
        h[1, 1] = 10.0 ** rng.integers(2, 9)
    interval = Fraction(10) ** int(rng.choice([-8, -6, -4, -2, -1, 0, 0, 1, 3, 8])) * Fraction(7, 8)
    law = [qr.Exponential(1 / interval), qr.Gamma(2, interval), qr.Periodic(interval)][
        rng.integers(3)
    ]
    interaction, operators = interaction_of(KINDS[rng.integers(len(KINDS))], size)
    longest = [3 * interval, 50 * interval, Fraction(3), Fraction(300), 1 / interval][
        rng.integers(5)
    ]
    times = [longest * Fraction(x) for x in ("0.013", "1")]
    return qr.Model(qr.System(h, int(rng.integers(size))), interaction, law), h, operators, times


def reference(model, h, operators, times):
    """The density matrices, from Kronecker products."""
    size, law, saved = len(h), model.waiting, ctx.prec
    ctx.prec = 192

    def number(x):
        return arb(x.numerator) / x.denominator

    try:
        h, one, unit = exactly(h), exactly(np.eye(size)), exactly(np.eye(size**2))
        free = (np.kron(h, one) - np.kron(one, h.T)) * acb(0, -1)
        channel = sum(np.kron(k, adjoint(k).T) for k in map(exactly, operators))
        start, states = model.system.initial * (size + 1), []
        for time in times:
            if isinstance(law, qr.Periodic):
                count, age = divmod(time, law.period)
                step = channel @ exponential(free * number(law.period))
                state = exponential(free * number(age)) @ power(step, count)[:, start]
            elif isinstance(law, qr.Gamma):
                rate = number(2 / law.mean)
                stay = free - unit * rate
                stages = np.block([[stay, channel * rate], [unit * rate, stay]])
                state = exponential(stages * number(time))[:, start].reshape(2, -1).sum(axis=0)
            else:
                whole = free + (channel - unit) * number(law.rate)
                state = exponential(whole * number(time))[:, start]
            states.append([complex(x) for x in state])
        return np.array(states)
    finally:
        ctx.prec = saved


def each_algorithm(model, times, monkeypatch):
    """The results of all float64 algorithms that take the model and are quick."""
    problem = pose(model.system, model.interaction, model.waiting)
    query, methods = Query("evolution", Readout("matrix"), tuple(times)), []

    def recording(plans, work):
        methods.extend(found := rounding.usable(plans, work))
        return found

    for route in (generator, periodic, wave_functions):
        monkeypatch.setattr(waves if route is wave_functions else route, "usable", recording)
        try:
            route.offer(problem, query)
        except qr.LimitError:
            continue
    if waves.keeps_vectors(problem) and isinstance(model.waiting, qr.Periodic):
        schedule = Schedule.at_times(model.waiting.period, times)
        methods = [wave_functions._method(each, schedule, None) for each in methods]
    for method in methods:
        try:
            if method.seconds < 0.05:
                yield method, rounding.offered(problem, query, [method]).solve()
        except qr.AccuracyError:
            continue


@pytest.mark.parametrize("seed", range(CASES))
def test_no_error_exceeds_its_estimate(seed, monkeypatch):
    model, h, operators, times = drawn(seed)
    expected = reference(model, h, operators, times)
    for method, (values, error) in each_algorithm(model, times, monkeypatch):
        assert (abs(values - expected) <= error + 1e-290).all(), method
    values, error = model.estimate("density-matrix", time=times)
    totals = expected[:, :: len(h) + 1].sum(axis=1).real
    assert (abs(values - expected.reshape(values.shape)) <= error).all()
    assert (error.max(axis=(1, 2)) <= 1e-9 * totals + 3e-290).all()
