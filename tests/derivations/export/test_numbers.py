"""`evaluate` on each kind of expression that a formula can hold, against closed forms."""

import math

import pytest
import sympy as sp
from scipy import integrate, special

import qrenewal as qr
from qrenewal.derivations import Derivation

t, p, m = sp.symbols("t p m")
a, b, w, tau, k, q = sp.symbols("a b w tau k q", positive=True)
j = sp.Symbol("j", integer=True)


def formula(expression):
    return Derivation("example", "An example", "f", expression, ())


def forever(body, low=0):
    return sp.Integral(body, (tau, low, sp.oo))


ROOT = sp.sqrt(w**2 - a**2)
LOMAX = integrate.quad(lambda x: (1 + x) ** -2.5, 0, math.inf, weight="cos", wvar=2, epsabs=1e-12)


@pytest.mark.parametrize(
    ("expression", "values", "right"),
    [
        (forever(tau ** (a - 1) * sp.exp(-b * tau)), {"a": 0.5, "b": 2}, math.sqrt(math.pi / 2)),
        (forever(sp.exp(-(tau**a))), {"a": 0.7}, math.gamma(1 + 1 / 0.7)),
        (forever(tau**-a, b), {"a": 3.5, "b": 2}, 2**-2.5 / 2.5),
        (forever(sp.exp(-tau) * sp.besselj(0, w * tau)), {"w": 2}, 5**-0.5),
        (forever((1 + tau) ** -a * sp.cos(w * tau)), {"a": 2.5, "w": 2}, LOMAX[0]),
        (
            sp.Integral(sp.cos(a * (sp.cos(k) - sp.cos(q))), (k, 0, sp.pi), (q, 0, sp.pi)),
            {"a": 1},
            (math.pi * special.j0(1)) ** 2,
        ),
        (sp.Sum(a**j, (j, 0, sp.floor(t / b) - 1)), {"a": 2, "t": 0.3, "b": 0.1}, 7),
        (sp.Sum(j * a**j, (j, 0, sp.oo)), {"a": 0.5}, 2),
        (sp.Piecewise((a, t < b), (sp.atan(a), True)), {"a": 1, "t": 2, "b": 2}, math.pi / 4),
        (sp.sin(ROOT * t) / ROOT, {"w": 0.3, "a": 0.3, "t": 2}, 2),
        (sp.sin(ROOT * t) / ROOT, {"w": 0, "a": 1, "t": 2}, math.sinh(2)),
        (1 + (1 - sp.exp(-a)) / a, {"a": 1e-100}, 2),
        ((1 - sp.cos(a * t)) / a**2, {"a": 0, "t": 0}, 0),
        (w**2 / (1 - sp.cos(w * t)), {"w": 0, "t": 1}, 2),
        (1 - sp.cos(t), {"t": 0}, 0),
        (m * p, {"m": -0.5, "p": 0.25}, -0.125),
    ],
)
def test_values(expression, values, right):
    assert formula(expression).evaluate(**values) == pytest.approx(right, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("expression", "values", "message"),
    [
        (1 / (a - b), {"a": 0.1, "b": 0.1}, "singular"),
        (sp.log(a), {"a": 0}, "singular"),
        (1 / sp.sin(a - 1), {"a": 1}, "singular"),
        (a, {"a": -1}, "positive or zero"),
        (forever(tau * sp.Function("p")(tau)), {}, "unspecified law"),
        (forever(1 / (a + tau)), {"a": 1}, "too slowly"),
    ],
)
def test_refusals(expression, values, message):
    with pytest.raises(qr.QrenewalError, match=message):
        formula(expression).evaluate(**values)
