"""The chain under other laws and in a field."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import qrenewal as qr
from support import chain


@pytest.mark.parametrize("alpha", ["0.5", "1.5", "2.5", "4.5"])
def test_lomax_msd_against_laplace_inversion(alpha):
    def transform(s):
        # ∫ τ^k F e^{−sτ} dτ = k! U(k + 1, k + 2 − α, s).
        a = mpmath.mpf(alpha)
        return mpmath.hyperu(3, 4 - a, s) / (s * mpmath.hyperu(1, 2 - a, s))

    times = [3, 1e4, 1e9]
    with mpmath.workdps(25):
        expected = [float(mpmath.invertlaplace(transform, t)) for t in times]
    np.testing.assert_allclose(
        qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(alpha)).msd(times), expected, 1e-11
    )


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_renewal_route_against_proven_digits(interaction):
    model = chain(interaction)
    general = qr.Model(model.system, model.interaction, stats.expon(scale=2))
    times = [0, 3, 12, 40]
    total = model.survival(times)[:, None]
    assert (
        abs(general.occupation([5, 10], times) - model.occupation([5, 10], times)) < 1e-12 * total
    ).all()
    assert (
        abs(general.term([0, 1, 6], [5], times) - model.term([0, 1, 6], [5], times)) < 1e-12 * total
    ).all()
    np.testing.assert_allclose(
        general.moment([0, 2, 4], [1e-3, 40]), model.moment([0, 2, 4], [1e-3, 40]), 1e-10
    )
    assert math.isclose(general.mean(40), model.mean(40), rel_tol=1e-10)


@pytest.mark.parametrize(
    "law", [qr.Uniform(0.5, 1.5), qr.Pareto(0.7, 0.4), qr.Periodic(0.9)], ids=repr
)
@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_chain_against_the_matrix_route_on_a_ring(law, interaction):
    rows = np.eye(24)
    operators = [np.outer(rows[1], row) for row in (rows if interaction is qr.Reset else rows[1:2])]
    ring = qr.Model(qr.Ring(24), qr.Kraus(operators), law)
    np.testing.assert_allclose(
        qr.Model(qr.Chain(), interaction(1), law).occupation([0, 2], 2),
        ring.occupation([0, 2], 2),
        atol=1e-11,
    )


@pytest.mark.parametrize("alpha", [1.05, 2.5])
@pytest.mark.parametrize("site", [0, 7])
def test_heavy_tailed_stationary_state_as_a_mixture_of_poisson_ones(alpha, site):
    """(1 + τ)^−α is the mean of e^{−sτ} over a gamma law of s."""

    def integrand(u):
        s = math.exp(u)
        return s ** (alpha - 1) * math.exp(-s) * chain(qr.Reset, s, 0, 0).stationary(site)

    expected = (
        integrate.quad(integrand, -45, 4.5, epsabs=0, epsrel=1e-11, limit=200)[0]
        * (alpha - 1)
        / math.gamma(alpha)
    )
    assert math.isclose(
        qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(alpha)).stationary(site), expected, rel_tol=1e-10
    )


@pytest.mark.parametrize(
    "law",
    [qr.Uniform(1, 3), qr.Weibull(2, 2), qr.Gamma(0.5, 1), qr.Pareto(14, 2), qr.Lomax(14, 9)],
    ids=repr,
)
def test_stationary_state_is_the_late_one(law):
    model = qr.Model(qr.Chain(), qr.Reset(2), law)
    late = 6000 if isinstance(law, qr.Pareto) else 400
    np.testing.assert_allclose(model.stationary_moment([1, 2]), model.moment([1, 2], late), 1e-9)
    if not isinstance(law, qr.Pareto):
        np.testing.assert_allclose(
            model.stationary([2, 5]), model.occupation([2, 5], late), atol=1e-10
        )


def test_power_law_regimes():
    def model(alpha):
        return qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(alpha))

    with pytest.raises(qr.UndefinedError, match="infinite mean"):
        model(1).stationary(0)
    assert model(3).stationary_moment(2) == math.inf
    assert math.isclose(model(3.5).stationary_moment(2), 1 / (1.5 * 0.5))


def lattice_flight(amplitude, frequency, begin, end):
    """The occupations of the sites −14 … 14, by integrating Schrödinger's equation."""
    sites = np.arange(-14, 15)

    def slope(t, psi):
        return -1j * (
            amplitude * math.cos(frequency * t) * sites * psi
            - (np.roll(psi, 1) + np.roll(psi, -1)) / 2
        )

    return (
        abs(
            integrate.solve_ivp(
                slope, (begin, end), (sites == 0) + 0j, "DOP853", rtol=1e-12, atol=1e-13
            ).y[:, -1]
        )
        ** 2
    )


