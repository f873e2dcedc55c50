"""Lattices in time, against the master equation on a finite patch."""

import numpy as np
import pytest
from patches import Patch
from scipy import integrate, special

import qrenewal as qr


def _interactions(patch, site, half):
    """One of every kind, and the same as a map of density matrices."""
    a, b, c = site(), site(), site()
    return [
        (qr.Reset(a), patch.reset(a)),
        (qr.Projection(a), patch.projection({a})),
        (qr.Projection({a, b, c}), patch.projection({a, b, c})),
        (qr.ConditionalReset([(half, a)], otherwise=b), patch.conditional(half, a, b)),
        (qr.ConditionalReset([({a, b}, c)]), patch.conditional({a, b}, c)),
        (qr.Dephasing(), patch.dephasing),
        (qr.Detection({a, b}), patch.detection({a, b})),
        (qr.Projection(half), patch.projection(half)),
    ]


def _draw_system(rng, kind):
    def hopping():
        return complex(*rng.uniform(-0.7, 0.7, 2).round(2))

    if kind == 0:
        hoppings = {1: hopping(), -2: hopping() / 2}
        return qr.Lattice(hoppings), Patch(hoppings, 26), 1.3
    if kind == 1:
        field = round(rng.uniform(-2, 2), 1)
        return qr.Chain(field_amplitude=field), Patch({1: 1}, 17, field), 1.9
    hoppings = {(1, 0): hopping(), (0, 1): hopping()} | ({(1, -1): hopping()} if kind == 2 else {})
    return qr.Lattice(hoppings), Patch(hoppings, 6), 0.13


@pytest.mark.parametrize("seed", range(12))
def test_random_models(seed):
    rng = np.random.default_rng(seed)
    system, patch, time = _draw_system(rng, (0, 1, 0, 1, 0, 2, 3)[seed % 7])
    flat = patch.places.shape[1] == 2

    def site():
        return tuple(rng.integers(-1, 1, 2).tolist()) if flat else int(rng.integers(-2, 3))

    half = qr.Sites(low=(0, None), high=(None, 0)) if flat else qr.Sites(low=site())
    kinds = _interactions(patch, site, half)
    (first, one), (second, other) = kinds[seed % 8], kinds[rng.integers(6)]
    weight, rest = ((1, 0), (1, 0), (0.7, 0.3), (0.5, 0.25))[rng.integers(4)]

    def event(rho):
        return weight * one(rho) + rest * other(rho)

    if (style := rng.integers(4)) < 2:
        law = qr.Gamma(int(1 + style), mean=(1 + style) * time / 2)
        rho = patch.in_stages(event, 1 + style, 2 / time, time)
    else:
        short, long = round(time * 0.3, 3), round(time * 0.45, 4)
        intervals = {short: 1} if style == 2 else {short: 0.25, long: 0.75}
        law, rho = qr.Discrete(intervals), patch.on_dates(event, intervals, time)
    model, sites = qr.Model(system, weight * first + rest * second, law), [site(), site()]
    value, error = model.estimate("occupation", site=sites, time=time)
    expected = [rho[patch.level(n), patch.level(n)].real for n in sites]
    assert (abs(value - expected) <= error + 2e-13).all(), model
    assert model.survival(time) == pytest.approx(rho.trace().real, abs=1e-11)
    for order in (2, 3):
        moment = model.moment(order, time, axis=int(flat))
        assert moment == pytest.approx(patch.moment(rho, order, int(flat)), abs=1e-10), model


def test_a_fourier_sum_is_right_at_late_ages_and_on_a_whole_grid():
    """The diagonal steps make a square lattice of their own."""
    turned = qr.Model(qr.Lattice({(1, 1): 1, (1, -1): 0.5j}))
    times = np.linspace(0, 150, 300)
    expected = (special.jv(3, times) * special.jv(1, times / 2)) ** 2
    assert turned.occupation((4, 2), times) == pytest.approx(expected, abs=1e-14)
    grid = [(i, j) for i in range(-25, 26) for j in range(-25, 26)]
    assert turned.occupation(grid, 4).sum() == pytest.approx(1, abs=1e-13)


def test_one_hopping_is_the_chain_with_its_digits():
    lattice, chain = qr.Lattice({1: 0.6 + 0.8j}, start=2), qr.Chain(start=2)
    a, b = (qr.Model(x, qr.Projection(), qr.Exponential(1)) for x in (lattice, chain))
    assert a.occupation(3, 2, digits=40) == b.occupation(3, 2, digits=40)


def test_very_frequent_projections_and_a_far_target_keep_their_digits():
    triangular = qr.Lattice({(1, 0): 1, (0, 1): 1, (1, 1): 1})
    frozen = qr.Model(triangular, qr.Projection(), qr.Periodic(1e-8))
    assert frozen.survival(1e8) == pytest.approx(np.exp(-1.5), rel=1e-11)
    far = qr.Model(qr.Lattice.cubic(2), qr.Projection((9, 12)), qr.Periodic(1))
    expected = (special.jv(9, 1) * special.jv(12, 1) * special.j0(1) ** 2) ** 2
    assert far.survival(2) == pytest.approx(expected, rel=1e-12)


