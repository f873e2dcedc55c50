"""Open, driven, stepwise and nested models on finitely many levels."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from enumerated import assert_consistent, average, kraus, lindblad, unitary
from scipy import linalg, sparse, stats

import qrenewal as qr
from qrenewal._sampler.media import finite
from support import gaussian, hermitian, isometry, mixed

X, Z, LOWER = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.array([[0, 1], [0, 0]])
LAWS = [{0.1: 0.5, 0.2: 0.5}, {0.3: 1}, {0.2: 0.25, 0.5: 0.75}, {0.6: 0.5, 0.4: 0.5}]
# The limits that make a small system take each of the ways of larger ones.
WAYS = {
    "densities": {},
    "densities, stepped": {"_MOST_TABULATED": 0},
    "waves": {"_FEW_LEVELS": 0, "_FEW_DRIVEN": 0, "_ROUND_SECONDS": 1e3},
    "sparse waves": dict.fromkeys(
        ["_FEW_LEVELS", "_FEW_DRIVEN", "_MOST_TABULATED", "_MOST_SQUARED", "_MOST_DENSE"], 0
    ),
}


@pytest.fixture(params=WAYS)
def way(request, monkeypatch):
    for name, value in WAYS[request.param].items():
        monkeypatch.setattr(finite, name, value)


def interactions(rng):
    """Each with its own action, on three levels."""
    sigma, units = mixed(rng, 3), [np.diag(row) for row in np.eye(3)]
    operators = list(0.9 * isometry(rng, 6, 3).reshape(2, 3, 3))
    effect = mixed(rng, 3)
    return [
        (qr.Reset(sigma), lambda rho: np.trace(rho) * sigma),
        (qr.Detection(1), kraus(units[0] + units[2])),
        (qr.Kraus(operators), kraus(*operators)),
        (
            0.5 * qr.Dephasing() + 0.25 * qr.Identity() + 0.125 * qr.Kraus(operators),
            lambda rho: kraus(*units)(rho) / 2 + rho / 4 + kraus(*operators)(rho) / 8,
        ),
        (
            qr.ConditionalReset([(effect, 2)], otherwise=sigma),
            lambda rho: np.trace(effect @ rho) * (units[2] - sigma) + np.trace(rho) * sigma,
        ),
        (qr.Projection({0, 1}) + qr.Projection(2), kraus(units[0] + units[1], units[2])),
        (qr.Identity(), lambda rho: rho),
    ]


def nested(system, chosen, laws):
    for (interaction, _), law in zip(chosen, laws, strict=True):
        system = qr.Model(system, interaction, qr.Discrete(law))
    return system, [(action, law) for (_, action), law in zip(chosen, laws, strict=True)]


@pytest.mark.parametrize("seed", range(8))
def test_random_models_against_all_their_histories(seed, way):
    rng = np.random.default_rng(seed)
    h, drive, rho = hermitian(rng, 3), gaussian(rng, 3, 3) / 3, mixed(rng, 3)
    jumps, loss = [gaussian(rng, 3, 3) / 3 for _ in range(seed % 3)], seed % 2 * mixed(rng, 3)
    phase = [None, "runs", "restarts", None][seed % 4]
    terms = [[drive, lambda t: np.exp(3j * t)], [drive.conj().T, lambda t: np.exp(-3j * t)]]
    terms = terms if phase else []
    system = qr.System([h, *terms] if phase else h, rho, jumps=jumps, loss=loss, drive_phase=phase)
    every, depth = interactions(rng), 1 + (seed % 5 < 3) + (seed == 7)
    chosen = [every[(seed + 3 * i) % 7] for i in range(depth)]
    model, layers = nested(system, chosen, [LAWS[(seed + i) % 4] for i in range(depth)])
    fly = lindblad(lambda t: h + sum(a * f(t) for a, f in terms), jumps, loss)
    times = [0.6, 0, 0.35]
    exact = [average(fly, rho, layers, time, phase == "runs") for time in times]
    run = model.simulate(time=times, quantity="density-matrix", realizations=400, seed=seed)
    assert_consistent(run, exact, 0.03)


@pytest.mark.parametrize("phase", [None, "runs", "restarts"])
def test_without_chance_a_history_is_the_answer(phase, way):
    """The drive jumps at 1.1, and only rounding or the steps' own error is left."""
    pulse = [[X, lambda t: np.cos(2 * t) + (t > 1.1)]] * bool(phase)
    system = qr.System(
        [Z + X, *pulse] if phase else Z + X, loss=np.diag([0, 0.2]), drive_phase=phase
    )
    damping = np.diag([1, 0.9])
    model = qr.Model(system, qr.Kraus([damping]), qr.Periodic(2.5))
    fly = lindblad(lambda t: Z + X + sum(a * f(t) for a, f in pulse), loss=np.diag([0, 0.2]))
    layers = [(kraus(damping), {2.5: 1})]
    exact = [average(fly, np.diag([1, 0]), layers, t, phase == "runs") for t in (2.5, 6)]
    run = model.simulate(time=[2.5, 6], quantity="density-matrix", realizations=2, seed=1)
    assert_consistent(run, exact, 2e-8)


