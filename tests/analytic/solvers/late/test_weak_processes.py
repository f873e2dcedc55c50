"""Late times that float64 cannot decide: weak links, Zeno, disorder, a symmetry in rounding."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qrenewal as qr
from spins import DOWN, RAISE, UP, X, Z, ising, measured, placed, xxz
from support import DEPHASING, agree, isometry, seeds

LAWS = {
    "exponential": lambda mean: qr.Exponential(1 / mean),
    "gamma": lambda mean: qr.Gamma(0.5, mean),
    "uniform": lambda mean: qr.Uniform(mean / 2, 3 * mean / 2),
    "weibull": lambda mean: qr.Weibull(2, mean),
    "periodic": qr.Periodic,
}
MEANS = [Fraction(1, 10**8), Fraction(1, 1000), Fraction(10**8)]


def holds(model, quantity, right, **arguments):
    value, error = model.estimate(quantity, **arguments)
    return abs(value - right) <= error <= 1e-9 * max(abs(right), quantity != "decay-rate")


def each_site(size):
    return qr.Kraus([np.diag(row) for row in np.eye(size)])


def open_chain(energies):
    return np.diag(energies) - (np.eye(len(energies), k=1) + np.eye(len(energies), k=-1)) / 2


def master_equation_limit(hamiltonian, operators, rate, start):
    """s ρ̃(s) at s = 1e-150, from the exact decimals."""
    with mpmath.workdps(400):
        h, *ks = (
            mpmath.matrix([[str(x) for x in row] for row in np.asarray(m).tolist()])
            for m in (hamiltonian, *operators)
        )
        size, s = h.rows, mpmath.mpf("1e-150")
        matrix = mpmath.zeros(size**2)
        for j in range(size**2):
            unit = mpmath.zeros(size)
            unit[j // size, j % size] = 1
            jumped = sum((k * unit * k.H for k in ks), -unit)
            image = s * unit + 1j * (h * unit - unit * h) - mpmath.mpf(str(rate)) * jumped
            matrix[:, j] = mpmath.matrix(list(image))
        source = mpmath.zeros(size**2, 1)
        source[start * (size + 1)] = s
        return [x.real for x in list(mpmath.lu_solve(matrix, source))[:: size + 1]]


@pytest.mark.parametrize("link", [1e-7, 1e-9, 1e-13, 1e-30, "1e-100"])
def test_any_link_spreads_a_measured_walker(link):
    model = qr.Model(
        qr.System([[0, 0.01, 0], [0.01, 1, link], [0, link, 0.5]]), each_site(3), qr.Exponential(1)
    )
    assert holds(model, "stationary", 1 / 3, site=2)


def test_a_stray_field_joins_the_sectors():
    watched = qr.Kraus(measured(0, 4))
    for field, right in ((0, 1 / 6), (1e-7, 1 / 16), (1e-12, 1 / 16)):
        system = qr.System(xxz(4) + field * placed(X, 1, 4), 5)
        assert holds(qr.Model(system, watched, qr.Exponential(100)), "stationary", right, site=5)


@settings(max_examples=12)
@given(st.integers(0, 20), st.integers(0, 20), st.integers(-8, 8))
def test_weak_links_compete_under_damping(first, second, decades):
    """Two pumped pairs, whose share of the probability is set by the ratio of two weak links."""
    a, b, rate = float(f"3e-{first}"), float(f"2e-{second}"), float(f"1e{decades}")
    h = [[0, 1, 0, a], [1, 0.3, b, 0], [0, b, 0.1, 0.7], [a, 0, 0.7, -0.4]]
    operators = [np.kron(np.diag(pair), k) for pair in ([1, 0], [0, 1]) for k in (UP, RAISE)]
    model = qr.Model(qr.System(h), qr.Kraus(operators), qr.Exponential(rate))
    right = master_equation_limit(h, operators, rate, 0)
    values, errors = model.estimate("stationary", site=range(4))
    assert (abs(values - np.array(right, dtype=float)) <= errors).all() and errors.max() < 1e-9
    assert agree(model.stationary(range(4), digits=25), right, 25)


@pytest.mark.parametrize("mean", MEANS, ids=float)
@pytest.mark.parametrize("law", LAWS)
def test_a_measured_qubit_forgets_its_start_at_any_rate(law, mean):
    model = qr.Model(qr.System(X / 2), DEPHASING, LAWS[law](mean))
    assert holds(model, "stationary", 0.5, site=0, average=True)


@pytest.mark.parametrize("rate", ["1e-8", "1e3", "1e6", "1e8"])
def test_zeno_decay_of_a_qubit(rate):
    """The survival's poles solve z (z² + 1) = λ (z² + 1/2), with z = λ − κ."""
    with mpmath.workdps(60):
        lam = mpmath.mpf(rate)
        roots = mpmath.polyroots([1, -lam, 1, -lam / 2], maxsteps=500, extraprec=500)
        right = float(lam - max(z.real for z in roots if abs(z.imag) < 1e-40))
    same = [qr.Projection(0), qr.Detection(1), qr.Kraus([UP])]
    for interaction in same:
        assert holds(
            qr.Model(qr.System(X / 2), interaction, qr.Exponential(rate)), "decay-rate", right
        )


