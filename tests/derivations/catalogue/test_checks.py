"""No wrong formula gets out: private symbols, and the check against the numeric model."""

import math

import pytest
import sympy as sp

import qrenewal as qr
from qrenewal.derivations import derive, derive_for, derive_system, identity, reset
from qrenewal.derivations._catalogue.entries import ENTRIES

t, s, rate, hopping = sp.symbols("t s rate hopping")


@pytest.mark.parametrize("name", ["z", "eta", "gamma", "k", "tau", "p", "m", "s", "t_prime"])
def test_a_symbol_may_have_any_name(name):
    x = sp.Symbol(name)
    result = derive("mean", x * reset(2) + (1 - x) * reset(7), start=0)
    assert sp.expand(result.expression - (7 - 5 * x) * (1 - sp.exp(-rate * t))) == 0


def test_a_variable_of_integration_gives_way():
    tau = sp.Symbol("tau")
    result = derive_for(qr.Model(qr.Chain(), qr.Reset(), qr.Periodic(tau)), "stationary", site=0)
    (integral,) = result.expression.atoms(sp.Integral)
    assert integral.variables != [tau] and result.expression.free_symbols == {tau}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: derive("mean", t * reset(2) + (1 - t) * reset(7)), "clashes"),
        (lambda: derive("term", reset(sp.Symbol("p"))), "clashes"),
        (lambda: derive("mean", reset(sp.Symbol("rate", integer=True))), "clashes"),
        (lambda: derive_system([[0, s], [s, 0]], reset=0, domain="laplace"), "clashes"),
        (lambda: derive_system([[0, sp.cos(t)], [sp.cos(t), 0]], reset=0), "function of the time"),
        (lambda: derive_system([[0, s], [s.conjugate(), 0]], reset=0), "taken as real"),
        (
            lambda: derive("mean", reset(sp.Symbol("a")) + reset(sp.Symbol("a", real=True))),
            "two different",
        ),
        (lambda: reset(0.5), "whole number"),
        (lambda: derive("survival", 2 * reset()), "trace"),
        (lambda: derive("stationary-scaling", site=0, target=0), "singular"),
        (lambda: derive("stationary-moment", order=1, rate=0), "singular"),
        (
            lambda: derive("stationary-moment", s * reset() + (1 - s) * identity(), s=0),
            "no stationary",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(qr.QrenewalError, match=message):
        call()


def test_a_lossy_reset():
    result = derive("survival", 0.9 * reset())
    assert result.expression == sp.exp(-rate * t / 10)
    assert result.check.startswith("Held against Model.survival at rate = ")
    assert math.isclose(result.evaluate(rate=2, t=3), math.exp(-0.6))


@pytest.mark.parametrize(
    ("name", "arguments", "spoil", "message"),
    [
        ("msd", {}, lambda x: x * (1 + sp.Rational(1, 10**7)), "disagrees"),
        ("msd", {}, lambda x: x + sp.Dummy(), "stray symbol"),
        ("stationary", {}, lambda x: x.subs(hopping, 2 * hopping), "disagrees"),
        (
            "occupation",
            {"protocol": "projective"},
            lambda x: x.subs(s, s + rate / 1000),
            "disagrees",
        ),
        ("term", {"protocol": "projective"}, lambda x: x * rate, "disagrees"),
        ("decay-rate", {}, lambda x: x + sp.Rational(1, 10**5), "disagrees"),
        ("zeno", {"order": 3}, lambda x: x + (hopping / rate) ** 3 / 10, "order 3.0, and not 4"),
        ("zeno-regular", {}, lambda x: 2 * x - 1, "and not 2"),
        ("short-time", {"order": 12}, lambda x: x + (hopping * t) ** 12 / 10**5, "and not 13"),
        ("stationary-scaling", {}, lambda x: x * sp.Rational(101, 100), "and not 2"),
    ],
)
def test_a_spoilt_formula_is_withheld(monkeypatch, name, arguments, spoil, message):
    entry = ENTRIES[name]

    def recipe(task):
        found = entry.recipe(task)
        return found._replace(expression=spoil(found.expression))

    monkeypatch.setitem(ENTRIES, name, entry._replace(recipe=recipe))
    with pytest.raises(qr.AccuracyError, match=message):
        derive(name, **arguments)


def test_values_outside_the_conditions_give_no_number():
    a = sp.Symbol("a", real=True)
    result = derive_for(qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(a)), "stationary-moment")
    assert result.evaluate(a=4) == 0.5
    with pytest.raises(qr.UndefinedError, match="only for a > 3"):
        result.evaluate(a=2.5)
    names = {}
    exec(result.export("python"), names)
    with pytest.raises(ValueError, match="a must"):
        names["stationary_moment"](2.5)
    late = derive_for(qr.Model(qr.Chain(a), qr.Reset(), qr.Exponential(1)), "stationary", site=1)
    assert late.evaluate(a=-1) == late.evaluate(a=1) > 0


def test_integrals_over_wave_numbers_evaluate():
    model = qr.Model(qr.Lattice({1: hopping, 2: 0.5}), qr.Reset(), qr.Exponential(0.5))
    value = derive_for(model, "stationary", site=1).evaluate(hopping=1)
    assert math.isclose(value, model.replace(hopping=1).stationary(1), rel_tol=1e-11)


def test_a_sum_over_beats_as_python():
    q = sp.Symbol("q", positive=True)
    result = derive_for(qr.Model(qr.Chain(), qr.Reset(), qr.Geometric(q)), "msd")
    names = {}
    exec(result.export("python"), names)
    ages = {0.5: 1 / 2, 1.5: 1 / 4, 2.5: 1 / 8, 3.5: 1 / 8}
    assert math.isclose(names["msd"](3.5, 0.5), sum(w * age**2 / 2 for age, w in ages.items()))
    with pytest.raises(qr.UndefinedError, match="q <= 1"):
        result.evaluate(t=1, q=1.5)


def test_a_rounded_number_is_named_and_limits_the_digits():
    w, state = sp.Symbol("w", positive=True), [sp.cos(sp.pi / 5), sp.sin(sp.pi / 5)]
    model = qr.Model(qr.System([[0, w], [w, 0]]), qr.Reset(state), qr.Exponential(1))
    result = derive_for(model, "stationary", site=0)
    assert "rounded to 30 digits" in result.conditions[-1]
    assert abs(result.evaluate(w=1, digits=20) - (state[0].evalf(30) ** 2 + 2) / 5) < 1e-19
    with pytest.raises(qr.LimitError, match="at most 20"):
        result.evaluate(w=1, digits=40)


@pytest.mark.parametrize("system", [qr.Chain(), qr.Ring(3)])
def test_a_weight_must_not_be_negative(system):
    q = sp.Symbol("q", positive=True)
    model = qr.Model(system, q * qr.Reset() + (1 - q) * qr.Identity(), qr.Exponential(1))
    result = derive_for(model, "stationary-moment")
    assert result.evaluate(q=0.5) == pytest.approx(model.replace(q=0.5).stationary_moment(2))
    with pytest.raises(qr.InputError, match="q"):
        result.evaluate(q=1.5)


@pytest.mark.parametrize(("name", "word"), [("msd", "site"), ("stationary", "time")])
def test_an_unused_coordinate_gets_a_warning(name, word):
    with pytest.warns(qr.QrenewalWarning, match=f"takes no {word}"):
        assert derive(name, **{word: 3}).expression == derive(name).expression
