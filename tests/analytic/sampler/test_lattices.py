"""Infinite lattices under every interaction, against dense matrices on a patch of them."""

import math
from itertools import product

import numpy as np
import pytest
from enumerated import assert_consistent, average, kraus, lindblad, unitary
from scipy import special

import qrenewal as qr
from qrenewal._sampler.media import lattices

LINE, SQUARE = {(1,): 1, (2,): 0.3j}, {(1, 0): 1, (0, 1): 0.6j}
SKEW = {(1, 0): 1, (0, 1): 0.5, (1, 1): 0.4j}


class Patch:
    """The sites within a `radius` of the start."""

    def __init__(self, hoppings, start, radius):
        self.offsets = np.array(list(product(range(-radius, radius + 1), repeat=len(start))))
        self.sites = [
            x if len(x) > 1 else x[0] for x in map(tuple, (self.offsets + start).tolist())
        ]
        steps = self.offsets[:, None] - self.offsets
        hops = sum(-x / 2 * (steps == step).all(axis=-1) for step, x in hoppings.items())
        self.hamiltonian, self.one = hops + hops.conj().T, np.eye(len(self.sites))
        self.start = np.diag(1.0 * ~self.offsets.any(axis=1))

    def on(self, where):
        return np.diag([float(site in where) for site in self.sites])

    def interactions(self, a, b, half):
        def reset(where, site):
            return lambda rho: np.diag(where) @ np.diag(rho) * self.on({site})

        one, first, side = self.one, self.on({a}), self.on(half)
        return {
            "detection": (qr.Detection({a, b}), kraus(one - self.on({a, b}))),
            "projection": (qr.Projection({a, b}), kraus(self.on({a, b}))),
            "wall": (qr.Detection(half), kraus(one - side)),
            "identity": (qr.Identity(), lambda rho: rho),
            "dephasing": (
                0.5 * qr.Dephasing() + 0.4 * qr.Identity(),
                lambda rho: 0.5 * rho * one + 0.4 * rho,
            ),
            "conditional": (
                qr.ConditionalReset([(half, a), (a, b)], otherwise=b),
                lambda rho: reset(side, a)(rho) + reset(one - side, b)(rho),
            ),
            "sum": (
                0.3 * qr.Reset(b) + 0.7 * qr.Detection(a) + 0.7 * qr.Projection(a),
                lambda rho: 0.3 * reset(one, b)(rho) + 0.7 * kraus(one - first, first)(rho),
            ),
        }


@pytest.mark.parametrize(
    ("hoppings", "names"),
    [
        (LINE, ["detection", "sum"]),
        (LINE, ["wall", "dephasing"]),
        (LINE, ["projection"]),
        (SQUARE, ["dephasing", "conditional"]),
        (SQUARE, ["wall"]),
        (SQUARE, ["sum", "projection"]),
        (SKEW, ["detection", "dephasing"]),
    ],
)
def test_against_all_histories(hoppings, names):
    flat = hoppings is LINE
    start, a, b = (3, 3, 4) if flat else ((3, -1), (3, -1), (3, 0))
    half = qr.Sites(low=4 if flat else (4, None))
    patch = Patch(hoppings, np.atleast_1d(start), 12 if flat else 5)
    model, layers, every = qr.Lattice(hoppings, start), [], patch.interactions(a, b, half)
    for name, law in zip(names, [{0.3: 0.5, 0.6: 0.5}, {0.6: 1}], strict=False):
        model = qr.Model(model, every[name][0], qr.Discrete(law))
        layers.append((every[name][1], law))
    exact = average(unitary(patch.hamiltonian), patch.start, layers, 1.0).diagonal().real
    sampled = {"time": 1, "realizations": 400, "seed": 1}
    assert_consistent(
        model.simulate([a, b], **sampled), exact[[*map(patch.sites.index, (a, b))]], 0.03
    )
    along, squares = patch.offsets[:, -1], (patch.offsets**2).sum(axis=1)
    run = model.simulate(quantity="moment", order=[0, 1, 4], axis=1 - flat, **sampled)
    assert_consistent(run, [exact.sum(), exact @ along, exact @ squares**2], 1)