@pytest.mark.parametrize("law", LAWS)
def test_zeno_decay_is_the_variance_times_the_mean_square_interval(law):
    """To first order, κ = ⟨H²⟩ ⟨τ²⟩/⟨τ⟩ for the level that the projector's range ends at."""
    ratio = {
        "exponential": 2,
        "gamma": 3,
        "uniform": 13 / 12,
        "weibull": 2 / math.pi**0.5,
        "periodic": 1,
    }
    h = [[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0.2]]
    model = qr.Model(qr.System(h), qr.Projection({0, 1}), LAWS[law](Fraction(1, 10**8)))
    # Half of each Zeno eigenstate lies on the level 1, which leaks by 0.5².
    assert model.decay_rate() == pytest.approx(0.125 * ratio[law] * 1e-8, rel=1e-7, abs=0)


def test_defective_modes_have_their_decay_rate():
    jordan = qr.Model(qr.System(0 * X, 1), qr.Kraus([[[0.5, 0.5], [0, 0.5]]]), qr.Exponential(1))
    assert holds(jordan, "decay-rate", 0.75)
    # K U has a double eigenvalue of size 1/√2 where sin(τ/2) = 1/3.
    with mpmath.workdps(80):
        period = 2 * mpmath.asin(mpmath.mpf(1) / 3)
    tuned = qr.Model(qr.System(X / 2), qr.Kraus([np.diag([1, 0.5])]), qr.Periodic(period))
    assert holds(tuned, "decay-rate", math.log(2) / float(period))


def test_a_kick_that_undoes_the_flight_keeps_a_slower_level_out_of_reach():
    swap_and_lose = qr.Kraus([[[0, 0.5], [0.9, 0]]])
    model = qr.Model(qr.System(X), swap_and_lose, qr.Periodic(math.pi / 2))
    assert holds(model, "decay-rate", -2 * math.log(0.5) / (math.pi / 2))


def test_a_period_that_empties_the_target_has_no_decay_rate():
    with pytest.raises(qr.UndefinedError, match="nothing survives"):
        qr.Model(qr.System(X), qr.Projection(0), qr.Periodic(math.pi / 2)).decay_rate()


@pytest.mark.parametrize(("sites", "disorder", "watched"), [(200, 1, 0), (24, 6, 0), (24, 6, 5)])
def test_a_localised_state_still_reaches_the_detector(sites, disorder, watched):
    h = open_chain(np.random.default_rng(sites).uniform(-disorder, disorder, sites))
    site = np.diag(np.eye(sites)[watched])
    measuring = qr.Model(
        qr.System(h, sites - 1), qr.Kraus([site, np.eye(sites) - site]), qr.Exponential(1)
    )
    assert holds(measuring, "stationary", 1 / sites, site=0)
    if sites < 100:
        far, back = (
            qr.Model(qr.System(h, x), qr.Detection(watched), qr.Exponential(1))
            for x in (sites - 1, watched)
        )
        assert holds(far, "detection-probability", 1)
        # The mean number of attempts for a return is the number of bright levels.
        assert holds(back, "detection-attempts", sites)


