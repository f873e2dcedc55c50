"""The references against closed forms, against each other, and their laws against SciPy's."""

import math
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from flint import acb, arb, ctx
from scipy import integrate, special, stats
from sympy import I, Matrix, diag, eye

from differential.draw import laws as drawn
from differential.draw.case import IMPORTS
from differential.draw.systems import X, Z, on_spin, open_chain
from differential.oracle import evolution, laws
from differential.oracle.arithmetic import mid, size
from differential.oracle.reference import Chain, Finite, Value, reference

ONE = Fraction(1)
UP, LOWER = diag(1, 0), Matrix([[0, 1], [0, 0]])
RESET = ((1, UP), (1, LOWER))
DEPHASING = ((1, diag(1, 0, 0)), (1, diag(0, 1, 0)), (1, diag(0, 0, 1)))
POISSON = laws.gamma(ONE, ONE)
# Laws with their densities; between them they take every contour.
KNOWN = {
    "gamma": (laws.gamma(5 * ONE / 2, 2 * ONE), stats.gamma(2.5, scale=0.5)),
    "shifted": (laws.gamma(ONE, ONE, ONE / 2), stats.expon(0.5)),
    "uniform": (laws.histogram([1], [ONE / 2, 3 * ONE / 2]), stats.uniform(0.5, 1)),
    "triangular": (laws.triangular(0 * ONE, ONE / 2, 2 * ONE), stats.triang(0.25, scale=2)),
    "lomax": (laws.power_law(3 * ONE / 2, ONE), stats.lomax(1.5)),
    "pareto": (laws.power_law(5 * ONE / 2, ONE, ONE), stats.pareto(2.5)),
    "rayleigh": (laws.rayleigh(ONE), stats.weibull_min(2)),
    "half-normal": (laws.half_normal(ONE), stats.halfnorm()),
}


def value(model, quantity, **arguments):
    found = reference(model, quantity, arguments).value
    return found if found is None else np.array(mid(found), dtype=complex)


def close(found, right, tolerance=1e-14):
    return np.allclose(found, right, rtol=tolerance, atol=0)


def test_the_draws_and_the_oracle_do_not_load_the_product():
    code = "import sys, differential.draw.cases; sys.exit('qrenewal' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[1]).returncode == 0
    )


@pytest.mark.parametrize("kind", [k for k in drawn.KINDS if k is not drawn.periodic])
def test_each_drawn_law_is_the_one_that_its_source_names(kind):
    rng, variables = random.Random(1), {}
    exec(IMPORTS + drawn.OWN_LAW, variables)
    for source, law in dict(kind(rng, 7 * ONE / 10) for _ in range(40)).items():
        named = eval(source, variables)
        survival = next(getattr(named, x) for x in ("survival", "sf", "ccdf") if hasattr(named, x))
        edges = np.array(sorted({0, 0.01, 0.35, 1.05, 3, 20, *map(float, law.pieces)}))
        z = 2 + 1j
        parts = integrate.tanhsinh(
            lambda x, f=survival, z=z: f(x.real) * np.exp(-z * x), edges[:-1], edges[1:]
        )
        assert close(complex(law.survival_transform(acb(z))), parts.integral.sum(), 1e-9), source
        if kind is drawn.histogram:
            break


@pytest.mark.parametrize("name", KNOWN)
def test_terms_of_any_law_are_integrals_over_the_event(name):
    law, known = KNOWN[name]
    model, t = Finite(X, UP, RESET, law), 2.3

    def one_event(u):
        return known.pdf(u) * known.sf(t - u) * math.sin(t - u) ** 2

    kinks = [x for edge in (0.5, 1, 1.5, 2) for x in (edge, t - edge)]
    rights = [
        known.sf(t) * math.sin(t) ** 2,
        integrate.quad(one_event, 0, t, points=kinks, epsrel=1e-13, epsabs=0)[0],
    ]
    for order, right in enumerate(rights):
        found = value(model, "term", order=order, site=1, time=Fraction(23, 10))
        assert abs(found - right) < 1e-12


def test_uniform_intervals_on_the_unit_interval_have_e_to_the_t_events():
    """1 + the mean number of events is e^t for t ≤ 1; with T = 1/2 the trace is 2 − e^{t/2}."""
    model = Finite(X, UP, ((ONE / 2, eye(2)),), laws.histogram([1], [0 * ONE, ONE]))
    assert close(value(model, "survival", time=Fraction(4, 5)), 2 - math.exp(0.4))


@pytest.mark.parametrize(
    ("rate", "time", "method"),
    [(2, 3, evolution.by_inversion), (10**8, 10**7, evolution.by_late_inversion)],
)
def test_inversion_agrees_with_stages(rate, time, method):
    h = Matrix([[0, 1, I / 2], [1, ONE / 3, 1], [-I / 2, 1, -1]])
    model, time = Finite(h, diag(1, 0, 0), DEPHASING, laws.gamma(3 * ONE, rate * ONE)), time * ONE
    with ctx.workprec(400):
        found = method(model.modes(), model.law, time, 90, width=6 if rate == 2 else 0)
        assert size(found - evolution.by_stages(model.modes(), model.law, time, 90)) < 1e-24


