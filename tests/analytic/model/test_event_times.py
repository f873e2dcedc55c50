"""A time that misses a periodic event only by rounding is that event, in every interface."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import qrenewal as qr
from support import FLIP


def probed(period):
    return qr.Model(qr.System(FLIP), qr.Projection(0), qr.Periodic(period))


def events(model, time):
    """How many measurements have happened, read from the survival cos(τ)^{2n}."""
    each = 2 * math.log(math.cos(float(model.waiting.period)))
    return np.round(np.log(model.survival(time)) / each).astype(int).tolist()


@given(st.integers(1, 99), st.integers(1, 300))
def test_products_quotients_and_sums_land_on_their_events(hundredths, count):
    period = hundredths / 100
    assert events(probed(period), count * period) == count
    assert events(probed(period / count), period) == count
    assert events(probed(Fraction(1, count + 1)), count / (count + 1)) == count
    sums = list(itertools.accumulate([period] * count))
    assert events(probed(period), sums) == list(range(1, count + 1))


@pytest.mark.parametrize(
    ("period", "time"),
    [
        ("0.3", Fraction(9, 10) - Fraction(1, 10**30)),
        ("0.3", Fraction(9, 10) - Fraction(1, 10**16)),
        ("0.3", "0.8999999999999999"),
        (0.3, 0.9 - 1e-13),
        (1 / 3, 3 * qr.exact(1 / 3) - Fraction(1, 10**30)),
    ],
)
def test_a_time_that_is_meant_to_be_earlier_stays_earlier(period, time):
    assert events(probed(period), time) == 2


def test_the_chain_digits_and_the_sampler_agree():
    chain = qr.Model(qr.Chain(), qr.Reset(), qr.Periodic(0.3))
    assert chain.occupation(0, 3 * 0.3) == 1
    assert probed(0.3).survival(3 * 0.3, digits=30) == probed(0.3).survival("0.9", digits=30)
    run = probed(0.3).simulate(time=3 * 0.3, quantity="survival", realizations=2, seed=0)
    assert run.mean == pytest.approx(math.cos(0.3) ** 6)


@pytest.mark.parametrize("form", ["{!r}", "{:.17g}", "{:.18e}"])
def test_times_in_files_and_commands(form, cli, tmp_path):
    time, right = form.format(3 * 0.3), math.cos(0.3) ** 6
    (tmp_path / "theirs.csv").write_text(f"time,value\n{time},{right!r}\n")
    assert qr.compare(tmp_path / "theirs.csv", probed(0.3), "survival")
    line = f"survival --protocol projective --ring 2 --period 0.3 --time {time}"
    assert float(cli(f"value {line}").out) == pytest.approx(right)
    assert float(
        cli(f"table {line} --format json").out.split('"value":')[1].split("}")[0].strip(' "')
    ) == pytest.approx(right)
    assert float(cli(f"simulate {line}").out.splitlines()[1].split(",")[1]) == pytest.approx(right)


def test_a_table_of_float_times_checks_against_itself(tmp_path):
    model, times = probed(1 / 11), np.arange(12) * (1 / 11)
    qr.write_table(tmp_path / "ours.csv", model, "survival", time=times)
    values = [float(row[-1]) for row in qr.read_table(tmp_path / "ours.csv").rows]
    np.testing.assert_allclose(values, np.cos(1 / 11) ** (2 * np.arange(12)))
    assert qr.compare(tmp_path / "ours.csv") and qr.compare(values, model, "survival", time=times)


@pytest.mark.parametrize("digits", [15, 50])
def test_mpmath_and_sympy_numbers_land_on_their_events(digits):
    with mpmath.workdps(digits):
        for period in (mpmath.mpf("0.3"), mpmath.mpf(1) / 11, sympy.Float("0.3", digits)):
            assert events(probed(period), [n * period for n in range(20)]) == list(range(20))
        assert events(probed(mpmath.mpf(1) / 11), 1) == 11
        model = qr.Model(qr.System([[0, 0.1], [0.1, 0]]), qr.Projection(0), qr.Periodic(sympy.pi))
        assert model.survival(2 * mpmath.pi) == pytest.approx(math.cos(math.pi / 10) ** 4)
        assert model.survival("3.14159265358979323846") == pytest.approx(1)
