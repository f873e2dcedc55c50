"""How roots, cases, averages and numbered equations are set."""

import re

import pytest
import sympy as sp

from qrenewal.derivations import Derivation, Step
from qrenewal.derivations._algebra.latex import latex

n, omega, tau, alpha, scale, b = sp.symbols("n omega tau alpha scale b")


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (sp.sqrt(2) / (2 * sp.sqrt(sp.pi) * sp.sqrt(n)), r"\frac{1}{\sqrt{2 \pi n}}"),
        (sp.sqrt(omega**2), r"\lvert \omega \rvert"),
        (sp.Integral(tau**2 * sp.Function("p")(tau), (tau, 0, sp.oo)), r"\langle \tau^{2} \rangle"),
        (sp.Piecewise((1, alpha < 1), (2, alpha < 3), (3, True)), r"1 \leq \alpha < 3"),
        (1 + b * (-n - 1), r"1 - b"),
        (scale / b, r"\frac{\mathrm{scale}}{b}"),
    ],
)
def test_forms(expression, text):
    assert text in latex(expression)


def test_an_equation_has_one_number_and_no_stranded_bracket():
    waves = sp.Add(*(sp.cos(k * omega) / (k + n) for k in range(1, 12)))
    for size in range(1, 6):
        long = sp.Mul(*sp.symbols(f"x:{3 * size}")) * (1 - sp.exp(-tau) * waves)
        result = Derivation("example", "An example", "f", long, (Step("First", "g", n),))
        text = result.export("latex", steps=True)
        assert (
            text.count(r"\begin{align}") == 2 and text.count(r"\notag") == text.count("\\\\*\n") > 0
        )
        assert not re.search(r"[(\[]1 \\notag", text)