def test_dephasing_diffuses():
    times = np.array([1e-3, 3, 1e5])
    cubic = qr.Model(qr.Lattice.cubic(3), qr.Dephasing(), qr.Exponential(2))
    assert cubic.msd(times) == pytest.approx(3 * (times / 2 + np.expm1(-2 * times) / 4), rel=1e-10)
    regular = qr.Model(qr.Chain(), qr.Dephasing(), qr.Periodic(1))
    assert regular.msd(10**9 + 0.5) == pytest.approx(10**9 / 2 + 1 / 8, rel=1e-14)
    q = 2 * np.pi * np.arange(600) / 600
    walk = np.mean(special.j0(2 * np.sin(q / 2)) ** 1000 * np.cos(7 * q))
    assert regular.occupation(7, 1000) == pytest.approx(walk, abs=1e-13)


def test_many_wave_numbers_share_their_kernels():
    """At Poisson times, ρ̃(q, s) = 1/(√((s + λ)² + 4 sin²(q/2)) − λ) for each q."""
    q, rate, time = 2 * np.pi * np.arange(200) / 200, 2, 60
    root = np.sqrt(rate**2 - 4 * np.sin(q / 2) ** 2 + 1e-9j)
    pole = np.where(root.real > 1, rate / root.real.clip(1) * np.exp((root.real - rate) * time), 0)
    line = qr.Model(qr.Chain(), qr.Dephasing(), qr.Exponential(rate))
    assert line.occupation(3, time) == pytest.approx(np.mean(pole * np.cos(3 * q)), abs=1e-13)
    plane = qr.Model(qr.Lattice.cubic(2), qr.Dephasing(), qr.Exponential(rate))
    row = plane.occupation([(3, n) for n in range(-45, 46)], time)
    assert row.sum() == pytest.approx(line.occupation(3, time), abs=1e-12)


@pytest.mark.parametrize("law", [qr.Uniform(0.5, 1.5), qr.Discrete({0.5: 0.5, 1.2: 0.5})])
def test_the_terms_of_dephasing_add_up(law):
    model = qr.Model(qr.Lattice({1: 1, 2: 0.4j}), 0.6 * qr.Dephasing() + 0.3 * qr.Reset(1), law)
    assert model.term(range(5), 2, 2.2).sum() == pytest.approx(model.occupation(2, 2.2), abs=1e-12)


def test_a_decayed_walk_keeps_its_relative_accuracy():
    """Half of the events end the walk, so those that are left have seen half as many."""
    lossy = qr.Model(qr.Chain(), 0.5 * qr.Dephasing(), qr.Exponential(4))
    whole = qr.Model(qr.Chain(), qr.Dephasing(), qr.Exponential(2))
    assert lossy.occupation(4, 20) == pytest.approx(
        whole.occupation(4, 20) * np.exp(-40), rel=1e-10
    )
    assert lossy.decay_rate() == pytest.approx(2, rel=1e-13)


@pytest.mark.parametrize("phase", ["restarts", "runs"])
def test_a_projection_on_two_sites_in_a_drive(phase):
    patch, period = Patch({1: 1}, 14), 0.9
    kept, psi = patch.mask({0, 1}), patch.start.diagonal()
    for event in range(3):
        begin = event * period * (phase == "runs")

        def change(t, psi):
            return -1j * (patch.h @ psi + 1.5 * np.cos(2 * t) * patch.places[:, 0] * psi)

        flown = integrate.solve_ivp(
            change, (begin, begin + period), psi, "DOP853", rtol=1e-12, atol=1e-14
        )
        psi = flown.y[:, -1] * kept
    chain = qr.Chain(field_amplitude=1.5, field_frequency=2, field_phase=phase)
    model = qr.Model(chain, qr.Projection({0, 1}), qr.Periodic(period))
    assert model.occupation([0, 1], 2.7) == pytest.approx(abs(psi[kept]) ** 2, abs=1e-11)


def test_what_is_past_reach_is_refused_at_once():
    triangular = qr.Lattice({(1, 0): 1, (0, 1): 1, (1, 1): 1})
    with pytest.raises(qr.LimitError, match="earlier time"):
        qr.Model(triangular).occupation((0, 0), 1e6)
    with pytest.raises(qr.UnsupportedError, match="finite system"):
        qr.Model(triangular).purity(1)
    with pytest.raises(qr.UnsupportedError, match="given by sites"):
        qr.Model(triangular, qr.Kraus([np.eye(2)]), qr.Exponential(1)).survival(1)
    with pytest.raises(qr.LimitError, match="order"):
        qr.Model(triangular, qr.Dephasing(), qr.Exponential(1)).moment(22, 1)
