"""Constants as numbers, and the ends of a ball."""

from fractions import Fraction

import mpmath
import pytest
import sympy

import qrenewal as qr

FLIP = [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("time", "value"),
    [
        (sympy.pi / 7, lambda: mpmath.pi / 7),
        (sympy.sqrt(2) / 2 + sympy.log(3), lambda: mpmath.sqrt(0.5) + mpmath.log(3)),
        (0.1 * sympy.E, lambda: mpmath.e / 10),
        (sympy.sqrt(3) * 10**150, lambda: mpmath.sqrt(3) * 10**150),
        (mpmath.e, lambda: +mpmath.e),
    ],
)
def test_a_constant_has_every_digit(time, value):
    found = qr.Model(qr.System(FLIP)).occupation(1, time, digits=1000)
    with mpmath.workdps(1300):
        assert abs(found / mpmath.sin(value()) ** 2 - 1) < mpmath.mpf(10) ** -999


def test_multiples_of_a_constant_stay_multiples():
    for n in range(1, 30):
        assert qr.exact(n * sympy.pi / 7) * 7 == n * qr.exact(mpmath.pi)
    model = qr.Model(qr.System(FLIP), qr.Projection(0), qr.Periodic(sympy.pi / 3))
    assert model.survival(sympy.pi) == pytest.approx(0.25**3, rel=1e-12)


def test_expressions_that_are_zero_or_real_in_disguise():
    one = sympy.Integer(1)
    assert qr.exact(sympy.sin(one) ** 2 + sympy.cos(one) ** 2 - 1) == 0
    assert qr.exact(sympy.exp(sympy.I) + sympy.exp(-sympy.I)) == 2 * qr.exact(sympy.cos(one))
    assert qr.exact(mpmath.eps) == Fraction(1, 2**52)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (sympy.oo, "finite"),
        (sympy.zoo, "finite"),
        (sympy.nan, "finite"),
        (sympy.sqrt(-2), "real"),
        (sympy.exp(10**9), "limits"),
        (-sympy.pi, "got about -3.14159"),
    ],
)
def test_expressions_that_are_refused(value, message):
    with pytest.raises(qr.InputError, match=message):
        qr.Chain(hopping=value)


def test_a_free_symbol_gives_no_number():
    with pytest.raises(qr.InputError, match="holds the symbol g"):
        qr.Model(qr.Chain(hopping=sympy.Symbol("g") / 2)).occupation(0, 1)


def test_constants_survive_repr_and_tables(tmp_path):
    chain = qr.Chain(hopping=sympy.pi / 3 + sympy.sqrt(2) / 7)
    assert eval(repr(chain), vars(qr)) == chain
    phase = sympy.exp(sympy.I * sympy.pi / 5)
    system = qr.System(sympy.Matrix([[sympy.E, phase], [1 / phase, 0]]))
    model = qr.Model(system, qr.Reset(), qr.Exponential(mpmath.pi))
    qr.write_table(tmp_path / "t.csv", model, "occupation", site=0, time=[1, sympy.pi], digits=20)
    assert qr.read_table(tmp_path / "t.csv").model == model


@pytest.mark.parametrize("digits", [5, 100, 1000])
@pytest.mark.parametrize(("hopping", "time"), [("1", "1e-100"), ("1e-150", "1e-150"), ("1", "3")])
def test_an_enclosure_is_as_narrow_as_its_digits(digits, hopping, time):
    model = qr.Model(qr.Chain(hopping), qr.Reset(), qr.Exponential(hopping))
    low, high = model.enclosure("occupation", site=0, time=time, digits=digits)
    with mpmath.workdps(1100):
        assert 0 <= high - low < high * mpmath.mpf(10) ** -digits
    low, high = qr.Model(qr.Chain(hopping)).enclosure(
        "occupation", site=0, time=time, digits=digits
    )
    with mpmath.workdps(1500):
        assert low <= mpmath.besselj(0, mpmath.mpf(hopping) * mpmath.mpf(time)) ** 2 <= high
        assert high - low < high * mpmath.mpf(10) ** -digits
