"""The sampler against the solvers, with which it shares no formula."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qrenewal as qr
from support import DAMPING, KINDS, QUBIT, chain, hermitian, mixed, random_interaction

LAWS = [
    qr.Exponential(1),
    qr.Periodic(0.7),
    qr.Gamma(2.5, 1),
    qr.Uniform(0.5, 1.5),
    qr.Weibull(2, 1),
    qr.Lomax(0.8),
    qr.Pareto(2, 0.4),
    stats.lognorm(0.6),
]


def assert_consistent(run, exact):
    assert (abs(run.mean - exact) <= 4.5 * run.stderr + 1e-12).all()


@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.integers(2, 4),
    st.sampled_from(KINDS),
    st.sampled_from(LAWS),
    st.sampled_from(["auto", "plain"]),
)
def test_random_models(seed, size, kind, law, scheme):
    rng = np.random.default_rng(seed)
    system = qr.System(hermitian(rng, size), mixed(rng, size))
    model = qr.Model(system, random_interaction(rng, size, kind)[0], law)
    times = [2.1, 0, 1]
    run = model.simulate(time=times, quantity="density-matrix", seed=seed, scheme=scheme)
    assert_consistent(run, model.density_matrix(times))
    assert run.stderr.max() < 0.02


@pytest.mark.parametrize(
    "model",
    [
        qr.Model(qr.Chain(), qr.Reset(2), qr.Lomax(0.5)),
        qr.Model(qr.Chain(), qr.Projection(2), qr.Lomax(1.5)),
        qr.Model(qr.Chain(), qr.Detection(1), qr.Exponential(1)),
        qr.Model(qr.Chain(1, 0, 0.8), qr.Reset(1), qr.Gamma(2, 1)),
        qr.Model(qr.Chain(1, 0, 2, 1, "restarts"), qr.Projection(1), qr.Exponential(0.5)),
        qr.Model(qr.Chain(1, 0, 2, 1, "runs"), qr.Reset(1), qr.Uniform(1, 3)),
        qr.Model(qr.Ring(6), qr.Reset(1), qr.Exponential(1)),
    ],
    ids=repr,
)
def test_lattices(model):
    assert_consistent(model.simulate([0, 2], [2, 5], seed=1), model.occupation([0, 2], [2, 5]))
    assert_consistent(
        model.simulate(time=[5], quantity="moment", order=[0, 1, 2], seed=2),
        model.moment([0, 1, 2], [5]),
    )
    assert_consistent(
        model.simulate([1], 5, quantity="term", order=2, seed=3), model.term(2, [1], 5)
    )


def test_projections_in_a_running_drive():
    """With events at whole periods, a phase that runs on is one that restarts."""
    restarts, runs = (
        qr.Model(qr.Chain(1, 0, 1, 2 * np.pi, phase), qr.Projection(1), qr.Periodic(2))
        for phase in ("restarts", "runs")
    )
    np.testing.assert_allclose(
        runs.simulate([0, 1], 4.7, realizations=2, seed=1).mean,
        restarts.occupation([0, 1], 4.7),
        1e-9,
    )


@pytest.mark.parametrize("system", [qr.Chain(), qr.Ring(5)], ids=repr)
def test_attempts(system):
    model = qr.Model(system, qr.Detection(2), qr.Exponential(1))
    assert_consistent(
        model.simulate(attempt=[1, 2, 6], seed=1), model.detection_probability([1, 2, 6])
    )


def test_expectation():
    model, operator = qr.Model(QUBIT, DAMPING, qr.Exponential(1)), [[0, "-1j"], ["1j", 0]]
    assert_consistent(
        model.simulate(time=[2], quantity="expectation", operator=operator, seed=1),
        model.expectation(operator, [2]),
    )


def test_importance_sampling_finds_the_rare_histories():
    model = chain(qr.Projection)
    plain, weighted = (
        model.simulate(5, 20, realizations=10_000, seed=1, scheme=s)
        for s in ("plain", "importance")
    )
    assert plain.effective_size < 30 < 1000 < weighted.effective_size
    assert (
        abs(weighted.mean / model.occupation(5, 20) - 1) < 4 * weighted.stderr / weighted.mean < 0.1
    )


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_standard_errors_have_the_right_size(interaction):
    model = qr.Model(qr.Ring(8), interaction(1), qr.Exponential(0.5))
    runs = [model.simulate(1, 6, realizations=2500, seed=seed) for seed in range(60)]
    exact = model.occupation(1, 6)
    assert 0.75 < np.sqrt(np.mean([((run.mean - exact) / run.stderr) ** 2 for run in runs])) < 1.25


def test_a_seed_gives_the_same_result_on_any_executor():
    def run(executor=None, seed=5):
        return chain(qr.Projection).simulate(
            [5, 10], [4, 9], realizations=7000, seed=seed, executor=executor
        )

    alone = run()
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
    ):
        for other in (run(threads), run(processes)):
            assert (other.mean == alone.mean).all() and (other.stderr == alone.stderr).all()
    fresh = run(seed=None)
    assert (fresh.mean != alone.mean).all() and (run(seed=fresh.seed).mean == fresh.mean).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"realizations": 1}, "at least 2"),
        ({"seed": -1}, "seed"),
        ({"scheme": "importance"}, "is for a Projection"),
        ({"conditional": True}, "not an average"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(qr.InputError, match=message):
        chain(qr.Reset).simulate(0, 1, **arguments)


def test_endless_work_is_refused():
    with pytest.raises(qr.LimitError, match="events"):
        chain(qr.Reset, 10**8).simulate(0, 10)


@pytest.mark.parametrize(
    ("target", "law", "time"), [(30, qr.Exponential(5), 20), (10, qr.Periodic(0.1), 1)]
)
def test_rounding_noise_shows_in_the_standard_error(target, law, time):
    model = qr.Model(qr.Chain(), qr.Projection(target), law)
    run = model.simulate(time=time, quantity="survival", realizations=500, seed=1)
    assert abs(run.mean - model.survival(time)) < 2 * run.stderr < 1e-28
