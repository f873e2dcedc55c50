"""A model as a system: searches with restart, and dephasing together with resets."""

import math
from fractions import Fraction

import numpy as np
import pytest
from liouville import P0, P1, Stages, X, Z, applied, close, lindbladian, on_dates, reset, sandwich
from scipy import integrate, linalg, special, stats

import qrenewal as qr

H, TIMES = X + 0.4 * Z, [0, 0.7, 2.1, 3.3]
FREE, MISS = Stages(lindbladian(H)), sandwich([P0])
CHAIN = qr.Model(qr.Chain(hopping=2), qr.Detection(10), qr.Periodic(0.25))


def attempts_on_the_chain(count):
    """F_n by the recursion for the amplitudes of first arrival."""
    times, first = 0.5 * np.arange(1, count + 1), np.zeros(count)
    for n in range(count):
        first[n] = special.jv(10, times[n]) - first[:n] @ special.j0(times[:n])[::-1]
    return first**2


@pytest.mark.parametrize("inner", [qr.Gamma(2, 0.6), stats.gamma(2, scale=0.3)])
@pytest.mark.parametrize("outer", [qr.Gamma(3, 1.5), stats.gamma(3, scale=0.5)])
def test_random_probing_with_random_restart(inner, outer):
    model = qr.Model(qr.Model(qr.System(H), qr.Detection(1), inner), qr.Reset(), outer)
    exact = FREE.interrupted(MISS, 2, 0.6).interrupted(reset(P0), 3, 1.5)
    assert close(
        model.estimate("density_matrix", time=TIMES), [applied(exact(t), P0) for t in TIMES]
    )
    assert close(
        model.estimate("detection_time", order=[1, 2]), [exact.time_moment(P0, k) for k in (1, 2)]
    )


@pytest.mark.parametrize(
    ("inner", "outer", "stages", "orders"),
    [
        (qr.Gamma(2, 0.6), qr.Gamma(3, 1.5), (2, 3), [1, 2]),
        (qr.Gamma(2, 0.6), stats.gamma(3, scale=0.5), (2, 3), [1, 3]),
        (stats.expon(scale=0.6), qr.Gamma(1, 0.3), (1, 1), [1]),
    ],
)
def test_attempts_count_the_inner_events(inner, outer, stages, orders):
    model = qr.Model(qr.Model(qr.System(H), qr.Detection(1), inner), qr.Reset(), outer)
    exact = FREE.interrupted(MISS, stages[0], 0.6).interrupted(
        reset(P0), stages[1], model.waiting.mean_interval
    )
    moments = exact.attempts(P0, 3000, layer=0) @ np.arange(1.0, 3001)[:, None] ** orders
    assert close(model.estimate("detection_attempts", order=orders), moments)
    if len(orders) > 1:
        found = exact.attempts(P0, 6, layer=0)
        assert close(model.estimate("detection_probability", attempt=range(1, 7)), found)


@pytest.mark.parametrize("outer", [{"1.4": 1}, {"0.7": 0.25, "1": 0.75}])
@pytest.mark.parametrize(
    ("interaction", "event"), [(qr.Reset(), reset(P0)), (qr.Dephasing(), sandwich([P0, P1]))]
)
def test_the_inner_event_comes_first(outer, interaction, event):
    search = qr.Model(qr.System(H), qr.Detection(1), qr.Periodic(0.7))
    exact = on_dates(on_dates(FREE, MISS, {"0.7": 1}), event, outer)
    times = [*TIMES, Fraction(7, 10) - Fraction(1, 10**30)]
    estimate = qr.Model(search, interaction, qr.Discrete(outer)).estimate(
        "density_matrix", time=times
    )
    assert close(estimate, [applied(exact(t), P0) for t in times])


def test_poisson_probing_with_a_sharp_restart():
    """If each attempt succeeds with the probability 1/2, restarts do not change their number."""
    found = qr.Model(
        qr.Model(qr.System(0 * X), 0.5 * qr.Identity(), qr.Exponential(2)),
        qr.Reset(),
        qr.Periodic(0.3),
    )
    assert close(found.estimate("detection_probability", attempt=[1, 2, 5]), [0.5, 0.25, 2**-5])
    assert close(found.estimate("detection_attempts", order=[1, 2]), [2, 6])
    on_chain = qr.Model(
        qr.Model(qr.Chain(), qr.Detection(1), qr.Exponential(2)), qr.Reset(), qr.Periodic(0.3)
    )
    on_ring = qr.Model(
        qr.Model(qr.Ring(11), qr.Detection(1), qr.Exponential(2)), qr.Reset(), qr.Periodic(0.3)
    )
    assert on_chain.detection_attempts() == pytest.approx(on_ring.detection_attempts(), rel=1e-9)


