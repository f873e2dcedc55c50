"""Lattices with more hoppings than dimensions: the march, the late form, and what rests on them."""

import math
import random
from fractions import Fraction
from itertools import product

import mpmath
import pytest
from flint import acb, arb

import qrenewal as qr
from qrenewal._core.balls import ball, precision
from qrenewal._solvers.infinite.march import March, Marched
from qrenewal._solvers.infinite.occupation import Occupation, squared
from qrenewal._solvers.infinite.tails import fading
from qrenewal._solvers.lattice.band import bonds_of

mp = mpmath.mp.clone()
mp.dps = 22

TRIANGULAR = {(1, 0): 1, (0, 1): 1, (1, 1): 1}
# Three stationary points merge at the edge of the band.
QUARTIC = {1: 1, 2: "0.25"}
# The stationary points of these form lines, which brings in logarithms.
CROSSED = {(1, 0): 1, (0, 1): 1, (1, 1): "0.5", (1, -1): "0.5"}
FACE_CENTRED = dict.fromkeys(
    [(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)], 1
)


def marched(bonds, way):
    march = March(bonds)
    return Marched(march, march.closure.expressed(way), march.closure.level(way))


def over_waves(bonds, way, age, length):
    """The amplitude on a torus."""
    turns, total = [acb(0, 2 * arb.pi() * j / length).exp() for j in range(length)], 0
    hoppings = [(d, acb(ball(x), ball(y))) for d, (x, y) in bonds.items()]
    for k in product(range(length), repeat=len(way)):
        phases = [turns[sum(map(int.__mul__, k, d)) % length] for d in (way, *bonds)]
        energy = sum((x * z).real for (_, x), z in zip(hoppings, phases[1:], strict=True))
        total += (acb(0, energy) * age).exp() / phases[0]
    return total / length ** len(way)


@pytest.mark.parametrize("seed", range(6))
def test_the_march_encloses_the_integral_over_the_waves(seed):
    draw = random.Random(seed)
    planar = seed == 5
    steps = list(TRIANGULAR) if planar else [(d,) for d in draw.sample([1, -2, 3], 2 + seed % 2)]
    bonds = {d: (Fraction(draw.randint(2, 5), 5), Fraction(draw.randint(0, 2), 5)) for d in steps}
    way = tuple(draw.randint(-9, 9) for _ in steps[0])
    ages = (
        [Fraction(14)] if planar else [Fraction(draw.randint(1, 10**n), 10) for n in (1, 2, 3, 3)]
    )
    with precision(84):
        values = list(map(marched(bonds, way), map(ball, ages)))
    with precision(160):
        for age, value in zip(ages, values, strict=True):
            right = over_waves(bonds, way, ball(age), 100 if planar else 900)
            assert value.overlaps(right) and value.rad() < 1e-19


@pytest.mark.parametrize(
    ("hoppings", "way"),
    [
        (QUARTIC, (5,)),
        ({1: 1, 2: 0.1 + 0.1j}, (-2,)),
        ({1: 1, 2: 1j}, (1,)),
        (TRIANGULAR, (1, -2)),
        (CROSSED, (0, 0)),
        (FACE_CENTRED, (2, 1, 1)),
    ],
)
def test_the_late_form_encloses_the_march(hoppings, way):
    bonds = bonds_of(qr.Lattice(hoppings))
    with precision(84):
        curve = Occupation(bonds, way)
        onset = Fraction(math.ceil(curve.onset()))
        terms = curve.late_terms(onset)
    with precision(120):
        age, v, total = ball(2 * onset), acb(0.5), 0
        for term in terms:
            waves = (series(v) * acb(0, x * age).exp() for x, series in term.form.waves)
            total += (fading(term, v) * sum(waves, term.form.steady(v))).real
        assert total.contains(squared(marched(bonds, way)(age))) and total.rad() < 1e-12


