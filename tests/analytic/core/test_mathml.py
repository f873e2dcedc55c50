"""The mends to the converter's MathML keep its structure."""

from xml.etree import ElementTree

import pytest

from qrenewal._core.mathml import mathml


@pytest.mark.parametrize("latex", [r"\cos^4(\tau/2)", r"\ln^2 \tau", r"\exp_q x", r"e^{\ln z}"])
def test_a_power_or_an_index_keeps_its_place(latex):
    scripts = [x for x in ElementTree.fromstring(mathml(latex)).iter() if x.tag in ("msup", "msub")]
    assert [len(x) for x in scripts] == [2]


def test_a_function_stands_apart_from_its_argument():
    assert "<mspace" in mathml(r"\ln z")
