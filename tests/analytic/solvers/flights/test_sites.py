"""A new kind of system is one class."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special

import qrenewal as qr
from qrenewal._files.model_file import KINDS
from qrenewal._ingredients.site_system import SiteSystem


class NextNearest(SiteSystem):
    """E(k) = −hopping cos k − second cos 2k, on a ring wider than the light cone."""

    def __init__(self, hopping=1, second="0.4", start=0):
        self.hopping, self.second, self.start = qr.exact(hopping), qr.exact(second), int(start)

    @property
    def bandwidth(self):
        return 2 * float(abs(self.hopping) + abs(self.second))

    def waves(self, ages, distance):
        size = 2 * int(1.5 * self.bandwidth * ages.max() + distance) + 101
        k = 2 * np.pi * np.arange(size) / size
        energies = -float(self.hopping) * np.cos(k) - float(self.second) * np.cos(2 * k)
        return np.fft.ifft(np.exp(-1j * np.outer(ages, energies)))

    def amplitudes(self, origin, sites, ages):
        steps = np.subtract(sites, origin)
        return self.waves(ages, abs(steps).max())[:, steps]

    def moments(self, origin, orders, ages):
        occupations = abs(self.waves(ages, 0)) ** 2
        size = occupations.shape[1]
        places = np.fft.fftfreq(size, 1 / size) + origin - self.start
        return occupations @ np.power.outer(places, orders)


class Nearest(SiteSystem):
    """The chain again, without moments."""

    start, bandwidth = 0, 2.0

    def amplitudes(self, origin, sites, ages):
        steps = np.subtract(sites, origin)
        return 1j**steps * special.jv(steps, ages[:, None])


def dense(interaction, law):
    """The same H as a matrix, with the site 0 in the row 30."""
    h = -(np.eye(61, k=1) + 0.4 * np.eye(61, k=2)) / 2
    return qr.Model(qr.System(h + h.T, 30), interaction(32), law)


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Lomax(1.5), qr.Periodic(0.7)], ids=repr)
def test_in_time_against_a_matrix(interaction, law):
    model, matrix, times = (
        qr.Model(NextNearest(), interaction(2), law),
        dense(interaction, law),
        [0, 3],
    )
    occupations = matrix.occupation(range(61), times)
    np.testing.assert_allclose(
        model.occupation([0, 3], times), occupations[:, [30, 33]], atol=1e-12
    )
    np.testing.assert_allclose(model.survival(times), occupations.sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(model.msd(times), occupations @ np.arange(-30, 31) ** 2, atol=1e-11)
    assert math.isclose(model.term(4, 1, 3), matrix.term(4, 31, 3), abs_tol=1e-12)


def test_late_quantities_against_a_matrix():
    law = qr.Uniform(0.5, 2)
    resets, projections = (qr.Model(NextNearest(), x(2), law) for x in (qr.Reset, qr.Projection))
    assert math.isclose(resets.stationary(1), dense(qr.Reset, law).stationary(31), rel_tol=1e-11)
    rate = dense(qr.Projection, law).decay_rate()
    assert math.isclose(projections.decay_rate(), rate, rel_tol=1e-10)
    # The mean square of the velocity is (1 + 4 × 0.4²)/2, and of the age ⟨τ³⟩/3⟨τ⟩.
    expected = 4 + 0.82 * (2**4 - 0.5**4) / 6 / (3 * 1.25)
    assert math.isclose(resets.stationary_moment(2), expected, rel_tol=1e-11)


@pytest.mark.parametrize("law", [qr.Lomax(1.5), qr.Pareto(2.5, 0.5)], ids=repr)
def test_a_long_tail_is_extrapolated(law):
    value, error = qr.Model(Nearest(), qr.Reset(), law).estimate("stationary", site=[0, 3])
    assert (abs(value - qr.Model(qr.Chain(), qr.Reset(), law).stationary([0, 3])) < error).all()


def test_a_site_beyond_the_extrapolation_is_refused():
    with pytest.raises(qr.AccuracyError, match="tail too long"):
        qr.Model(Nearest(), qr.Reset(), qr.Lomax(1.5)).stationary(20000)


def test_the_zeno_regime_needs_only_amplitudes():
    model = qr.Model(NextNearest(), qr.Projection(), qr.Periodic(1e-8))
    value, error = model.estimate("survival", time=1e8)
    assert abs(value - math.exp(-(1 + 0.4**2) / 2)) < error < 1e-12


@pytest.mark.parametrize(
    ("interaction", "scheme"), [(qr.Reset(2), "plain"), (qr.Projection(2), "importance")]
)
def test_the_sampler(interaction, scheme):
    model, times = qr.Model(NextNearest(), interaction, qr.Gamma(0.5, 1)), [1, 6]
    run = model.simulate([0, 2], times, realizations=5000, seed=1)
    assert run.scheme == scheme and (run.stderr < 0.1 * run.mean).all()
    assert (abs(run.mean - model.occupation([0, 2], times)) < 4 * run.stderr).all()
    with ThreadPoolExecutor(2) as executor:
        again = model.simulate([0, 2], times, realizations=5000, seed=1, executor=executor)
    np.testing.assert_array_equal(run.mean, again.mean)


def test_tables_need_one_line(monkeypatch, cli, tmp_path):
    monkeypatch.setitem(KINDS["system"], "next-nearest", NextNearest)
    (tmp_path / "model.toml").write_text(
        '[system]\nkind = "next-nearest"\n[interaction]\nkind = "reset"\ntarget = 2\n'
        '[waiting]\nkind = "gamma"\nshape = 2\nmean = 1\n'
    )
    done = cli("table occupation --model model.toml --site 1 --time 3 --out table.csv")
    assert done.status == 0, done.err
    last = (tmp_path / "table.csv").read_text().splitlines()[-1].split(",")
    expected = dense(qr.Reset, qr.Gamma(2, 1)).occupation(31, 3)
    assert any(math.isclose(float(cell), expected, rel_tol=1e-9) for cell in last)
    assert cli("compare table.csv").status == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.Model(Nearest()).msd(1), "gives no moments"),
        (lambda: qr.Model(Nearest()).purity(1), "need a Ring or a System"),
        (lambda: qr.Model(Nearest(), qr.Detection(), qr.Lomax(2)).survival(1), "Reset or Proj"),
    ],
)
def test_what_it_does_not_get_is_refused(call, message):
    with pytest.raises(qr.UnsupportedError, match=message):
        call()