@pytest.mark.parametrize("noisy", [False, True])
def test_circuits(noisy, way):
    rng = np.random.default_rng(1)
    operators = list(isometry(rng, 3 + 3 * noisy, 3).reshape(-1, 3, 3) * (0.95 if noisy else 1))
    circuit = qr.Circuit(qr.Kraus(operators) if noisy else operators[0])
    every = interactions(rng)
    model, layers = nested(circuit, [every[1], every[4]], [{1: 0.5, 3: 0.5}, {4: 1}])

    def fly(rho, _, steps):
        return fly(kraus(*operators)(rho), 0, steps - 1) if steps else rho

    exact = [average(fly, np.diag([1, 0, 0]), layers, time) for time in (2, 4, 7)]
    run = model.simulate(time=[2, 4, 7], quantity="density-matrix", realizations=1000, seed=1)
    assert_consistent(run, exact, 0.02)


def test_resets_in_a_running_drive_under_a_law_with_memory():
    """Only the last event counts; Erlang's has the renewal density (1 − e^{−2t})/2."""
    system = qr.System([Z, [X, lambda t: np.cos(2 * t)]], jumps=[LOWER / 2], drive_phase="runs")
    fly, up = lindblad(lambda t: Z + X * np.cos(2 * t), [LOWER / 2]), np.diag([1, 0])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    exact = 4 * np.exp(-3) * fly(up, 0, 3)[1, 1].real
    for date, weight in zip(1.5 * (nodes + 1), 1.5 * weights, strict=True):
        chance = (1 - np.exp(-2 * date)) / 2 * (4 - date) * np.exp(date - 3)
        exact += weight * chance * fly(up, date, 3 - date)[1, 1].real
    run = qr.Model(system, qr.Reset(), qr.Gamma(2, 2)).simulate(1, 3, realizations=16000, seed=1)
    assert_consistent(run, exact, 0.003)


@pytest.mark.parametrize("system", [qr.System(0 * X), qr.System(0 * X, jumps=[Z]), qr.Chain(0)])
@pytest.mark.parametrize("law", [{0.1: 0.5, 0.2: 0.5}, {0.1: 0.5, 0.2: 0.25, 1e3 / 3: 0.25}])
def test_an_event_at_the_time_of_a_reading_has_happened(system, law):
    """In float64, 0.1 + 0.2 is past 0.3."""
    model = qr.Model(system, qr.Reset(), qr.Discrete(law))
    run = model.simulate(0, ["0.3", "0.2999999999999999999999"], quantity="term", order=3, seed=1)
    assert_consistent(run, [1 / 8, 0], 0.01)


@pytest.mark.parametrize("period", [0.1, 0.1 * 3 / 3])
def test_the_inner_event_comes_first(period):
    search = qr.Model(qr.System(X), qr.Detection(1), qr.Periodic(period))
    model = qr.Model(search, qr.Reset(), qr.Periodic(0.3))
    run = model.simulate(time=30.05, quantity="survival", realizations=2, seed=1)
    assert_consistent(run, np.cos(0.1) ** 600, 1e-11)


def test_attempts_count_inner_events():
    """A probe comes an interval of Exponential(2 + 1) after the last event, always from |0⟩."""
    search = qr.Model(qr.System(X), qr.Detection(1), qr.Exponential(2))
    run = qr.Model(search, qr.Reset(), qr.Exponential(1)).simulate(attempt=[1, 4], seed=1)
    assert_consistent(run, [2 / 13, 2 / 13 * (11 / 13) ** 3], 0.005)


def test_attempts_hold_what_the_flight_loses(way):
    model = qr.Model(qr.System(X, loss=0.5 * np.eye(2), jumps=[LOWER]), qr.Reset(), stats.geom(0.5))
    kept = 0.5 / (np.exp(0.5) - 0.5)
    run = model.simulate(attempt=[1, 3], realizations=1000, seed=1)
    assert_consistent(run, [1 - kept, kept**2 * (1 - kept)], 0.02)