@pytest.mark.parametrize("detuning", [1e4, 1e8, 0.7e8 / 3])
def test_a_far_detuned_level_is_crossed(detuning):
    h = [[0, 1, 0], [1, detuning, 1], [0, 1, 0]]
    assert holds(
        qr.Model(qr.System(h), qr.Detection(2), qr.Exponential(1)), "detection-probability", 1
    )
    assert holds(qr.Model(qr.System(h), qr.Detection(0), stats.lognorm(1)), "detection-attempts", 3)


@pytest.mark.parametrize("digits", [3, 6, 12])
def test_probing_near_a_resonance(digits):
    """Each attempt finds the other level with the probability ⟨sin² τ⟩."""
    low = Fraction(math.floor(math.pi * 10**digits), 10**digits)
    high = low + Fraction(1, 10**digits)
    with mpmath.workdps(80):
        a, b = (mpmath.mpf(x.numerator) / x.denominator for x in (low, high))
        spread = 1 / (0.5 - (mpmath.sin(2 * b) - mpmath.sin(2 * a)) / (4 * (b - a)))
        sharp = mpmath.sin(a) ** -2
    for law, right in ((qr.Uniform(low, high), spread), (qr.Periodic(low), sharp)):
        assert holds(
            qr.Model(qr.System(X), qr.Detection(1), law), "detection-attempts", float(right)
        )


@pytest.mark.parametrize("rate", [1e-8, 1e-6])
def test_rare_resets(rate):
    h = ising(4, 1, 0).toarray()
    with mpmath.workdps(50):
        energies, vectors = mpmath.eigsy(mpmath.matrix(h.tolist()))
        pairs = [(vectors[0, a] ** 2, energies[a]) for a in range(16)]
        right = sum(
            p * q / (1 + ((e - f) / mpmath.mpf(str(rate))) ** 2) for p, e in pairs for q, f in pairs
        )
    assert holds(
        qr.Model(qr.System(h), qr.Reset(), qr.Exponential(rate)), "stationary", float(right), site=0
    )


def test_a_start_stays_in_its_sector():
    hopping = qr.Model(qr.System(xxz(8), 85), qr.Kraus(measured(0, 8)), qr.Exponential(1e6))
    assert holds(hopping, "stationary", 1 / 70, site=85)
    # 20 of the 32 states of five spins are even under reflection.
    mirrored = qr.Model(qr.System(ising(5)), qr.Kraus(measured(2, 5)), qr.Lomax(1.5))
    assert holds(mirrored, "stationary", 1 / 20, site=0)


@settings(max_examples=10)
@given(seeds, st.sampled_from([1e-6, 1, 100]), st.sampled_from([DOWN, RAISE]))
def test_rounding_in_another_basis_breaks_no_symmetry(seed, rate, second):
    u = isometry(np.random.default_rng(seed), 8, 8)
    h, *operators = (
        x.toarray() for x in (ising(3, 0.75, 0), placed(UP, 1, 3), placed(second, 1, 3))
    )
    plain = qr.Model(qr.System(h, 1), qr.Kraus(operators), qr.Exponential(rate))
    turned = [u @ x @ u.conj().T for x in (h, *operators)]
    model = qr.Model(qr.System(turned[0], u[:, 1]), qr.Kraus(turned[1:]), qr.Exponential(rate))
    expected = u @ plain.stationary_state(average=True) @ u.conj().T
    np.testing.assert_allclose(model.stationary_state(average=True), expected, atol=1e-10)


def test_rounding_that_outruns_a_real_process_is_refused():
    u = isometry(np.random.default_rng(0), 8, 8)
    h, *operators = (
        u @ x.toarray() @ u.conj().T
        for x in (ising(3, 0.75, 0), placed(UP, 1, 3), placed(RAISE, 1, 3))
    )
    model = qr.Model(qr.System(h, u[:, 1]), qr.Kraus(operators), qr.Exponential(1e6))
    with pytest.raises(qr.AccuracyError, match="give the entries exactly"):
        model.stationary(0, average=True)