@pytest.mark.parametrize("second", ["0.25", "0.75"])
def test_rare_resets_against_the_resolvent(second):
    """The band is c + b (2c² − 1) in c = cos k, so its resolvent is a sum of two of the chain's."""
    b, rate, site = mp.mpf(second), mp.mpf(1) / 200, 3

    def cosines(energy):
        root = mp.sqrt(1 + 8 * b * (b + energy))
        return (-1 + root) / (4 * b), (-1 - root) / (4 * b)

    def chain(c):
        root = mp.sqrt(c - 1) * mp.sqrt(c + 1)
        return (c - root) ** site / root

    def integrand(k):
        x, y = cosines(mp.cos(k) + b * mp.cos(2 * k) - 1j * rate)
        return mp.cos(site * k) * ((chain(x) - chain(y)) / (2 * b * (x - y))).imag

    turning = {mp.acos(max(c, -1)) for c in (-1 / (4 * b), 1 - 1 / (2 * b))}
    right = rate * mp.quad(integrand, sorted({0, +mp.pi, *turning})) / mp.pi
    model = qr.Model(qr.Lattice({1: 1, 2: second}), qr.Reset(), qr.Exponential("1/200"))
    assert abs(right / model.stationary(site, digits=20) - 1) < 1e-19


@pytest.mark.parametrize(
    ("hoppings", "law", "site"),
    [(QUARTIC, qr.Lomax(1.5), 2), (CROSSED, qr.Pareto(1.1), (1, 0))],
)
def test_a_power_law_does_not_depend_on_the_onset(hoppings, law, site, monkeypatch):
    model = qr.Model(qr.Lattice(hoppings), qr.Reset(), law)
    assert model.explain("stationary", site=site, digits=18).accuracy == "proven"
    value, onset = model.stationary(site, digits=18), Occupation.onset
    monkeypatch.setattr(Occupation, "onset", lambda curve: 3 * onset(curve))
    assert abs(model.stationary(site, digits=18) / value - 1) < 1e-17


def test_a_power_law_against_float64():
    model = qr.Model(qr.Lattice({1: 1, 2: 0.75}), qr.Reset(), qr.Lomax(1.5))
    assert abs(model.stationary(1, digits=15) - model.stationary(1)) < 1e-12


def test_the_decay_rate_is_that_of_the_tail_below_the_threshold():
    model = qr.Model(qr.Lattice(TRIANGULAR), qr.Projection(), qr.Exponential("0.5"))
    bounds = model.enclosure("decay_rate", digits=20)
    assert bounds.lower <= 0.5 <= bounds.upper


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_holds_outside_the_light_cone(seed):
    draw = random.Random(seed)
    bonds = {
        (d,): (Fraction(draw.randint(1, 5), 5), Fraction(draw.randint(0, 2), 5)) for d in (1, 2)
    }
    way, age = (draw.choice([-30, 20]),), acb(draw.uniform(0, 2), draw.uniform(-1, 1))
    with precision(300):
        sizes = [abs(over_waves(bonds, way, x, 150)) for x in (age, age.conjugate())]
        assert math.prod(sizes) < Occupation(bonds, way).bound(abs(age), abs(age.imag)) < 1e-6


# From sums of Bessel functions under a smooth window, with a fitted late mean. On the face-centred
# lattice, from the numbers of closed walks. Each is right to 20 digits or more.
@pytest.mark.parametrize(
    ("hoppings", "site", "right"),
    [
        (TRIANGULAR | {(1, 1): 1j}, (2, 1), "0.004904409576387222353823"),
        (FACE_CENTRED, (0, 0, 0), "0.1247967104762766722561"),
    ],
)
def test_a_power_law_against_a_fitted_tail(hoppings, site, right):
    model = qr.Model(qr.Lattice(hoppings), qr.Reset(), qr.Lomax("1.5", 2))
    assert abs(model.stationary(site, digits=20) / mp.mpf(right) - 1) < 1e-19
    assert model.stationary(site) == float(right)


def test_a_near_tie_in_the_band_is_named():
    model = qr.Model(qr.Lattice({1: 1, 2: "0.251"}), qr.Reset(), qr.Lomax(1.5))
    with pytest.raises(qr.LimitError, match="nearly tie"):
        model.stationary(0, digits=50)
