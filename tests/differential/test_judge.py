"""Each kind of fault is found, and a run fails on it."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
from sympy import diag

import qrenewal as qr
from differential.draw.case import Case
from differential.draw.cases import draw
from differential.draw.source import Typist
from differential.draw.systems import X
from differential.judge import Verdict, compare, expected, run
from differential.oracle import laws
from differential.oracle.reference import Finite, Value
from differential.report import passed

UP, ONE = diag(1, 0), Fraction(1)
# Its stationary occupation of the level 1 is 2/5.
CASE = Case(
    (),
    "model = qr.Model(qr.System([[0, 1], [1, 0]]), qr.Reset(), qr.Exponential(1))",
    Finite(X, UP, ((1, UP), (1, UP * X)), laws.gamma(ONE, ONE)),
    "stationary",
    {"site": 1},
    Typist("lists"),
)


@pytest.mark.parametrize(
    ("result", "outcome"),
    [
        ((0.4, 1e-16), "right"),
        ((0.4, 1e-17), "wrong"),
        ((0.4 + 1e-13, 1e-14), "wrong"),
        ((0.4, 1e-8), "wrong"),
        ((float("nan"), 1e-16), "wrong"),
        (qr.UndefinedError(), "wrong"),
        (ZeroDivisionError(), "wrong"),
        (qr.AccuracyError(), "refused"),
    ],
)
def test_estimates_and_errors(result, outcome):
    assert compare(CASE, {"result": result}, expected(CASE))[0] == outcome


def test_digits_and_enclosures():
    def outcome(call, *numbers):
        case = replace(CASE, call=call, digits=20)
        with mpmath.workdps(40):
            result = [mpmath.mpf("0.4") + x for x in numbers]
        return compare(case, {"result": result}, expected(case))[0]

    assert outcome("digits", 1e-21) == outcome("enclosure", -1e-21, 1e-21) == "right"
    assert outcome("digits", 1e-18) == outcome("enclosure", 1e-22, 1e-21) == "wrong"
    assert outcome("enclosure", -1e-18, 1e-21) == "wrong"


def test_a_number_for_what_does_not_exist_is_wrong():
    assert compare(CASE, run(CASE), Value())[0] == "wrong"


def test_a_runtime_warning_is_wrong():
    case = replace(CASE, setup=CASE.setup + "\nnp.log(0)")
    assert compare(case, run(case), expected(case))[:2] == ("wrong", "raw RuntimeWarning")


def test_what_fails_a_run():
    right = [Verdict(0, "right")] * 100
    assert passed([*right, Verdict(0, "refused")])
    assert not passed([*right[1:], Verdict(0, "refused")])
    assert not passed([*right, Verdict(0, "wrong")])
    assert not passed([*right, Verdict(0, "unchecked")])
    further = [Verdict(-1, "right")] * 20
    assert passed([*right, *further, Verdict(-1, "refused")])
    assert not passed([*right, *further, Verdict(-1, "wrong")])
    assert not passed([*right, *further, *[Verdict(0, "refused")] * 2])


def test_a_case_depends_only_on_its_seed_and_number():
    programs = [draw(*key).program for key in ((0, 7), (0, 8), (1, 7), (0, 7))]
    assert programs[0] == programs[3] and len(set(programs)) == 3