def test_attempts_after_very_long_intervals():
    model = qr.Model(qr.System(0 * X, 1, jumps=[LOWER]), qr.Detection(0), qr.Lomax(0.5))
    first = 1 - stats.lomax(0.5).expect(lambda t: np.exp(-t))
    assert_consistent(model.simulate(attempt=[1, 2], seed=1), [first, first * (1 - first)], 0.01)


def test_jumps_that_do_nothing(way):
    model = qr.Model(qr.System(X, jumps=[np.eye(2)], loss=np.eye(2)))
    run = model.simulate(1, 1, realizations=1000, seed=1)
    assert_consistent(run, np.sin(1) ** 2 / np.e, 0.01)


def test_importance_sampling_with_jumps():
    system = qr.System(2 * X, jumps=[LOWER.T])
    model = qr.Model(system, qr.Projection(0), qr.Exponential(2))
    run, exact = model.simulate(time=30, quantity="survival", seed=1), model.survival(30)
    assert run.scheme == "importance" and abs(run.mean - exact) < 4 * run.stderr < 0.2 * exact


def test_a_discrete_law_is_never_tilted():
    model = qr.Model(qr.System(X), qr.Projection(0), qr.Geometric(0.5, 0.25))
    run = model.simulate(1, 2, seed=1)
    assert run.scheme == "plain" and abs(run.mean - model.occupation(1, 2)) < 4 * run.stderr
    with pytest.raises(qr.UnsupportedError, match="not discrete"):
        model.simulate(1, 2, scheme="importance")


def test_a_large_graph_under_dephasing():
    graph = nx.grid_2d_graph(9, 9)
    model = qr.Model(qr.Graph(graph, (4, 4)), qr.Dephasing(), qr.Periodic(0.5))
    hops = np.abs(linalg.expm(-0.5j * nx.to_numpy_array(graph))) ** 2
    run = model.simulate([(4, 4), (3, 5)], 1.5, realizations=2000, seed=1)
    assert_consistent(run, np.linalg.matrix_power(hops, 3)[[40, 32], 40], 0.01)


def test_many_levels_reset_by_a_discrete_law():
    ring, law = -(np.eye(80, k=1) + np.eye(80, k=-79)) / 2, {0.4: 0.5, 0.7: 0.5}
    start = np.diag(np.eye(80)[0])
    exact = average(unitary(ring + ring.T), start, [(lambda rho: np.trace(rho) * start, law)], 1.1)
    run = qr.Model(qr.Ring(80), qr.Reset(), qr.Discrete(law)).simulate(1, 1.1, seed=1)
    assert_consistent(run, exact[1, 1].real, 0.002)


def test_a_lambda_goes_to_other_processes():
    def model(function):
        system = qr.System([Z, [X, function]], jumps=[LOWER], drive_phase="runs")
        probed = qr.Model(system, qr.Detection(1), qr.Weibull(2))
        return qr.Model(probed, 0.5 * qr.Reset() + 0.5 * qr.Dephasing(), qr.Geometric(0.5))

    def runs(function, executor):
        walk = qr.Model(qr.Lattice({(1, 0): 1, (1, 1): 1j}), qr.Detection((1, 0)), qr.Gamma(2, 1))
        asked = [(model(function), {"attempt": 2}), (model(function), {"site": 1, "time": 2})]
        asked.append((walk, {"site": (0, 0), "time": 2}))
        done = [x.simulate(realizations=2100, seed=1, executor=executor, **y) for x, y in asked]
        return [(run.mean, run.stderr) for run in done]

    lock, spawn = threading.Lock(), multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        alone, *others = (runs(lambda t: np.cos(t), x) for x in (None, threads, processes))
        assert others == [alone, alone]
        with pytest.raises(qr.InputError, match="cannot be sent to another process"):
            runs(lambda t: np.cos(t) * bool(lock), processes)


def test_endless_work_is_refused():
    search = qr.Model(qr.System(X), qr.Detection(1), qr.Periodic(2))
    with pytest.raises(qr.LimitError, match="hardly ever"):
        qr.Model(search, qr.Reset(), qr.Periodic(1)).simulate(attempt=1)
    with pytest.raises(qr.LimitError, match="events"):
        qr.Model(search, qr.Reset(), qr.Periodic(1e9)).simulate(0, 1e8)
    driven = qr.System([Z, [X, np.cos]], drive_phase="runs")
    with pytest.raises(qr.LimitError, match="drive"):
        qr.Model(driven, qr.Reset(), qr.Lomax(0.5)).simulate(0, 1e7)
    hops = sparse.eye_array(10**5, k=1, format="csr")
    with pytest.raises(qr.LimitError, match="work"):
        qr.Model(qr.System(hops + hops.T, jumps=[hops])).simulate(0, 1e4)
