"""Each derived formula against the numeric routes, at seeded random parameters."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import linalg

import qrenewal as qr
from qrenewal.derivations import (
    MatrixElements,
    derive,
    derive_for,
    derive_system,
    identity,
    projection,
    reset,
)
from qrenewal.derivations._export.numbers import evaluate
from support import DAMPING, QUBIT, agree, chain, liouvillian

t, rate, hopping, m, start, target, q = sp.symbols("t rate hopping m start target q")
CLASSES = {"reset": qr.Reset, "projective": qr.Projection}


def draw(seed, protocol="reset"):
    """Random parameters, and their model."""
    rng = random.Random(seed)
    values = {name: Fraction(rng.randint(5, 20), 10) for name in ("t", "rate", "hopping")}
    values |= dict(zip(("m", "start", "target"), rng.sample(range(-2, 3), 3), strict=True))
    return values, chain(
        CLASSES[protocol], *(values[name] for name in ("rate", "start", "target", "hopping"))
    )


def test_the_papers_formulas_come_out():
    u = sp.Symbol("t_prime")
    decay, shift = sp.exp(-rate * t), target - start
    integral = sp.Integral(sp.exp(-rate * u) * sp.besselj(m - target, hopping * u) ** 2, (u, 0, t))
    for (name, protocol), formula in {
        ("mean", "none"): 0,
        ("msd", "none"): hopping**2 * t**2 / 2,
        ("mean", "reset"): shift * (1 - decay),
        ("msd", "reset"): hopping**2 / rate**2 * (1 - decay * (1 + rate * t))
        + shift**2 * (1 - decay),
        ("survival", "reset"): 1,
        ("occupation", "reset"): decay * sp.besselj(m - start, hopping * t) ** 2 + rate * integral,
        ("stationary-moment", "reset"): hopping**2 / rate**2 + shift**2,
        ("zeno", "projective"): 1 - hopping**2 * t / rate,
        ("zeno-regular", "projective"): 1 - t * sp.Symbol("period") * hopping**2 / 2,
    }.items():
        assert sp.expand(derive(name, protocol).expression - formula) == 0, name


@pytest.mark.parametrize("seed", range(3))
def test_exact_formulas(seed):
    values, model = draw(seed)
    site, time = values["m"], values["t"]
    stationary = model.stationary(site, digits=30)
    for result, expected in (
        (derive("free"), qr.Model(model.system).occupation(site, time, digits=30)),
        (derive("occupation"), model.occupation(site, time, digits=30)),
        (derive("stationary"), stationary),
        (derive("stationary-hypergeometric"), stationary),
        (derive("stationary-elliptic", m=site, target=values["target"]), stationary),
        (derive_for(model, "msd"), model.msd(time, digits=30)),
    ):
        assert agree(result.evaluate(26, **values), expected, 26), result.name


def test_relaxation():
    values, model = draw(1)
    assert agree(
        derive("relaxation").evaluate(26, **values),
        model.relaxation(values["m"], values["t"], digits=30),
        26,
    )


def test_far_elliptic_form_despite_its_cancellation():
    value = derive("stationary-elliptic", m=25, target=0).evaluate(26, rate=3, hopping=1)
    assert agree(value, chain(qr.Reset, 3, target=0).stationary(25, digits=30), 26)


@pytest.mark.parametrize("protocol", CLASSES)
@pytest.mark.parametrize("order", [0, 1, 2, 4])
def test_terms(protocol, order):
    values, model = draw(order, protocol)
    expected = model.term(order, values["m"], values["t"], digits=30)
    assert agree(derive("term", protocol, order=order).evaluate(26, **values), expected, 26)
    if order in (1, 2):
        symbolic = derive("term", protocol)
        assert agree(symbolic.evaluate(26, p=order, **values), expected, 26)


@pytest.mark.parametrize("protocol", CLASSES)
def test_laplace_forms(protocol):
    """At s = 40 the transform is the sum of Gauss–Laguerre's rule, to far more than 26 digits."""
    values, model = draw(5, protocol)
    site = values["m"]
    with mpmath.workdps(45):
        nodes, weights = mpmath.mp.gauss_quadrature(30, "laguerre")
        times = [x / 40 for x in nodes]
        for name, more, curve in (
            ("occupation", {}, model.occupation(site, times, digits=35)),
            ("term", {"order": 3}, model.term(3, site, times, digits=35)),
            ("term", {"p": 3}, model.term(3, site, times, digits=35)),
            ("survival", {}, model.survival(times, digits=35)),
            ("mean", {}, model.mean(times, digits=35)),
            ("moment", {"order": 4}, model.moment(4, times, digits=35)),
        ):
            value = derive(name, protocol, domain="laplace", **more).evaluate(26, s=40, **values)
            assert agree(value, mpmath.fdot(weights, curve) / 40, 26), name


