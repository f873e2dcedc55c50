"""Digits in time under laws with kinks, the density of detection, and exact zeros."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb

import qrenewal as qr
from qrenewal._core.balls import precision, to_mpmath
from qrenewal._ingredients.laws.power_transform import power_transform
from qrenewal._solvers.certified import uniform, waves
from qrenewal._solvers.certified.modal import Modal

mp = mpmath.mp.clone()
mp.dps = 40
X, LOWER = np.array([[0, 1], [1, 0]]), np.array([[0, 1], [0, 0]])
SHIFT = np.roll(np.eye(4), 1, 0)
DARK = qr.System(SHIFT + SHIFT.T, [0, 0.5**0.5, 0, -(0.5**0.5)])


def agrees(value, reference, digits=20):
    return abs(mp.mpmathify(value) - reference) <= abs(reference) * mp.mpf(10) ** (1 - digits)


def drawn(seed):
    generator = np.random.default_rng(seed)
    a, jump = (generator.integers(-4, 5, (2, 2, 2, 2)) @ [1, 1j]) / 8
    system = qr.System(a + a.conj().T, jumps=[jump] * (seed % 2))
    low = Fraction(int(generator.integers(3)), 2)
    interaction = (qr.Reset(1), qr.Projection(0), qr.Detection(1))[seed % 3]
    return qr.Model(system, interaction, qr.Uniform(low, low + Fraction(3, 4)))


@pytest.mark.parametrize("seed", range(3))
def test_cells_against_bromwich_lines(seed, monkeypatch):
    model = drawn(seed)

    def value(digits):
        if seed % 2:
            return model.occupation(0, "2.6", digits=digits)
        return model.term(2, 0, "2.1", digits=digits)

    monkeypatch.setattr(waves, "offer", lambda *_: None)
    by_cells = value(20)
    assert float(by_cells) == pytest.approx(value(None), abs=1e-10)
    monkeypatch.setattr(uniform, "is_quickest", lambda *_: False)
    assert agrees(value(12), by_cells, 12)


@pytest.mark.parametrize("interaction", [qr.Reset(1), qr.Projection([0.6, 0.8j, 0])])
@pytest.mark.parametrize("low", [0, 1])
def test_waves_against_cells(interaction, low, monkeypatch):
    system = qr.System([[0, 1j, 0.5], [-1j, 1, 0.25], [0.5, 0.25, 0]])
    model = qr.Model(system, interaction, qr.Uniform(low, 2))

    def values():
        return [model.term(2, 2, "3.5", digits=20), *model.survival([3, "4.1"], digits=20)]

    assert "waves" in model.explain("occupation", site=0, time=3, digits=20).route
    by_waves = values()
    monkeypatch.setattr(waves, "offer", lambda *_: None)
    assert all(map(agrees, values(), by_waves))


def test_waves_that_miss_the_target():
    model = qr.Model(qr.System(np.diag([1, 2])), qr.Projection(1), qr.Uniform(1, 2))
    assert model.survival(5, digits=20) == 0


def test_a_late_relaxation_under_a_uniform_law():
    """From the poles of F̃(s + 2i)/(1 − p̃(s)), where 1 − p̃ vanishes."""

    def transform(s):
        return (mp.exp(-s) - mp.exp(-2 * s)) / s

    def residue(guess):
        s = mp.findroot(lambda x: 1 - transform(x), guess)
        flight = sum(w * (1 - transform(s + z)) / (s + z) for z, w in ((2j, -0.25), (-2j, -0.25)))
        return 2 * mp.re(flight * mp.exp(150 * s) / -mp.diff(transform, s))

    model = qr.Model(qr.System(X), qr.Reset(), qr.Uniform(1, 2))
    assert model.relaxation(1, 150) == pytest.approx(float(residue(-0.5 + 4j)), rel=1e-14)


@pytest.mark.parametrize("time", ["2.5", 60])
def test_pareto_with_few_kinks_and_with_many(time):
    model = qr.Model(qr.System(X), qr.Reset(), qr.Pareto("2.5"))
    value = model.occupation(1, time, digits=12)
    assert float(value) == pytest.approx(model.occupation(1, time), abs=1e-11)


def test_one_event_under_a_pareto_law():
    value = qr.Model(qr.System(X), qr.Reset(), qr.Pareto(2)).term(1, 1, "1.5", digits=20)
    assert agrees(value, mp.quad(lambda t: 2 / t**3 * mp.sin(1.5 - t) ** 2, [1, 1.5]))


@pytest.mark.parametrize("alpha", [Fraction(2), Fraction(3, 10), Fraction(41, 2)])
@pytest.mark.parametrize("x", [0.01 + 0.3j, 7j, 20 - 45j])
def test_transform_of_a_power_law(alpha, x):
    with precision(120):
        value = power_transform(alpha, acb(x))
    a = mp.mpf(alpha.numerator) / alpha.denominator
    assert value.rel_accuracy_bits() > 100
    assert agrees(to_mpmath(value), a * mp.exp(x) * mp.expint(a + 1, x), 30)


@pytest.mark.parametrize(
    ("law", "time", "height"),
    [
        (qr.Uniform(1, 3), "1.5", 0.5),
        (qr.Uniform(1, 3), 1, 0.5),
        (qr.Pareto(2), 1, 2),
        (qr.Pareto(2), "1.25", "1.024"),
    ],
)
def test_density_of_the_first_attempt(law, time, height):
    value = qr.Model(qr.System(X), qr.Detection(1), law).detection_density(time, digits=20)
    assert agrees(value, mp.mpf(height) * mp.sin(mp.mpf(time)) ** 2)


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Gamma(2, 1), qr.Uniform(0, 1), qr.Lomax(3)])
def test_density_with_a_loss_between_the_attempts(law):
    model = qr.Model(qr.System(X, loss=np.diag([0.5, 0])), qr.Detection(0), law)
    values = model.detection_density([0, 1.5], digits=10).astype(float)
    assert values == pytest.approx(model.detection_density([0, 1.5]), rel=1e-8)


def test_density_at_the_start_under_a_singular_law():
    models = (qr.Model(qr.System(X), qr.Detection(n), qr.Gamma("0.5", 1)) for n in (0, 1))
    assert [x.detection_density(0, digits=10) for x in models] == [mpmath.inf, 0]


@pytest.mark.parametrize("law", [qr.Periodic(1), qr.Exponential(1), qr.Uniform(1, 2)])
def test_a_dark_state_is_never_seen(law):
    assert qr.Model(DARK, qr.Detection(0), law).detection_probability(2, digits=30) == 0
    dark, bright = qr.Model(DARK, qr.Reset(), law).occupation([0, 1], "2.5", digits=30)
    assert dark == 0 and agrees(bright, mp.mpf("0.5"), 30)


def test_zeros_of_some_histories_only():
    model = qr.Model(DARK, qr.Reset(0), qr.Periodic(1))
    before, after = model.occupation(0, ["0.5", "1.5"], digits=20)
    assert before == 0 and agrees(after, mp.cos(0.5) ** 4)
    forgotten = qr.Model(qr.System(np.zeros((2, 2)), 1), qr.Reset(0), qr.Uniform(0, 1))
    assert forgotten.relaxation(1, ["0.25", 10], digits=20).tolist() == [0.75, 0]


def test_a_dark_state_of_a_large_ring():
    start = np.zeros(26)
    start[[1, 25, 2, 24]] = 0.5, -0.5, 0.5, -0.5
    shift = np.roll(np.eye(26), 1, 0)
    model = qr.Model(qr.System(shift + shift.T, start), qr.Detection(0), qr.Periodic(1))
    assert model.detection_probability(2, digits=10) == 0 == model.occupation(13, 1, digits=10)


def test_just_after_a_kink():
    """The value is from Cohen's inversion of each delay's part, in a separate program."""
    cascade = qr.System(np.zeros((3, 3)), jumps=[np.diag([1, 0], 1), np.diag([0, 1], 1)])
    value = qr.Model(cascade, qr.Reset(2), qr.Pareto("0.5")).occupation(0, "3.0000001", digits=12)
    assert agrees(value, mp.mpf("0.70455847717866105583"), 12)


def test_zeros_on_a_kink():
    model = qr.Model(qr.System(X), qr.Projection(0), qr.Uniform(1, 2))
    assert model.term(2, 1, 2, digits=20) == model.detection_density(2, digits=20) == 0


@pytest.mark.parametrize(
    ("law", "survival"),
    [
        (qr.Gamma("1.5", 2), mp.gammainc(1.5, 3, regularized=True)),
        (qr.Weibull(2), mp.exp(-16)),
        (qr.Pareto(2, 2), 0.25),
    ],
)
def test_many_frequencies_from_one_transform(law, survival):
    model = qr.Model(qr.Ring(5), qr.Projection(1), law)
    flight = mp.fsum(mp.expj(4 * mp.cospi(mp.mpf(2 * k) / 5)) for k in range(5)) / 5
    assert agrees(model.term(0, 0, 4, digits=20), survival * abs(flight) ** 2)


@pytest.mark.parametrize("interaction", [qr.Detection(1), 0.5 * qr.Reset(1) + 0.5 * qr.Identity()])
def test_modes_against_whole_matrices(interaction, monkeypatch):
    system = qr.System([[0, 1j], [-1j, 1]], jumps=[LOWER], loss=np.diag([0.5, 0]))
    model = qr.Model(system, interaction, qr.Lomax(2))
    by_modes = model.detection_density(2, digits=12)
    monkeypatch.setattr(Modal, "of", lambda _: None)
    assert agrees(model.detection_density(2, digits=12), by_modes, 12)


@pytest.mark.parametrize("time", [10, 20, 50, 100])
def test_the_papers_ring_is_within_the_limit_under_a_pareto_law(time):
    model = qr.Model(qr.Ring(30), qr.Reset(), qr.Pareto("2.5", "0.5"))
    assert model.explain("occupation", site=1, time=time, digits=50).accuracy == "estimated"


@pytest.mark.parametrize(
    ("interaction", "law"),
    [(qr.Reset(1), qr.Pareto(1.5, 0.75)), (qr.Projection(1), qr.Gamma(0.5, 1))],
)
def test_sums_of_waves_against_the_transform_of_the_state(interaction, law, monkeypatch):
    values = []
    for few in (0, 100):
        monkeypatch.setattr(waves, "_FEW_LEVELS", few)
        model = qr.Model(qr.Ring(5), interaction, law)
        assert (
            "waves" in str(model.explain("occupation", site=2, time=2, digits=12))
        ) != few // 100
        values.append(model.occupation(2, 2, digits=12))
    assert abs(values[0] / values[1] - 1) < 1e-12


def test_a_part_that_vanishes_is_shown_as_zero():
    state = qr.Model(qr.Ring(4), qr.Reset(), qr.Lomax(2.5)).density_matrix(2, digits=10)
    assert state[0, 1].real == state[0, 2].imag == 0