@pytest.mark.parametrize("second", [DOWN, RAISE])
def test_an_unwatched_spin_precesses_for_ever(second):
    events = qr.Kraus([placed(UP, 0, 2), placed(second, 0, 2)]), qr.Exponential(1)
    free = placed(X, 0, 2) + 0.3 * placed(X, 1, 2)
    with pytest.raises(qr.UndefinedError, match=r"frequency 0\.6 "):
        qr.Model(qr.System(free), *events).stationary(0)
    # The faintest coupling damps it, and a start without the coherence settles too.
    coupled = qr.Model(qr.System(free + 1e-12 * np.kron(Z, Z)), *events)
    assert coupled.stationary(0) == coupled.stationary(0, average=True)
    still = qr.Model(qr.System(free, np.kron(UP, np.eye(2) / 2)), *events)
    assert still.stationary(0) == pytest.approx(still.stationary(1), abs=1e-12)


def test_a_faint_overlap_counts_in_the_error():
    h = [[2100, 1, 0], [1, 0, 1], [0, 1, 0]]
    model = qr.Model(qr.System(h, np.diag([0.34, 0, 0.66])), qr.Detection(1), qr.Exponential(14))
    assert holds(model, "detection-attempts", 749800.16000045351)


def test_zeno_search_among_many_levels():
    """The spin 0 is measured until it is found down, which the field 0.7 X turns it to."""
    model = qr.Model(qr.System(ising(4)), qr.Detection(placed(DOWN, 0, 4)), qr.Exponential(1e8))
    each = 2 * 0.7**2 * 1e-16
    assert holds(model, "detection-attempts", 1 / each)
    same = qr.Model(model.system, qr.Kraus([placed(UP, 0, 4)]), model.waiting)
    assert holds(same, "decay-rate", each * 1e8)


def test_the_rounding_of_a_small_gap_counts_in_the_error():
    h = [[0, 1e-5, 0], [1e-5, 0.029, 1e-5], [0, 1e-5, 0]]
    model = qr.Model(qr.System(h), qr.Projection(0), qr.Exponential(1.1e-5))
    assert holds(model, "decay-rate", 4.7778587849191807e-12)


@pytest.mark.parametrize(("height", "width"), [(10, 12), (10, 14), (10, 16), (3, 28), (3, 30)])
def test_a_double_well_is_not_degenerate(height, width):
    """No eigenvector of an open chain vanishes at its end, however small the splitting is."""
    h = 2 * open_chain(np.array([0, *[height] * width, 0]) / 2)
    model = qr.Model(qr.System(h, width + 1), qr.Detection(0), qr.Exponential(1))
    assert holds(model, "detection-probability", 1)


@pytest.mark.parametrize("miss", ["1e-13", "1e-14", "1e-40"])
def test_an_exact_period_next_to_a_resonance_is_not_on_it(miss):
    model = qr.Model(qr.System(X), qr.Detection(1), qr.Periodic(sympy.pi + sympy.Rational(miss)))
    assert holds(model, "detection-attempts", float(miss) ** -2)
    assert model.replace(period=sympy.pi).detection_probability() == 0


def test_an_exact_level_next_to_an_eigenvalue_is_not_on_it():
    """The sites 1 to 3 hold the energy √2, so the site 4 at that energy makes a dark state."""

    def total(energy):
        h = [
            [0, 1, 0, 0, 1],
            [1, 0, 1, 0, 0],
            [0, 1, 0, 1, 0],
            [0, 0, 1, 0, 0],
            [1, 0, 0, 0, energy],
        ]
        return qr.Model(qr.System(h, 4), qr.Detection(0), qr.Exponential(1)).detection_probability()

    assert total("1.4142135623730950488016887") == pytest.approx(1, abs=1e-13)
    assert total(sympy.sqrt(2)) == pytest.approx(0.8) == total(math.sqrt(2))