def test_decay_equation():
    model = chain(qr.Projection, "0.75")
    expression = derive_for(model, "decay-rate").expression
    root = sp.Rational(mpmath.nstr(model.decay_rate(digits=30), 30))
    below, above = (
        evaluate(expression, {"kappa": root + sp.Rational(k, 10**26)}, 5) for k in (-1, 1)
    )
    assert below > 0 > above


@pytest.mark.parametrize("order", [1, 2, 3, 6, 13])
def test_moments_and_their_limits(order):
    values, model = draw(order)
    result, expected = derive("moment", order=order), model.moment(order, values["t"], digits=30)
    assert agree(result.evaluate(26, **values), expected, 26)
    assert agree(evaluate(result.expression, values, 26), expected, 26)
    assert agree(
        derive("stationary-moment", order=order).evaluate(26, **values),
        model.stationary_moment(order, digits=30),
        26,
    )
    free = qr.Model(model.system).moment(order, values["t"], digits=30)
    for limit in (derive("zero-rate-moment", order=order), derive("moment", order=order, rate=0)):
        assert agree(evaluate(limit.expression, values, 26), free, 26)


def occupation(interaction, site, start=0, target=0):
    return lambda t, rate: chain(interaction, rate, start, target).occupation(site, t, digits=60)


ASYMPTOTIC = {
    # name: (arguments, parameters at a small ε, the exact value, the relative error's order)
    "short-time": (
        {"order": 6, "protocol": "projective"},
        lambda e: {"t": e, "rate": 2},
        occupation(qr.Projection, 0),
        7,
    ),
    "short-time ": (
        {"order": 6, "m": 1, "start": 0, "target": 2},
        lambda e: {"t": e, "rate": 2},
        occupation(qr.Reset, 1, 0, 2),
        5,
    ),
    "short-time-survival": (
        {"order": 5, "start": 0, "target": 1},
        lambda e: {"t": e, "rate": 2},
        lambda t, rate: chain(qr.Projection, rate, 0, 1).survival(t, digits=60),
        6,
    ),
    "short-time-msd": (
        {"order": 4, "start": 0, "target": 3},
        lambda e: {"t": e, "rate": 2},
        lambda t, rate: chain(qr.Reset, rate, 0, 3).msd(t, digits=60),
        4,
    ),
    "zeno": ({"order": 1}, lambda e: {"t": 2, "rate": 1 / e}, occupation(qr.Projection, 0), 2),
    "zeno ": ({"order": 7}, lambda e: {"t": 2, "rate": 1 / e}, occupation(qr.Projection, 0), 8),
    "zeno-regular": (
        {"order": 4},
        lambda e: {"t": 2, "period": e},
        lambda t, period: qr.Model(qr.Chain()).occupation(0, period, digits=70) ** int(t / period),
        5,
    ),
    "stationary-small-rate": (
        {"m": 2, "target": 0},
        lambda e: {"rate": e**3},
        lambda rate: chain(qr.Reset, rate, 0, 0).stationary(2, digits=60),
        6,
    ),
    "stationary-large-rate": (
        {"order": 4, "m": 3, "target": 0},
        lambda e: {"rate": 1 / e},
        lambda rate: chain(qr.Reset, rate, 0, 0).stationary(3, digits=60),
        6,
    ),
    "stationary-scaling": (
        {"target": 0},
        lambda e: {"rate": e, "m": 2 / e},
        lambda rate, m: chain(qr.Reset, rate, 0, 0).stationary(m, digits=60),
        2,
    ),
    "free-tail": (
        {"start": 0},
        lambda e: {"t": 2, "m": 1 / e},
        lambda t, m: qr.Model(qr.Chain()).occupation(m, t, digits=60),
        1,
    ),
}


@pytest.mark.parametrize("case", ASYMPTOTIC)
def test_asymptotic_formulas(case):
    arguments, point, exact, order = ASYMPTOTIC[case]
    result = derive(case.strip(), hopping=1, **arguments)
    with mpmath.workdps(60):
        coarse, fine = (
            result.evaluate(55, **point(e)) / exact(**point(e)) - 1
            for e in (Fraction(1, 500), Fraction(1, 1000))
        )
        assert abs(mpmath.log(coarse / fine, 2) - order) < 0.05


