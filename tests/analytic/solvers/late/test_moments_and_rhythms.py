"""Heavy tails, weak links and resonances, where the moments and the limits have closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, special, stats

import qrenewal as qr

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
# Each of these loses what it finds at level 1 of a qubit, by another route.
MISSES = [qr.Detection(1), qr.Kraus([np.diag([1, 0])]), qr.ConditionalReset([(0, 0)])]


def qubit_times(moments, waves):
    """⟨t⟩ and ⟨t²⟩ where cos²τ is kept, from ⟨τ^j⟩ for j ≤ 2 and ⟨τ^j cos 2τ⟩ for j ≤ 1."""
    kept = [(m + w) / 2 for m, w in zip(moments, waves, strict=False)]
    mean = moments[1] / (1 - kept[0])
    return [mean, (moments[2] + 2 * kept[1] * mean) / (1 - kept[0])]


@pytest.mark.parametrize(
    ("miss", "law", "alpha"),
    [
        (MISSES[0], qr.Lomax(2.01), 2.01),
        (MISSES[1], qr.Lomax(3), 3),
        (MISSES[2], stats.lomax(2.01), 2.01),
        (MISSES[0], stats.lomax(3), 3),
    ],
)
def test_a_power_law_has_moments_only_below_its_power(miss, law, alpha):
    known = stats.lomax(alpha)

    def wave(j):
        return integrate.quad(
            lambda x: x**j * alpha * (1 + x) ** (-alpha - 1),
            0,
            np.inf,
            weight="cos",
            wvar=2,
            epsabs=1e-12,
        )[0]

    expected = qubit_times([1, known.moment(1), known.moment(2)], [wave(0), wave(1)])
    values = qr.Model(qr.System(X), miss, law).detection_time([1, 2, 3])
    assert values == pytest.approx([*expected, math.inf], rel=1e-11)


def test_a_discrete_power_law():
    counts = np.arange(1, 2e5)
    moments = special.zeta(4 - np.arange(3)) / special.zeta(4)
    waves = [counts ** (j - 4) @ np.cos(2 * counts) / special.zeta(4) for j in range(2)]
    values = qr.Model(qr.System(X), MISSES[0], stats.zipf(4)).detection_time([1, 2, 3])
    assert values == pytest.approx([*qubit_times(moments, waves), math.inf], rel=1e-12)


@pytest.mark.parametrize("miss", MISSES)
def test_the_twentieth_moment_of_a_geometric_number_of_attempts(miss):
    counts, kept = np.arange(1.0, 2000), math.cos(0.5) ** 2
    expected = counts**20 @ kept ** (counts - 1) * (1 - kept)
    model = qr.Model(qr.System(X), miss, qr.Periodic(0.5))
    assert model.detection_attempts(20) == pytest.approx(expected, rel=1e-12)
    assert model.detection_time(20) == pytest.approx(expected / 2**20, rel=1e-12)


def test_a_narrow_law_is_nearly_periodic():
    narrow, regular = (
        qr.Model(qr.System(X), MISSES[0], x) for x in (qr.Gamma(1e7 + 0.5, 1), qr.Periodic(1))
    )
    assert narrow.detection_time(3) == pytest.approx(regular.detection_time(3), rel=1e-5)


@pytest.mark.parametrize(
    "rule",
    [qr.ConditionalReset([(0, 0), (2, 2)]), qr.Kraus([np.diag([1, 0, 0]), np.diag([0, 0, 1])])],
)
def test_a_trap_counts_however_weakly_it_is_coupled(rule):
    """It is entered with a probability g² and held for 1/g² attempts."""

    def model(g):
        return qr.Model(qr.System([[0, 1, 0], [1, 0, g], [0, g, 0.3]]), rule, qr.Gamma(2, 1))

    assert model(0).detection_time() == pytest.approx(2, rel=1e-13)
    assert model(1e-14).detection_time() == pytest.approx(model(1e-5).detection_time(), rel=1e-9)
    assert model(1e-14).detection_time() > 3


def test_a_moment_past_float64_is_refused():
    weak = qr.System([[0, 1e-12], [1e-12, 1]])
    with pytest.raises(qr.LimitError, match="range of float64"):
        qr.Model(weak, qr.Detection(1), qr.Periodic(1)).detection_attempts(20)


@pytest.mark.parametrize("miss", MISSES)
@pytest.mark.parametrize(
    "law", [qr.Discrete({math.pi: 0.5, 3 * math.pi: 0.5}), qr.Geometric(0.3, math.pi)]
)
def test_resonant_intervals_never_detect(miss, law):
    assert qr.Model(qr.System(X), miss, law).detection_probability() == 0


def test_intervals_next_to_a_resonance():
    step = Fraction("3.14159265")
    offset = float(Fraction("3.14159265358979323846264338") - step)
    model = qr.Model(qr.System(X), MISSES[0], qr.Geometric(0.5, step))
    assert model.detection_attempts() == pytest.approx(1 / (6 * offset**2), rel=1e-12)


def test_a_measurement_at_whole_revivals_changes_nothing():
    revival = math.pi / 2**0.5

    def average(other):
        law = qr.Discrete({revival: 0.5, other: 0.5})
        return qr.Model(qr.System(X + Z), qr.Dephasing(), law).stationary(0, average=True)

    assert [average(3 * revival), average(1)] == pytest.approx([0.75, 0.5], abs=1e-13)


@pytest.mark.parametrize("rule", [qr.Kraus([[[0, 1], [0, 0]]]), qr.ConditionalReset([(1, 0)])])
def test_an_event_that_undoes_the_flight_keeps_a_state_dark(rule):
    law = qr.Discrete({math.pi / 2: 0.5, 3 * math.pi / 2: 0.5})
    model = qr.Model(qr.System(X, [0.6, 0.8]), rule, law)
    assert model.detection_probability() == pytest.approx(0.64, abs=1e-13)
    assert model.detection_time(2) == pytest.approx(1.25 * math.pi**2, rel=1e-13)


def test_outcomes_that_never_meet_share_the_start():
    h = np.kron(np.diag([1, 2]), X)
    rule = qr.ConditionalReset([({0, 1}, 0)], otherwise=2)
    values = qr.Model(qr.System(h, [0, 0.6, 0, 0.8]), rule, qr.Exponential(2)).stationary([1, 3])
    assert values == pytest.approx([0.36 / 4, 0.64 * 0.4], abs=1e-14)


def test_geometric_events_have_digits():
    """Each measurement multiplies ⟨Z⟩ by the cosine of twice the interval."""
    value = qr.Model(qr.System(X), qr.Dephasing(), qr.Geometric(0.25)).occupation(0, 2, digits=30)
    assert float(value) == pytest.approx(
        0.5 + math.cos(2) ** 2 / 8 + 3 * math.cos(4) / 8, rel=1e-15
    )


@pytest.mark.parametrize("impurity", [5.6e-6, 1e-4, 3e-7])
def test_a_dark_level_beside_a_bright_one_enters_the_error(impurity):
    # The impurity splits the ring's pairs of levels, and the odd one of each stays dark.
    ring = -(np.eye(5, k=1) + np.eye(5, k=4)) / 2
    hamiltonian = ring + ring.T + np.diag([0, impurity, 0, 0, 0])
    model = qr.Model(qr.System(hamiltonian, 3), qr.Detection(1), qr.Gamma(0.5, 1.7))
    value, error = model.estimate("detection-attempts")
    assert abs(value - model.detection_attempts(digits=20)) <= error
