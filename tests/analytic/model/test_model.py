"""Inputs, shapes, and the package's manners."""

import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qrenewal as qr
from qrenewal._core.balls import ball, precision, to_float, to_text
from qrenewal._core.exact import exact, show
from qrenewal._core.printing import trusted_text
from support import DAMPING, QUBIT, chain


@pytest.mark.parametrize(
    "tenth",
    [
        0.1,
        "0.1",
        " 1/10",
        "1e-1",
        Fraction(1, 10),
        Decimal("0.1"),
        np.float64(0.1),
        np.float32(0.1),
        sympy.Rational(1, 10),
    ],
    ids=repr,
)
def test_inputs_are_exact(tenth):
    assert qr.Exponential(tenth).rate == Fraction(1, 10)


def test_an_mpmath_number_is_its_binary_value():
    assert qr.Exponential(mpmath.mpf(0.1)).rate == Fraction(0.1)


@given(st.fractions(-(10**20), 10**20, max_denominator=10**12), st.integers(-200, 200))
def test_fractions_are_written_exactly(value, exponent):
    value *= Fraction(10) ** exponent
    assert exact(show(value), "x") == value


@given(
    st.floats(allow_nan=False, allow_infinity=False).filter(lambda x: x not in (0, 1)),
    st.integers(1, 40),
)
def test_printing_and_rounding_of_balls(value, digits):
    assert to_float(arb(value)) == value
    text = Decimal(to_text(arb(value), digits))
    assert len(text.as_tuple().digits) == digits
    assert abs(Fraction(text) - Fraction(value)) <= Fraction(10) ** text.as_tuple().exponent / 2


def test_rounding_at_the_ends_of_float64():
    with precision(100):
        assert [to_float(ball(Fraction(x))) for x in ("3e-324", "2e-324", "1e309")] == [
            5e-324,
            0,
            np.inf,
        ]


def test_only_trusted_digits_are_printed():
    assert [trusted_text(0.123456789, e) for e in (2e-5, 0.04, 0.2)] == ["0.1235", "0.1", "0"]
    assert trusted_text(-123456.789, 30) == "-1.235e5"


def test_shapes():
    model = chain(qr.Reset)
    assert (
        type(model.occupation(5, 1)) is float
        and type(model.occupation(5, 1, digits=5)) is mpmath.mpf
    )
    assert model.term([0, 1], range(3), np.arange(4)).shape == (2, 4, 3)
    assert model.occupation([5], 1, digits=5).shape == (1,)
    assert model.occupation([], [1, 2]).shape == (2, 0)
    assert qr.Model(QUBIT).density_matrix([1, 2, 3]).shape == (3, 2, 2)


@pytest.mark.parametrize(
    "model",
    [
        chain(qr.Reset),
        qr.Model(QUBIT, DAMPING, qr.Lomax(2)),
        qr.Model(qr.Ring(4), qr.Detection({0, 1}), qr.Periodic("1/3")),
    ],
    ids=repr,
)
def test_models_are_immutable_values(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model and hash(copy) == hash(model) and copy.survival(1) == model.survival(1)
    for target, name in ((model, "system"), (model.waiting, "other"), (model.system, "hopping")):
        with pytest.raises(AttributeError):
            setattr(target, name, 1)


def test_a_model_does_not_follow_its_input_array():
    h = np.array([[0, 1], [1, 0]], dtype=complex)
    model = qr.Model(qr.System(h))
    h *= 2
    assert model.occupation(1, 1) == pytest.approx(np.sin(1) ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.Exponential(-0.5), "rate must be positive or zero, got -0.5"),
        (lambda: qr.Exponential(float("nan")), "rate must be a finite number"),
        (lambda: qr.Exponential(mpmath.inf), "rate must be a finite number"),
        (lambda: qr.Exponential(None), "rate must be a number"),
        (lambda: qr.Exponential(True), "rate must be a number"),
        (lambda: qr.Exponential(1j), "rate must be a real number"),
        (lambda: qr.Exponential("1/0"), "divides by zero"),
        (lambda: qr.Exponential("1e999999999"), "limits"),
        (lambda: qr.Exponential(10**5000), "limits"),
        (lambda: qr.Uniform(2, 1), "high must be above low"),
        (lambda: qr.Ring(0), "at least 1"),
        (lambda: qr.Chain(start=0.5), "start must be a whole number, got 0.5"),
        (lambda: qr.Model(qr.Chain(), qr.Reset()), "needs a waiting law"),
        (lambda: qr.Model(qr.Chain(), qr.Reset(), 0.5), "waiting must be"),
        (lambda: qr.Model(qr.Chain(), qr.Reset(), stats.norm()), "τ ≥ 0"),
        (lambda: qr.Model(qr.Chain(), qr.Reset(), stats.poisson(2)), "loc=1"),
        (lambda: qr.Model(qr.Chain(), qr.Reset(), stats.lognorm), "parameters"),
        (lambda: qr.System([[0, 1], [2, 0]]), r"hamiltonian must be Hermitian, but entry \[0, 1\]"),
        (lambda: qr.System([[0, 1], [1]]), "different lengths"),
        (lambda: qr.System([[0, np.nan], [np.nan, 0]]), "finite"),
        (lambda: qr.System(np.eye(2), [1, 1]), "initial must be a state of norm 1, got norm 1.414"),
        (lambda: qr.System(np.eye(2), np.diag([1.5, -0.5])), "eigenvalue -0.5"),
        (lambda: qr.System(np.eye(2), np.eye(2)), "trace 2"),
        (lambda: qr.System(np.eye(2), [1, 0, 0]), r"initial has shape \(3,\)"),
        (lambda: qr.System(np.eye(2), 2), "initial must be from 0 to 1"),
        (lambda: qr.Kraus([np.eye(2), np.eye(2)]), "raise the trace.*2"),
        (lambda: qr.Kraus([np.eye(2), np.eye(3)]), "one shape"),
        (lambda: qr.Superoperator(np.eye(4)), "order must say"),
        (lambda: qr.Superoperator(np.eye(4)[[0, 2, 1, 3]], "row"), "completely positive"),
        (lambda: qr.Superoperator(2 * np.eye(4), "row"), "raise the trace"),
        (lambda: qr.Projection([0, 2]), "as a set"),
        (lambda: qr.Model(qr.Ring(3), DAMPING, qr.Exponential(1)), "3 levels"),
        (lambda: qr.Model(QUBIT).occupation(-1, 1), "site must be from 0 to 1"),
        (lambda: qr.Model(QUBIT).msd(1), "no positions"),
        (lambda: qr.Model(QUBIT).laplace(0), "positive real part"),
        (lambda: chain(qr.Reset).occupation(0, -1), "time must be positive or zero"),
        (lambda: chain(qr.Reset).estimate("msd", time=1, site=2), "does not take site"),
        (lambda: chain(qr.Reset).msd(1, digits=0), "at least 1"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert isinstance(caught.value, qr.QrenewalError)


def test_one_value_loads_no_large_library():
    code = (
        "import sys; from qrenewal._cli import main\n"
        "main('value occupation --protocol reset --rate 1 --site 1 --time 1'.split())\n"
        "print(sorted({'sympy', 'matplotlib', 'scipy', 'numpy', 'qutip'} & set(sys.modules)))"
    )
    assert subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.endswith("[]\n")


def test_every_public_name_exists():
    assert all(getattr(qr, name) for name in qr.__all__)