@pytest.mark.parametrize(("frequency", "phase"), [(0, None), (2, "runs"), (2, "restarts")])
@pytest.mark.parametrize("name", ["detection", "projection", "identity"])
def test_the_chain_in_a_field(frequency, phase, name):
    patch = Patch({(1,): 1}, (2,), 12)
    interaction, action = patch.interactions(1, 3, qr.Sites(4))[name]
    model = qr.Model(qr.Chain(1, 2, 0.8, frequency, phase), interaction, qr.Periodic(0.9))
    tilt = 0.8 * np.diag(patch.offsets[:, 0])
    fly = lindblad(lambda t: patch.hamiltonian + tilt * np.cos(frequency * t))
    exact = average(fly, patch.start, [(action, {0.9: 1})], 2.2, phase == "runs").diagonal().real
    assert_consistent(model.simulate(range(5), 2.2, realizations=2, seed=1), exact[10:15], 1e-12)


@pytest.mark.parametrize("most_pairs", [0, 100], ids=["torus", "sources"])
def test_first_detection_in_three_dimensions(most_pairs, monkeypatch):
    """By the renewal equation of the amplitudes."""
    monkeypatch.setattr(lattices, "_MOST_PAIRS", most_pairs)
    model, found = qr.Model(qr.Lattice.cubic(3), qr.Detection((1, 0, 2)), qr.Periodic(0.7)), []
    for n in range(1, 5):
        back = sum(x * special.j0(0.7 * (n - m)) ** 3 for m, x in enumerate(found, 1))
        found.append(special.jv([1, 0, 2], 0.7 * n).prod() - back)
    run = model.simulate(attempt=[1, 2, 3, 4], realizations=2, seed=1)
    assert_consistent(run, np.square(found), 1e-12)


def test_dephasing_with_resets_in_three_dimensions():
    """Each axis has x″ + γ x′ = Δ², and resets average that with the weight r e^{−rτ}."""
    walk = qr.Model(qr.Lattice.cubic(3), qr.Dephasing(), qr.Exponential(2))
    run = qr.Model(walk, qr.Reset(), qr.Exponential(1)).simulate(
        time=15, quantity="msd", realizations=600, seed=1
    )
    assert_consistent(run, 3 / (1 * (1 + 2)), 0.1)


def test_outer_events_put_off_the_inner_ones():
    """The inner clock never runs out, so the wave spreads freely."""
    never = qr.Model(qr.Chain(), qr.Dephasing(), qr.Periodic(2))
    model = qr.Model(never, qr.Identity(), qr.Periodic(1))
    assert_consistent(model.simulate(time=40, quantity="msd", realizations=2), 40**2 / 2, 1e-8)


def test_importance_sampling_on_the_square_lattice():
    model = qr.Model(qr.Lattice.cubic(2), qr.Projection(), qr.Exponential(2))
    run, exact = model.simulate(time=20, quantity="survival", seed=1), model.survival(20)
    assert run.scheme == "importance" and abs(run.mean - exact) < 4 * run.stderr < 0.2 * exact


def test_detection_after_very_long_intervals():
    model = qr.Model(qr.Lattice.cubic(2), qr.Detection(), qr.Lomax(0.5))
    ages = np.linspace(0, 200, 20001)
    exact = np.trapezoid(0.5 * (1 + ages) ** -1.5 * special.j0(ages) ** 4, ages)
    assert_consistent(model.simulate(attempt=1, seed=1), exact, 0.01)


def test_refusals():
    probed = qr.Model(qr.Lattice.cubic(3), qr.Detection(), qr.Weibull(2))
    with pytest.raises(qr.LimitError, match="sites"):
        probed.simulate(time=1000, quantity="msd")
    assert probed.explain("msd", time=1000).accuracy is None
    assert math.isfinite(probed.explain("survival", time=10).seconds)
    with pytest.raises(qr.UnsupportedError, match="finite system"):
        probed.simulate(time=1, quantity="density-matrix")
    with pytest.raises(qr.UnsupportedError, match="given by sites"):
        qr.Model(probed, qr.Kraus([np.eye(2)]), qr.Periodic(1)).simulate((0, 0, 0), 1)