def test_periodic_projections():
    model = Finite(X, UP, ((1, UP),), laws.periodic(3 * ONE / 10))
    assert close(value(model, "survival", time=9 * ONE / 10), math.cos(0.3) ** 6)
    assert close(
        value(model, "occupation", site=1, time=ONE), math.cos(0.3) ** 6 * math.sin(0.1) ** 2
    )
    assert close(value(model, "decay-rate"), -math.log(math.cos(0.3) ** 2) / 0.3)


def test_a_qubit_under_resets():
    model = Finite(X, UP, RESET, POISSON)
    assert close(value(model, "stationary", site=1), 2 / 5)
    assert close(value(model, "laplace", s=sympy.Integer(1))[1, 1], 2 / 8)
    assert value(Finite(X, UP, RESET, laws.levy(ONE)), "stationary", site=1) is None


def test_the_weakest_link_counts_and_no_link_does_not():
    for link, right in ((Fraction(1, 10**30), 1 / 3), (0, 1 / 2)):
        h = open_chain([0, 1, ONE / 2], [1, link])
        model = Finite(h, diag(1, 0, 0), DEPHASING, laws.gamma(ONE, 10**8 * ONE))
        assert close(value(model, "stationary", site=0), right)


def test_an_untouched_spin_has_only_an_average():
    channel = tuple((w, on_spin(k, 0, 2)) for w, k in RESET)
    model = Finite(on_spin(X, 0, 2) + on_spin(X, 1, 2), diag(1, 0, 0, 0), channel, POISSON)
    assert value(model, "stationary-state") is None
    assert close(value(model, "stationary", site=0, average=True), 3 / 10)


def test_decay_rates():
    zeno = Finite(X / 2, UP, ((1, UP),), laws.gamma(ONE, 10**6 * ONE))
    assert close(value(zeno, "decay-rate"), 5e-7)
    assert value(Finite(Z, UP, ((1, UP),), POISSON), "decay-rate") is None
    # The slower mode of the other level is out of the start's reach.
    absorbing = Finite(Z, UP, ((1, diag(ONE / 2, 9 * ONE / 10)),), POISSON)
    assert close(value(absorbing, "decay-rate"), 3 / 4)


def test_detection_with_a_dark_half():
    h, law = open_chain([0, 0, 0], [1, 1]), laws.histogram([1], [ONE, 2 * ONE])
    model = Finite(h, diag(1, 0, 0), ((1, diag(1, 0, 1)),), law)
    # The bright half is a qubit with the coupling √2.
    passing = 1 / 2 - (math.sin(32**0.5) - math.sin(8**0.5)) / 32**0.5
    assert close(value(model, "detection-probability"), 1 / 2)
    assert close(value(model, "detection-probability", attempt=[2]), passing * (1 - passing) / 2)
    assert close(value(model, "detection-attempts"), 1 / passing)
    assert close(value(model, "detection-time"), 1.5 / passing)


def test_the_chain_under_resets():
    model, t = Chain(ONE, 0, "Reset", 2, POISSON), 5
    flights = integrate.quad(lambda u: math.exp(-u) * special.jv(1, u) ** 2, 0, t)[0]
    right = math.exp(-t) * special.jv(3, t) ** 2 + flights
    assert close(value(model, "occupation", site=3, time=t * ONE), right, 1e-12)
    assert close(
        value(model, "msd", time=t * ONE), 1 - math.exp(-t) * (1 + t) + 4 * (1 - math.exp(-t))
    )
    assert close(value(model, "stationary", site=2), 2 / math.pi / 5**0.5 * special.ellipk(4 / 5))
    regular = Chain(ONE, 0, "Reset", 0, laws.periodic(3 * ONE))
    average = float(mpmath.quad(lambda u: mpmath.besselj(1, u) ** 2, [0, 3])) / 3
    assert close(value(regular, "stationary", site=1, average=True), average)


def test_the_chain_under_measurements():
    regular, stay = laws.periodic(2 * ONE), special.j0(2)
    assert close(value(Chain(ONE, 0, "Projection", 0, regular), "survival", time=7 * ONE), stay**6)
    found = value(Chain(ONE, 0, "Detection", 0, regular), "detection-probability", attempt=[1, 2])
    assert close(found, [stay**2, (special.j0(4) - stay**2) ** 2])
    zeno = Chain(ONE, 0, "Projection", 0, laws.gamma(ONE, 10**8 * ONE))
    assert close(value(zeno, "decay-rate"), 1e-8)
    assert close(value(zeno, "survival", time=10**8 * ONE), math.exp(-1))


def test_a_reference_that_moves_with_the_effort_is_not_given():
    class Drifting:
        def value(self, quantity, accuracy):
            return Value(arb(1) / accuracy)

    with pytest.raises(ArithmeticError, match="does not settle"):
        reference(Drifting(), "survival", {})
