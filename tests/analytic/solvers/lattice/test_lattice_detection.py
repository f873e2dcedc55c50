"""First detection on lattices, against wave functions on a patch and sums over the attempts."""

import numpy as np
import pytest
from patches import Patch
from scipy import linalg, signal, special

import qrenewal as qr

SQUARE = qr.Lattice.cubic(2)


def _totals(model):
    return [model.detection_attempts(), model.detection_time()]


@pytest.mark.parametrize(
    ("hoppings", "field", "sites"),
    [({1: 1, 2: 0.4j}, 0, {-1, 2}), ({1: 1}, 0.7, {0, 3}), ({1: 1}, 0, qr.Sites(low=3))],
)
def test_periodic_attempts(hoppings, field, sites):
    patch = Patch(hoppings, 70, field)
    step, inside = linalg.expm(-0.8j * patch.h), patch.mask(sites)
    psi, found = patch.start.diagonal(), []
    for _ in range(20):
        psi = step @ psi
        found.append(np.linalg.norm(psi[inside]) ** 2)
        psi = psi * ~inside
    system = qr.Chain(field_amplitude=field) if field else qr.Lattice(hoppings)
    model = qr.Model(system, qr.Detection(sites), qr.Periodic(0.8))
    assert model.detection_probability(range(1, 21)) == pytest.approx(found, abs=1e-13)
    later = abs(linalg.expm(-0.3j * patch.h) @ psi) ** 2
    assert model.occupation(1, 16.3) == pytest.approx(later[patch.level(1)], abs=1e-13)
    assert model.survival(16.3) == pytest.approx(later.sum(), abs=1e-13)


def test_late_and_rare_attempts_keep_their_digits():
    t = np.arange(3001.0)
    arrival = special.jv(14, t) * special.jv(9, t)
    expected = signal.lfilter([1], special.j0(t) ** 2, arrival)[[1, 3000]] ** 2
    model = qr.Model(SQUARE, qr.Detection((14, -9)), qr.Periodic(1))
    assert model.detection_probability([1, 3000]) == pytest.approx(expected, rel=1e-9)


def test_random_attempts_in_a_plane():
    """Each flight multiplies ρ_ab by p̃(iω_ab) in the eigenbasis."""
    hoppings = {(1, 0): 1, (0, 1): 0.5j, (1, 1): 0.3}
    patch = Patch(hoppings, 8)
    energies, vectors = np.linalg.eigh(patch.h)
    gaps = energies[:, None] - energies
    flight, rho, found = np.exp(-0.15j * gaps) * np.sinc(0.15 * gaps / np.pi), patch.start, []
    for _ in range(4):
        rho = vectors @ (flight * (vectors.conj().T @ rho @ vectors)) @ vectors.conj().T
        found.append(rho[patch.level((1, 0)), patch.level((1, 0))].real)
        rho = patch.detection({(1, 0)})(rho)
    model = qr.Model(qr.Lattice(hoppings), qr.Detection((1, 0)), qr.Uniform(0, 0.3))
    assert model.detection_probability(range(1, 5)) == pytest.approx(found, abs=1e-13)


@pytest.mark.parametrize("law", [qr.Periodic(np.pi), qr.Exponential(1.3)])
def test_a_lattice_of_separate_lines_has_the_totals_of_the_chain(law):
    lines = qr.Model(qr.Lattice({(0, 2): 1j}), qr.Detection({(0, 6), (1, 0), (0, 3)}), law)
    assert _totals(lines) == pytest.approx(
        _totals(qr.Model(qr.Chain(), qr.Detection(3), law)), rel=1e-11
    )


