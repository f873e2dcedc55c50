"""Generated code where doubles fail: removable points, overdamping, cancellation and overflow."""

import math
import random
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special

import qrenewal as qr
from qrenewal.derivations import Derivation, derive, derive_for
from support import article, compile_and_run, typeset

LANGUAGES = ["python", "c", "fortran"]
t, x = sp.symbols("t x")
g, w = sp.symbols("g w", positive=True)
j = sp.Symbol("j", integer=True)


def formula(expression):
    return Derivation("example", "An example", "f", expression, ())


def literal(value, language):
    if not isinstance(value, float):
        return str(value)
    return f"{value:.17e}".replace("e", "d" if language == "fortran" else "e")


def run(result, language, points, folder):
    """The values at the points, each a tuple of arguments."""
    source, name = result.export(language, steps=True), result.name.replace("-", "_")
    if language == "python":
        namespace = {}
        exec(source, namespace)
        return namespace[name](*map(np.array, zip(*points, strict=True))).tolist()
    joint = ", &\n" if language == "fortran" else ", "
    calls = [f"{name}({joint.join(literal(y, language) for y in point)})" for point in points]
    if language == "c":
        body = "".join(f'printf("%.17e\\n", {call});\n' for call in calls)
        files = {"main.c": f"{source}\n#include <stdio.h>\nint main(void) {{\n{body}return 0; }}"}
    else:
        body = "".join(f"print '(es26.17e3)', {call}\n" for call in calls)
        files = {"formula.f90": source, "main.f90": f"use qrenewal_{name}\n{body}end"}
    return list(map(float, compile_and_run(language, files, folder)))


@cache
def dephased(time, rate, drive):
    """The upper level of a driven qubit that is measured at this rate, by its Bloch equations."""
    if drive * time < 1e-3 and rate * time < 1e-6:
        return math.sin(drive * time / 2) ** 2 * (1 - rate * time / 3)
    with mpmath.workdps(40):
        return float(1 - mpmath.expm(mpmath.matrix([[0, drive], [-drive, -rate]]) * time)[0, 0]) / 2


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_dephased_qubit_in_every_regime(tmp_path, language):
    root = sp.sqrt(w**2 - g**2 / 4)
    upper = (1 - sp.exp(-g * t / 2) * (sp.cos(root * t) + g * sp.sin(root * t) / (2 * root))) / 2
    draw = random.Random(0)
    points = [(1.5, rate, 1.0) for rate in (0.0, 1.0, 2.0, 2 + 1e-13, 2 - 1e-7, 5.0, 1e4)]
    points += [(1e-9, 2.0, 1.0), (1e-100, 5.0, 1.0), (900.0, 5.0, 1.0), (0.0, 5.0, 1.0)]
    points += [tuple(10 ** draw.uniform(-3, 2) for _ in range(3)) for _ in range(20)]
    right = [dephased(*point) for point in points]
    assert run(formula(upper), language, points, tmp_path) == pytest.approx(right, rel=1e-12, abs=0)


CASES = {
    "zero field": (
        lambda: derive("bloch", start=0, hopping=1),
        {(2.0, 3, 0.0): special.jv(3, 2) ** 2, (math.pi, 1, 1.0): special.j1(2) ** 2},
    ),
    "zero field and rate": (
        lambda: derive("bloch-msd", hopping=1),
        {(2.0, 1.0, 0.0): 1 - 3 * math.exp(-2), (2.0, 0.0, 0.0): 2},
    ),
    "large constants": (
        lambda: derive("free-tail", m=100, start=0, hopping=1),
        {(50.0,): (math.e / 4) ** 200 / (200 * math.pi)},
    ),
    "large factorials": (
        lambda: formula(sp.factorial(2 * j) / sp.factorial(j) ** 2 / x**j),
        {(200, 4.0): math.comb(400, 200) / 4**200, (3, 1.0): 20},
    ),
    "steps": (
        lambda: formula(
            sp.Sum(x**j, (j, 1, sp.floor(t / w))) + sp.Piecewise((sp.atan(t), t < w), (0, True))
        ),
        {(0.3, 0.1, -2.0): -6, (1.0, 2.0, 3.0): math.pi / 4},
    ),
    "a geometric sum": (
        lambda: formula((1 - sp.cos(x) ** sp.floor(t)) / (1 - sp.cos(x))),
        {(5.5, 0.0): 5, (2.5, 3.0): 1 + math.cos(3)},
    ),
}


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", CASES)
def test_hard_points(tmp_path, name, language):
    result, right = CASES[name]
    values = run(result(), language, list(right), tmp_path)
    assert values == pytest.approx(list(right.values()), rel=1e-12, abs=0)


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_pole_gives_no_number(tmp_path, language):
    result, points = formula(sp.exp(x) / (x - w)), [(1.0, 1.0), (-1.0, 3.0)]
    if language != "python":
        assert np.isnan(run(result, language, points, tmp_path)).all()
        return
    for point, message in zip(points, ["no finite value", "w must be at least 0"], strict=True):
        with pytest.raises(ValueError, match=message):
            run(result, language, [point], tmp_path)


def test_python_takes_numbers_lists_and_complex_s():
    names = {}
    exec(derive("msd", start=0, target=0).export("python"), names)
    assert type(names["msd"](2, 1, 1)) is float
    assert names["msd"]([[1e-9], [2]], [1, 1, 1], 1)[:, 2] == pytest.approx(
        [5e-19, 1 - 3 / math.e**2]
    )
    s = sp.Symbol("s")
    exec(formula(sp.I / (s + 1)).export("python"), names)
    assert names["example"](2j) == pytest.approx(1j / (1 + 2j))


@pytest.mark.parametrize("language", LANGUAGES)
def test_names_that_a_language_has_taken(tmp_path, language):
    names = ["G", "I", "example", "g", "gamma", "lambda", "m", "np", "outcome", "part_1", "ω"]
    names.sort(key=lambda name: name != "m")
    symbols, values = list(map(sp.Symbol, names)), [k + 0.5 for k in range(len(names))]
    result = formula(sp.sin(sum(k * y for k, y in enumerate(symbols, 1))))
    right = math.sin(sum(k * y for k, y in enumerate(values, 1)))
    assert run(result, language, [tuple(values)], tmp_path) == pytest.approx([right])


def test_any_name_is_typeset(tmp_path):
    names = ["ω_0", "Omega1", "x_max", "a}b", "$", "x^2", "\\input", "\\alpha", "速", "a\nb", "_"]
    result = formula(sp.Mul(*(sp.Symbol(name) ** 2 for name in names)) + sp.Dummy("y"))
    typeset(article(result.latex), tmp_path)
    assert r"\omega_{0}" in result.latex and r"\input" not in result.latex


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_time_that_misses_the_first_event_by_rounding(tmp_path, language):
    model = qr.Model(qr.Chain(), qr.Projection(1), qr.Periodic(sp.Symbol("mu", positive=True)))
    values = run(derive_for(model, "survival"), language, [(0.3, 3 * 0.1), (0.29, 0.3)], tmp_path)
    assert values == pytest.approx([special.jv(1, 0.3) ** 2, 1])