def qubit_superoperators():
    operators = [np.asarray(k) for k in DAMPING.operators]
    return (
        1j * liouvillian(np.asarray(QUBIT.hamiltonian)),
        sum(np.kron(k, k.conj()) for k in operators),
        np.asarray(QUBIT.initial).ravel(),
    )


def as_balls(matrix):
    """The short decimals that the entries stand for."""
    return mpmath.matrix(
        [[mpmath.mpc(f"{x.real:.10g}", f"{x.imag:.10g}") for x in row] for row in matrix]
    )


def test_general_propagator():
    with mpmath.workdps(50):
        generator, interaction, rho = map(as_balls, map(np.atleast_2d, qubit_superoperators()))
        shifted = mpmath.eye(4) / 2 + 1j * generator
        density = (mpmath.eye(4) + shifted / 2) ** -3
        value = derive("propagator").evaluate(
            30, T=interaction, p_tilde=density, F_tilde=(mpmath.eye(4) - density) * shifted**-1
        )
        assert agree(
            list(mpmath.matrix(value) * rho.T),
            qr.Model(QUBIT, DAMPING, qr.Gamma(3, 1.5)).laplace(0.5, digits=30),
            26,
        )


def test_exponential_propagator_and_its_expansion():
    with mpmath.workdps(50):
        generator, interaction, rho = map(as_balls, map(np.atleast_2d, qubit_superoperators()))
        errors = []
        for value in ("1e-3", "5e-4"):
            exact = qr.Model(QUBIT, DAMPING, qr.Exponential(value)).laplace(0.5, digits=30).ravel()
            whole = derive("propagator-exponential").evaluate(
                30, T=interaction, L=generator, s=0.5, rate=value
            )
            assert agree(list(mpmath.matrix(whole) * rho.T), exact, 26)
            free = (mpmath.eye(4) * (0.5 + mpmath.mpf(value)) + 1j * generator) ** -1
            part = derive("propagator-expansion", order=3).evaluate(
                30, T=interaction, U_0=free, rate=value
            )
            errors.append(abs((mpmath.matrix(part) * rho.T)[0] - exact[0]))
    assert abs(math.log2(errors[0] / errors[1]) - 4) < 0.05


def test_a_reset_to_one_of_two_sites():
    a, b = sp.symbols("a b")
    values, _ = draw(2)
    site, time = values["m"], values["t"]
    first, second = (
        chain(qr.Reset, values["rate"], values["start"], x, values["hopping"]) for x in (3, -1)
    )
    for name, more, call in (
        ("occupation", {}, lambda model: model.occupation(site, time, digits=30)),
        ("term", {"p": 2}, lambda model: model.term(2, site, time, digits=30)),
        ("msd", {}, lambda model: model.msd(time, digits=30)),
        ("stationary", {}, lambda model: model.stationary(site, digits=30)),
    ):
        value = derive(name, q * reset(a) + (1 - q) * reset(b), **more).evaluate(
            26, q="1/4", a=3, b=-1, **values
        )
        with mpmath.workdps(40):
            assert agree(value, (call(first) + 3 * call(second)) / 4, 26), name


def test_a_projection_that_happens_with_probability_q():
    """It is a projection at the rate qλ, but its terms count the idle events too."""
    sometimes = q * projection() + (1 - q) * identity()
    for name in ("occupation", "survival", "msd", "decay-rate", "zeno"):
        thinned = derive(name, "projective").expression.subs(rate, q * rate)
        assert sp.cancel(derive(name, sometimes).expression - thinned) == 0, name
    rows = np.eye(21)
    model = qr.Model(
        qr.Ring(21), qr.Kraus([0.6 * np.outer(rows[1], rows[1]), 0.8 * rows]), qr.Exponential(1)
    )
    value = derive("term", sometimes, order=2).evaluate(
        q=0.36, t=1, rate=1, hopping=1, m=2, start=0, target=1
    )
    assert math.isclose(value, model.term(2, 2, 1), rel_tol=1e-10)
    with pytest.raises(qr.UnsupportedError, match="give the order"):
        derive("term", sometimes)