def test_no_inner_event_hides_beside_an_edge_of_the_fit():
    """The median of this law is nine of its steps, but for rounding."""
    inner = qr.Model(qr.System(0.1 * X), qr.Projection(0), qr.Geometric(0.08, 8.4))
    model = qr.Model(inner, qr.Dephasing(), qr.Periodic(238.56))
    step = (0.08 * sandwich([P0]) + 0.92 * np.eye(4)) @ linalg.expm(8.4 * lindbladian(0.1 * X))
    kept = np.trace(applied(np.linalg.matrix_power(step, 28), P0)).real
    state, spent = P0.ravel(), 0.0
    for _ in range(60):
        for n in range(29):
            spent += (state[0] + state[3]).real * (8.4 if n < 28 else 3.36)
            state = (
                step @ state
                if n < 28
                else sandwich([P0, P1]) @ linalg.expm(3.36 * lindbladian(0.1 * X)) @ state
            )
    assert kept < 0.6 and close(model.estimate("detection_time"), spent)


def test_a_period_that_misses_by_rounding_meets_the_inner_event():
    search = qr.Model(qr.System(H), qr.Detection(1), qr.Periodic(0.3))
    a, b = (qr.Model(search, qr.Reset(), qr.Periodic(x)) for x in (3 * 0.3, "0.9"))
    assert a.detection_attempts() == pytest.approx(b.detection_attempts(), rel=1e-12)
    assert a.survival(1.8) == pytest.approx(b.survival(1.8), rel=1e-12)


def test_each_attempt_under_a_sharp_restart():
    found = attempts_on_the_chain(27)
    model = qr.Model(CHAIN, qr.Reset(), qr.Periodic(6.75))
    later = np.outer((1 - found.sum()) ** np.arange(2000), found).ravel()
    assert close(model.estimate("detection_probability", attempt=range(1, 100)), later[:99])
    moments = later @ np.arange(1.0, len(later) + 1)[:, None] ** [1, 2]
    assert close(model.estimate("detection_attempts", order=[1, 2]), moments, 1e-12)
    assert model.decay_rate() == pytest.approx(-np.log1p(-found.sum()) / 6.75, rel=1e-11)


def test_regular_probing_with_restarts_at_poisson_times():
    found, rate = attempts_on_the_chain(600), 0.3
    lasts = np.exp(-rate * 0.25 * np.arange(1, 601))
    survival, success = 1 - np.append(0, np.cumsum(found)[:-1]), found @ lasts
    model = qr.Model(CHAIN, qr.Reset(), qr.Exponential(rate))
    assert close(model.estimate("detection_attempts"), survival @ lasts / success)
    assert close(model.estimate("detection_time"), (1 - success) / success / rate)
    # Before the second attempt, only one restart-free stretch of a period can have ended.
    qubit = qr.Model(
        qr.Model(qr.System(X), qr.Detection(1), qr.Periodic(1)), qr.Reset(), qr.Exponential(rate)
    )
    assert close(
        qubit.estimate("survival", time=1.6), 1 - np.sin(1) ** 2 * np.exp(-rate) * (1 + 0.6 * rate)
    )


def test_the_best_whole_number_of_attempts():
    found = np.cumsum(attempts_on_the_chain(300))
    means = np.cumsum(1 - np.append(0, found[:-1])) / found
    best = qr.Model(CHAIN, qr.Reset(), qr.Periodic(1)).fastest_detection()
    assert (best.attempts, best.time) == (means.argmin() + 1, pytest.approx(0.25 * means.min()))
    elsewhere = qr.Model(CHAIN, qr.Reset(0), qr.Periodic(1)).fastest_detection(
        low=1 / 8, high=1 / 6
    )
    assert elsewhere.attempts == best.attempts


def test_the_best_rate_may_lie_below_the_default_range():
    """A far level that the start never reaches widens the band, and changes nothing."""
    wide = qr.System(linalg.block_diag(X, 1e4))
    best = qr.Model(wide, qr.Detection(1), qr.Exponential(1)).fastest_detection()
    assert best.rate == pytest.approx(2, rel=1e-6)