@pytest.mark.parametrize("size", [1e-17, 1e-15, 1e-14, 3e-14, 1e-13, 1e-12])
def test_a_long_link_is_there_or_not_but_never_half(size):
    h = 2 * open_chain([0.15, -0.35, 0.05, 0.85, -0.55, 0.15])
    h[2, 3] = h[3, 2] = math.pi * size
    model = qr.Model(qr.System(h, 5), qr.Detection(0), qr.Exponential(1))
    assert holds(model, "detection-probability", size >= 1e-14)


def test_attempts_that_may_stop_are_refused():
    class Tiring(qr.WaitingLaw):
        def survival(self, interval):
            return 0.1 + 0.9 * np.exp(-interval)

        def density(self, interval):
            return 0.9 * np.exp(-interval)

        def inverse_survival(self, probability):
            with np.errstate(divide="ignore"):
                return -np.log(np.maximum(probability - 0.1, 0) / 0.9)

    with pytest.raises(qr.UnsupportedError, match="stop for ever"):
        qr.Model(qr.System(X / 2), qr.Detection(1), Tiring()).detection_probability()


@pytest.mark.parametrize("scale", [1, 1e7, 1.1e9])
def test_the_decay_rate_under_a_scipy_law_whose_tail_underflows(scale):
    ours, theirs = (
        qr.Model(qr.System(X), qr.Projection(0), law)
        for law in (qr.Gamma(2, 2 * scale), stats.gamma(2, scale=scale))
    )
    assert holds(theirs, "decay-rate", ours.decay_rate())


def test_a_thermal_population_sets_the_decay_rate():
    system = qr.System(50 * Z, np.diag([math.exp(-50), 1]))
    model = qr.Model(system, qr.Kraus([np.diag([0.9, 0.5])]), qr.Exponential(1))
    assert holds(model, "decay-rate", 1 - 0.9**2)


def test_the_time_average_without_events():
    """Half of the start lies in each of the eigenstates (1, ±1)/√2."""
    for model in (qr.Model(qr.System(X)), qr.Model(qr.System(X), qr.Reset(), qr.Exponential(0))):
        assert holds(model, "stationary", 0.5, site=0, average=True)
        with pytest.raises(qr.UndefinedError, match="never settles"):
            model.stationary(0)


def test_a_detector_that_covers_all_that_is_reached_leaves_nothing_in_any_basis():
    turn = stats.unitary_group.rvs(3, random_state=667)
    hamiltonian = np.array([[0.0784, 0, -0.2688], [0, 1, 0], [-0.2688, 0, 0.9216]])
    system = qr.System(turn @ hamiltonian @ turn.conj().T, turn[:, 2])
    detector = qr.Detection(turn @ np.diag([1, 0, 1]) @ turn.conj().T)
    with pytest.raises(qr.UndefinedError, match="nothing survives the first event"):
        qr.Model(system, detector, qr.Periodic(0.064)).decay_rate()
    assert qr.Model(system, detector, qr.Exponential(2)).decay_rate() == pytest.approx(2, 1e-12)


@pytest.mark.parametrize("mean", [0.0012, 0.0013, 0.12, 12])
def test_a_return_under_frequent_probing_takes_a_whole_number_of_attempts(mean):
    """The rare escape lasts 1e14 attempts, and float64 can round it alike several times."""
    system = qr.System([[1e-4, 1.7e-13, 0], [1.7e-13, 9.7e-5, 1e-4], [0, 1e-4, -9.3e-5]], 1)
    model = qr.Model(system, qr.Detection({0, 1}), qr.Gamma(2, mean))
    value, error = model.estimate("detection_attempts")
    assert abs(value - 2) <= error < 1e-9


def test_the_error_of_a_stationary_state_counts_the_phase_of_a_long_period():
    damping = qr.Kraus([[[0.6, 0], [0, 1]], [[0, 0], [0.8, 0]]])
    model = qr.Model(qr.System([[0.93, 1], [1, -0.93]], 1), damping, qr.Periodic(1900000))
    value, error = model.estimate("stationary_state", average=True)
    proven = model.stationary_state(average=True, digits=20).astype(complex)
    assert (abs(value - proven) <= error).all()