def test_a_transfer_between_sites_from_raw_elements():
    delta = sp.KroneckerDelta
    transfer = MatrixElements(
        lambda a, b, c, d: delta(a, 2) * delta(b, 2) * delta(c, -1) * delta(d, c)
    ) + projection(0)
    rows = np.eye(25)
    model = qr.Model(
        qr.Ring(25),
        qr.Kraus([np.outer(rows[2], rows[-1]), np.outer(rows[0], rows[0])]),
        qr.Exponential(1),
    )
    point = {"rate": 1, "hopping": 1, "m": 1, "start": 0}
    assert math.isclose(
        derive("occupation", transfer).evaluate(s=3, **point),
        model.laplace(3)[1, 1].real,
        rel_tol=1e-10,
    )
    assert math.isclose(
        derive("term", transfer, order=2).evaluate(t=1, **point), model.term(2, 1, 1), rel_tol=1e-10
    )
    with pytest.raises(qr.UnsupportedError, match="coherences"):
        derive("msd", MatrixElements(lambda a, b, c, d: delta(a, c) * delta(a, 0) * delta(b, d)))


def test_driven_qubit():
    model = qr.Model(qr.System([[0.2, 0.7], [0.7, -0.2]]), qr.Reset(0), qr.Exponential(0.3))
    values = {"drive": 1.4, "detuning": 0.4, "rate": 0.3}
    assert agree(derive("qubit").evaluate(26, t=2, **values), model.occupation(1, 2, digits=30), 26)
    assert agree(
        derive("qubit", domain="stationary").evaluate(26, **values),
        model.stationary(1, digits=30),
        26,
    )
    assert agree(
        derive_for(model, "occupation").evaluate(26, t=2), model.density_matrix(2, digits=30), 26
    )
    damped = qr.Model(QUBIT, DAMPING, qr.Exponential(0.8))
    assert agree(
        derive_for(damped, "stationary", site=1).evaluate(26), damped.stationary(1, digits=30), 26
    )


def test_three_symbolic_levels():
    h = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    result = derive_system(sp.Symbol("g") * sp.Matrix(h), 0, reset=1, observable=2)
    model = qr.Model(qr.System(h / 2), qr.Reset(1), qr.Exponential(0.3))
    assert agree(result.evaluate(26, g=0.5, rate=0.3, t=2), model.occupation(2, 2, digits=30), 26)
    with pytest.raises(qr.LimitError, match="limit of 8"):
        derive_system(linalg.block_diag(h, h, h), reset=0)


def test_detection_on_two_sites():
    model = qr.Model(qr.System([[0, -0.35], [-0.35, 0]]), qr.Detection(1), qr.Exponential(1.9))
    assert math.isclose(
        derive("detection").evaluate(hopping=0.7, rate=1.9), model.detection_time(), rel_tol=1e-12
    )


@pytest.mark.parametrize("alpha", [0.3, 1, 1.5, 2.5, 3, 4.5])
def test_power_law_regimes(alpha):
    model = qr.Model(qr.Chain(0.7), qr.Reset(), qr.Lomax(alpha, 2))
    law, times = derive_for(model, "power-law"), [1e6, 1e12]
    early, late = (
        abs(law.evaluate(t=t) / msd - 1) for t, msd in zip(times, model.msd(times), strict=True)
    )
    # At the borderline the error falls as 1/ln t, and elsewhere as a power.
    assert 0.4 < late / early < 0.6 if alpha in (1, 3) else late < max(early / 500, 1e-12)


def test_field_formulas():
    tilt = qr.Chain(0.8, 0, 0.6)
    resets = qr.Model(tilt, qr.Reset(), qr.Exponential(0.4))
    assert math.isclose(
        derive_for(qr.Model(tilt), "bloch").evaluate(m=1, t=3),
        qr.Model(tilt).occupation(1, 3),
        rel_tol=1e-12,
    )
    result = derive_for(resets, "bloch-msd")
    assert agree(result.evaluate(26, t=3), evaluate(result.expression, {"t": 3}, 26), 26)
    assert math.isclose(result.evaluate(t=3), resets.msd(3), rel_tol=1e-12)
    driven = qr.Model(qr.Chain(0.8, 0, 1.5, 2))
    assert math.isclose(
        derive_for(driven, "localisation").evaluate(t=3 * math.pi),
        driven.msd(3 * math.pi),
        rel_tol=1e-12,
    )


def test_front():
    model, speed = chain(qr.Reset, 2, 0, 0), derive("front").evaluate(rate=2, hopping=1)
    arrived = [
        float(model.occupation(n, n / speed, digits=9) / model.stationary(n, digits=9))
        for n in (500, 2000)
    ]
    assert abs((arrived[0] - 0.5) / (arrived[1] - 0.5) - 2) < 0.05
