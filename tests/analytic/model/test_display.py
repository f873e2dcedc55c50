"""What an object prints is true of it, and short enough to read."""

import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import qrenewal as qr
from qrenewal.derivations import derive

X = [[0, 1], [1, 0]]
RESETS = qr.Model(qr.Chain(), qr.Reset(), qr.Exponential(1))


@pytest.mark.parametrize("period", [sympy.pi / 2, sympy.pi / 3, sympy.sqrt(2) / 10**9])
def test_a_constant_prints_in_brief(period):
    model = qr.Model(qr.System(X), qr.Projection(), qr.Periodic(period))
    shown = re.search(r"([-\d.e]+)…", model._repr_html_())
    assert float(shown[1]) == pytest.approx(float(period), rel=1e-15)
    table = qr.sweep(model, "survival", period=[period, 1], time=period)
    assert len(repr(table)) < 500 and len(table._repr_html_()) < 4000
    assert Fraction(table.rows[0][0]) == qr.exact(period)
    with pytest.raises(qr.InputError, match=r"^at period = -.{,99}$"):
        qr.sweep(model, "survival", period=[-period], time=1)


@pytest.mark.parametrize(
    "ingredient",
    [
        qr.System([["1/3", "1-0.5j"], ["1+0.5j", -2]], initial=[0.6, 0.8]),
        qr.System(X, jumps=[[[0, "1/3"], [0, 0]]]),
        qr.Kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]]),
    ],
)
def test_a_small_matrix_prints_as_it_is_typed(ingredient):
    assert eval(f"qr.{ingredient!r}") == ingredient


def test_a_larger_matrix_prints_as_its_shape():
    assert "<array of shape (5, 5)>" in repr(qr.System(np.eye(5)))
    assert "<array of shape (2, 2)>" in repr(qr.System(np.pi * np.ones((2, 2))))


def test_a_model_shows_only_the_terms_that_it_has():
    def shown(system):
        return qr.Model(system)._repr_html_()

    assert "F₀" in shown(qr.Chain(field_amplitude=1)) and "F₀" not in shown(qr.Chain())
    assert "−i[H, ρ], with" in shown(qr.System(X))
    assert "LρL†" in shown(qr.System(X, jumps=[X])) and "{loss" in shown(
        qr.System(X, loss=np.eye(2))
    )
    assert "e<sup>−λτ</sup>" in RESETS._repr_html_()


def test_a_sweep_does_not_pass_its_first_point_off_as_the_model():
    g = sympy.Symbol("g")
    model = qr.Model(qr.System([[0, g], [g, 0]]), qr.Reset(), qr.Exponential(1))
    table = qr.sweep(model, "stationary", site=0, g=[1, 2], rate=[1, 2])
    assert table.to_xarray().attrs["model"] == f"{model!r}, with each row's own g, rate"
    assert repr(qr.sweep(RESETS, "msd", time=1)).startswith(f"msd of {RESETS!r}\n")
    plane = qr.Model(qr.Lattice.cubic(2))
    table = qr.sweep(plane, "msd", time=1, start=[(0, 0), (1, 0)])
    assert table.to_pandas().attrs["model"].endswith("own start")


@pytest.mark.parametrize("time", [1, [1, 2]])
def test_the_bounds_of_an_enclosure_print_apart(time):
    numbers = re.findall(r"\d\.\d+", repr(RESETS.enclosure("msd", time=time, digits=40)))
    with mpmath.workdps(80):
        lower, upper = (mpmath.mpf(x) for x in (numbers[0], numbers[len(numbers) // 2]))
        assert lower < 1 - 2 / mpmath.e < upper < lower + 1e-40


def test_a_formula_shows_its_conditions_as_a_sentence():
    assert derive("mean")._repr_markdown_().endswith("\\end{align*}\n\nConditions: $\\lambda > 0$.")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.sweep(RESETS, "msd", rate=[1, 2]), "^msd needs a value for time"),
        (lambda: qr.sweep(RESETS, "msd", time=1, waiting=[qr.Periodic(1)]), "build a Model"),
        (lambda: qr.Model(qr.System(X)).replace(hamiltonian=X), "make it a symbol"),
        (lambda: RESETS.replace(lam=2), r"did you mean rate\?"),
        (lambda: RESETS.simulate("msd", time=1), "write quantity='msd'"),
    ],
)
def test_a_slip_gets_its_remedy(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()


def test_a_report_does_not_spell_out_a_constant():
    model = qr.Model(qr.Chain(), qr.Reset(), qr.Periodic(sympy.pi))
    assert "period='3.1415926535897932…'" in repr(qr.compare([0.5], model, "msd", time=[1]))