@pytest.mark.parametrize(
    ("system", "sites"),
    [(qr.Chain(), {-1, 1, 2}), (qr.Lattice({1: 1, 2: 0.4j}), 2), (qr.Lattice.cubic(3), (1, 0, 1))],
)
def test_periodic_totals_are_sums_over_the_attempts(system, sites):
    """F_n falls as n⁻³, so what lies beyond a smooth window is a series in its inverse length."""
    model, n = qr.Model(system, qr.Detection(sites), qr.Periodic(0.9)), np.arange(1, 5001)
    found, lengths = model.detection_probability(n), 2700 / 1.4 ** np.arange(5)
    windows = special.erfc(8 * (n / lengths[:, None] - 1)) / 2
    total, first = (np.polyfit(100 / lengths, windows @ (found * n**k), 4)[-1] for k in (0, 1))
    assert model.detection_probability() == pytest.approx(total, abs=1e-12)
    assert model.detection_attempts() == pytest.approx(first / total, rel=1e-9)


@pytest.mark.parametrize("law", [qr.Exponential(2), qr.Geometric(0.4, 0.2)])
def test_random_totals_on_two_sites_are_sums_over_the_attempts(law):
    model, n = qr.Model(qr.Chain(), qr.Detection({1, 2}), law), np.arange(1, 161)
    found, ends = model.detection_probability(n), np.arange(70, 161, 15)
    total, first = (np.polyfit(70 / ends, np.cumsum(found * n**k)[ends - 1], 6)[-1] for k in (0, 1))
    assert model.detection_probability() == pytest.approx(total, abs=1e-7)
    assert model.detection_attempts() == pytest.approx(first / total, rel=1e-5)


def test_the_total_in_a_plane_lies_just_above_its_partial_sums():
    model, n = qr.Model(SQUARE, qr.Detection((1, 0)), qr.Periodic(1)), np.arange(1, 4001)
    found = model.detection_probability(n)
    # F_n falls faster than n⁻², so the rest is less than the last half.
    assert 0 < model.detection_probability() - found.sum() < found[2000:].sum()
    assert model.detection_attempts() > found @ n / found.sum()


@pytest.mark.parametrize("law", [qr.Periodic(1), qr.Exponential(1)])
@pytest.mark.parametrize("system", [qr.Chain(), SQUARE])
def test_higher_moments_diverge(system, law):
    model = qr.Model(system, qr.Detection(), law)
    assert model.detection_attempts(2) == model.detection_time(3) == np.inf


def test_what_has_no_totals_says_so():
    unreached = qr.Model(qr.Lattice({(1, 1): 1, (1, -1): 1}), qr.Detection((1, 0)), qr.Periodic(1))
    assert unreached.detection_probability() == 0
    with pytest.raises(qr.UndefinedError, match="never detected"):
        unreached.detection_time(2)
    further = qr.Model(qr.Lattice({1: 1, 2: 1}), qr.Detection(), qr.Discrete({1: 0.5, 2: 0.5}))
    with pytest.raises(qr.UnsupportedError, match="each attempt"):
        further.detection_probability()
    with pytest.raises(qr.UnsupportedError, match="never detected"):
        qr.Model(SQUARE, qr.Detection(), qr.Periodic(1)).decay_rate()


@pytest.mark.parametrize("law", [qr.Periodic(0.8), qr.Gamma(2, 0.8)])
def test_events_that_probe_or_reset(law):
    """The survival ends soon, so the totals are plain sums over the events."""
    patch, found, n = Patch({1: 1}, 24), [], np.arange(1, 201)
    energies, vectors = np.linalg.eigh(patch.h)
    gaps = energies[:, None] - energies
    flight = np.exp(-0.8j * gaps) if isinstance(law, qr.Periodic) else (1 + 0.4j * gaps) ** -2
    rho, probe, reset = patch.start, patch.detection({2}), patch.reset(1)
    for _ in n:
        rho = vectors @ (flight * (vectors.conj().T @ rho @ vectors)) @ vectors.conj().T
        after = 0.4 * probe(rho) + 0.45 * reset(rho)
        found.append((rho - after).trace().real)
        rho = after
    model = qr.Model(qr.Chain(), 0.4 * qr.Detection(2) + 0.45 * qr.Reset(1), law)
    assert model.detection_probability() == pytest.approx(1, abs=1e-13)
    assert model.detection_attempts([1, 2]) == pytest.approx([found @ n, found @ n**2], rel=1e-10)
    assert model.detection_time() == pytest.approx(0.8 * (found @ n), rel=1e-10)
