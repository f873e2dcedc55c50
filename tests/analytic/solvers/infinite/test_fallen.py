"""Values that have fallen far, and the ends of gamma and Weibull laws."""

import random
from fractions import Fraction
from functools import partial

import mpmath
import pytest

import qrenewal as qr
from qrenewal._core.balls import ball, precision
from qrenewal._ingredients.laws.gamma_tail import gamma_survival
from qrenewal._solvers.infinite import fallen, offers

mp = mpmath.mp.clone()
mp.dps = 25


def test_a_relaxation_is_the_residue_at_the_slowest_pole():
    """Under Weibull(2), F̃(s) = √π e^{s²/4} erfc(s/2)/2, and its next zero is e^{−60} weaker."""

    def survival(s):
        return mp.sqrt(mp.pi) * mp.exp(s * s / 4) * mp.erfc(s / 2) / 2

    pole, time = mp.findroot(survival, mp.mpc(-2.7, 4)), 40
    flight = mp.quad(
        lambda x: mp.exp(-x * x - pole * x) * mp.besselj(1, x) ** 2,
        [0, 3, 6, 11],
        method="gauss-legendre",
    )
    residue = flight / (pole * mp.diff(survival, pole)) * mp.exp(pole * time)
    model = qr.Model(qr.Chain(), qr.Reset(), qr.Weibull(2))
    start, value = model.relaxation(1, [0, time], digits=18)
    assert abs(2 * residue.real / value - 1) < 1e-17
    assert abs(start / model.stationary(1, digits=18) + 1) < 1e-17


@pytest.mark.parametrize("seed", range(4))
def test_a_moved_line_agrees_with_the_proof(seed, monkeypatch):
    draw = random.Random(seed)
    law = qr.Uniform(0.25, 0.75) if seed == 3 else qr.Gamma(draw.randint(2, 5), 1)
    model = qr.Model(qr.Chain(2), (qr.Projection if seed == 0 else qr.Reset)(1), law)
    ask = [model.occupation, partial(model.term, order=2), model.relaxation][min(seed, 2)]
    where = {"site": draw.randint(0, 3), "time": draw.randint(49, 54), "digits": 12}
    right = ask(**where)

    def moved(scene, law, query, lost):
        method = fallen.Fallen(law, lost, min(query.points))
        assert method.serves
        yield method, 0.0, False

    monkeypatch.setattr(offers, "_methods", moved)
    assert abs(ask(**where) / right - 1) < 1e-11


def test_a_line_past_a_pole_is_given_up(monkeypatch):
    model = qr.Model(qr.Chain(), qr.Projection(), qr.Weibull(2))
    right = model.survival(20, digits=12)
    monkeypatch.setattr(offers, "lost_bits", lambda *_: 120)
    assert abs(model.survival(20, digits=12) / right - 1) < 1e-11


@pytest.mark.parametrize("seed", range(20))
def test_the_survival_of_a_gamma_law_keeps_its_relative_accuracy(seed):
    draw = random.Random(seed)
    shape, x = Fraction(round(10 ** draw.uniform(0, 4)), 10), 10 ** draw.uniform(0, 3)
    with precision(200):
        value = gamma_survival(shape, ball(x))
    with precision(2000):
        right = ball(x).gamma_upper(ball(shape), regularized=1)
        assert value.overlaps(right) and value.rel_accuracy_bits() > 180


@pytest.mark.parametrize("shape", ["0.05", "2.5"])
def test_a_singular_start_against_a_closed_form(shape):
    """J₀(τ)² is a power series, and ∫ F τⁿ is the moment of order n + 1 over n + 1."""
    k, rate = mp.mpf(shape), 8 * mp.mpf(shape)
    hopping = rate / 8

    def term(n):
        series = (-1) ** n * mp.binomial(2 * n, n) / mp.factorial(n) ** 2 * (hopping / 2) ** (2 * n)
        return series * mp.rf(k, 2 * n + 1) / rate ** (2 * n + 1) / (2 * n + 1)

    model = qr.Model(qr.Chain(shape), qr.Reset(), qr.Gamma(shape, "1/8"))
    assert abs(8 * mp.fsum(map(term, range(40))) / model.stationary(0, digits=23) - 1) < 1e-22