@pytest.mark.parametrize(("frequency", "phase"), [(0, None), (1.3, "restarts"), (1.3, "runs")])
def test_field_against_a_lattice(frequency, phase):
    time, rate, amplitude = 3.1, 0.6, 1.1
    x, weights = np.polynomial.legendre.leggauss(24)
    expected = math.exp(-rate * time) * lattice_flight(amplitude, frequency, 0, time)
    for age, weight in zip(time * (x + 1) / 2, weights * time / 2, strict=True):
        begin = time - age if phase == "runs" else 0
        expected += (
            weight
            * rate
            * math.exp(-rate * age)
            * lattice_flight(amplitude, frequency, begin, begin + age)
        )
    model = qr.Model(qr.Chain(1, 0, amplitude, frequency, phase), qr.Reset(), qr.Exponential(rate))
    np.testing.assert_allclose(model.occupation(range(-14, 15), time), expected, atol=1e-10)
    assert math.isclose(model.msd(time), expected @ np.arange(-14, 15) ** 2, rel_tol=1e-9)


def test_the_two_phases_agree_only_at_whole_periods():
    restarts, runs = (
        qr.Model(qr.Chain(1, 0, 2, 1, phase), qr.Reset(), qr.Exponential(0.3))
        for phase in ("restarts", "runs")
    )
    assert math.isclose(restarts.msd(4 * math.pi), runs.msd(4 * math.pi), rel_tol=1e-11)
    assert abs(restarts.msd(4.5 * math.pi) / runs.msd(4.5 * math.pi) - 1) > 0.1
    assert math.isclose(restarts.stationary(1), restarts.occupation(1, 130), rel_tol=1e-10)
    with pytest.raises(qr.UndefinedError, match="runs on"):
        runs.stationary(0)


def test_bloch_revival_and_dynamic_localisation():
    assert math.isclose(qr.Model(qr.Chain(field_amplitude=0.5)).occupation(0, 4 * math.pi), 1)
    localised = qr.Chain(field_amplitude=special.jn_zeros(0, 1)[0], field_frequency=1)
    assert qr.Model(localised).msd(200 * math.pi) < 1e-20


def test_projections_in_a_static_field_against_a_matrix():
    h = np.diag(0.7 * np.arange(-15, 16.0)) - (np.eye(31, k=1) + np.eye(31, k=-1)) / 2
    law = qr.Exponential(0.8)
    finite = qr.Model(qr.System(h, 15), qr.Projection(17), law)
    model = qr.Model(qr.Chain(field_amplitude=0.7), qr.Projection(2), law)
    np.testing.assert_allclose(model.occupation([0, 3], 12), finite.occupation([15, 18], 12), 1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: qr.Model(qr.Chain(1, 0, 1, 1), qr.Reset(), qr.Exponential(1)),
            "field_phase must say",
        ),
        (
            lambda: qr.Model(qr.Chain(1, 0, 1, 1, "runs"), qr.Reset(), qr.Gamma(2, 1)).relaxation(
                0, 1
            ),
            "keeps oscillating",
        ),
        (
            lambda: qr.Model(
                qr.Chain(1, 0, 1, 1, "restarts"), qr.Detection(), qr.Periodic(1)
            ).detection_time(),
            "without a field",
        ),
        (
            lambda: qr.Model(qr.Chain(), qr.Reset(), stats.lognorm(1)).msd(1, digits=20),
            "digits are not available",
        ),
        (
            lambda: qr.Model(qr.Chain(), qr.Reset(), qr.Periodic(2)).relaxation(0, 1),
            "never settles",
        ),
        (
            lambda: qr.Model(qr.Chain(), qr.Projection([0.6, 0.8]), qr.Lomax(2)).survival(1),
            "use a Ring",
        ),
        (lambda: qr.Model(qr.Chain()).purity(1), "finite system"),
    ],
)
def test_unsolved_combinations_are_refused(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()


def test_late_times_in_a_field_and_past_the_limit():
    model = qr.Model(qr.Chain(1, 0, 1), qr.Reset(1), qr.Exponential(1))
    assert math.isclose(model.occupation(0, 1e7), model.stationary(0), rel_tol=1e-10)
    assert model.occupation(0, 1e300) == model.occupation(0, 1e7)
    with pytest.raises(qr.LimitError, match="long interval"):
        qr.Model(model.system, model.interaction, qr.Gamma(2, 1)).occupation(0, 1e300)


def test_a_heavy_tail_in_a_static_field():
    """The msd of a flight is (1 − cos fτ)/f², and Lomax's F̃(s) is U(1, 2 − α, s)."""
    model = qr.Model(qr.Chain(1, 0, 0.7), qr.Reset(), qr.Lomax(1.5))
    expected = float(1 - mpmath.hyperu(1, 0.5, 0.7j).real / 2) / 0.7**2
    assert math.isclose(model.stationary_moment(2), expected, rel_tol=1e-12)
    sites = np.arange(-20, 21)
    assert math.isclose(model.stationary(sites) @ sites**2, expected, rel_tol=1e-12)