def test_the_best_geometric_restart():
    best = qr.Model(CHAIN, qr.Reset(), qr.Geometric(0.5, 0.25)).fastest_detection(low=0.05, high=1)
    q = float(best.model.waiting.probability)
    assert best.model.waiting.step == 0.25 and best.attempts is None
    assert all(
        best.model.replace(probability=q * x).detection_time() > best.time for x in (0.99, 1.01)
    )


def test_a_restart_with_a_heavy_tail():
    search = qr.Model(qr.Ring(6), qr.Detection(2), qr.Exponential(2))
    model = qr.Model(search, qr.Reset(), qr.Lomax(2.5, 3))
    assert model.detection_time(order=3) == math.inf
    x, weights = np.polynomial.legendre.leggauss(30)
    ages = (np.arange(150)[:, None] + (x + 1) / 2).ravel() * 3
    excess = (search.survival(ages) - 0.5) * np.tile(weights, 150) * 1.5
    spent, failed = 1 + excess @ (1 + ages / 3) ** -2.5, 0.5 + excess @ (1 + ages / 3) ** -3.5 / 1.2
    assert model.detection_time() == pytest.approx(spent / (1 - failed), rel=1e-9)


@pytest.mark.parametrize("system", [qr.Ring(8), qr.Chain()])
def test_regular_probing_with_a_heavy_tail_of_restarts(system):
    search, alpha = (
        qr.Model(system, qr.Detection(2), qr.Periodic(1)),
        1.5 + 2 * (system == qr.Chain()),
    )
    found, ends = search.detection_probability(range(1, 20001)), 1 + np.arange(20001) / 5
    survival, lengths = 1 - np.append(0, np.cumsum(found)), 5 / (alpha - 1) * ends ** (1 - alpha)
    spent = survival @ -np.diff(lengths, append=0)
    model = qr.Model(search, qr.Reset(), qr.Lomax(alpha, 5))
    assert close(model.estimate("detection_time"), spent / (found @ ends[1:] ** -alpha), 1e-12)


def test_two_poisson_streams_are_one():
    search = qr.Model(qr.System(H), qr.Detection(1), qr.Exponential(2))
    exact = FREE.interrupted(MISS, 1, 0.5).interrupted(reset(P1), 1, 5)
    model = qr.Model(search, qr.Reset(1), qr.Exponential(0.2))
    assert close(model.estimate("detection_time", order=2), exact.time_moment(P0, 2))
    assert float(model.survival(3, digits=30)) == pytest.approx(
        np.trace(applied(exact(3), P0)).real
    )


def test_dephasing_and_resets_elsewhere_on_the_chain():
    walk = qr.Model(qr.Chain(), qr.Dephasing(), qr.Exponential(2))
    model = qr.Model(walk, qr.Reset(3), qr.Gamma(2, 2))

    def weighted(age):
        return (age / 2 + np.expm1(-2 * age) / 4) * (1 + age) * np.exp(-age) / 2

    exact = 9 + integrate.quad(weighted, 0, 60, epsabs=1e-14)[0]
    assert close(model.estimate("stationary_moment", order=[1, 2]), [3, exact])
    ring = qr.Model(
        qr.Model(qr.Ring(25), qr.Dephasing(), qr.Exponential(2)), qr.Reset(3), qr.Gamma(2, 2)
    )
    assert close(model.estimate("occupation", site=[0, 3], time=2), ring.occupation([0, 3], 2))


def test_inner_events_restart_a_drive():
    system = qr.System([Z, [X, lambda t: np.cos(1.3 * t)]], drive_phase="restarts")
    inner = qr.Model(system, qr.Reset(1), qr.Exponential(0.5))
    outer = qr.Model(inner, qr.Reset(), qr.Periodic(3))
    assert close(outer.estimate("occupation", site=1, time=5), inner.occupation(1, 2))


def test_inner_resets_keep_returning_to_the_start():
    inner = qr.Model(qr.System(H), qr.Reset(), qr.Periodic(0.7))
    exact = on_dates(on_dates(FREE, reset(P0), {"0.7": 1}), reset(P1), {"1": 1})(1.9)
    model = qr.Model(inner, qr.Reset(1), qr.Periodic(1))
    assert close(model.estimate("density_matrix", time=1.9), applied(exact, P0))
    assert model.replace(inner_period=1, period=2).system.waiting == qr.Periodic(1)
    assert qr.Model(inner).occupation(0, 1) == pytest.approx(abs(linalg.expm(-0.3j * H)[0, 0]) ** 2)
