"""Lattices in time, against the master equation on a finite patch."""

import numpy as np
import pytest
from patches import Patch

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


def check(seed):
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


@pytest.mark.parametrize("seed", range(16))
def test_random_models(seed):
    check(seed)
