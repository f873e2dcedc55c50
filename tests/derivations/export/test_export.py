"""Exported formulas read back, compile, and give the right numbers."""

import math

import pytest
import sympy as sp

import qrenewal as qr
from qrenewal.derivations import catalogue, derive, document, reset
from support import article, chain, compile_and_run, typeset

RESETS, PROJECTIONS = chain(qr.Reset, target=3), chain(qr.Projection, target=3)
SITES = {"hopping": 1.0, "m": -1, "start": 1, "target": 3}
# (name, arguments, the function's arguments in order, the right value)
CASES = [
    (
        "msd",
        {},
        {"t": 1e-12, "rate": 1e-9, "hopping": 1.0, "start": 0, "target": 0},
        lambda: chain(qr.Reset, 1e-9, 0, 0).msd(1e-12),
    ),
    (
        "msd",
        {},
        {"t": 40.0, "rate": 0.5, "hopping": 1.0, "start": 1, "target": 3},
        lambda: RESETS.msd(40),
    ),
    ("msd", {"start": 0, "target": 0}, {"t": 3.0, "rate": 0.0, "hopping": 2.0}, lambda: 18),
    ("mean", {"rate": "1/2"}, {"t": 1e-9, "start": 1, "target": 3}, lambda: RESETS.mean(1e-9)),
    (
        "moment",
        {"order": 12},
        {"t": 0.01, "rate": 0.5, "hopping": 1.0, "start": 1, "target": 3},
        lambda: RESETS.moment(12, 0.01),
    ),
    ("occupation", {}, {"t": 60.0, "rate": 0.5, **SITES}, lambda: RESETS.occupation(-1, 60)),
    (
        "occupation",
        {},
        {"t": 9.0, "rate": 1e6, **SITES},
        lambda: chain(qr.Reset, 1e6, target=3).occupation(-1, 9),
    ),
    (
        "term",
        {},
        {"t": 7.0, "rate": 0.5, "hopping": 1.0, "m": -1, "target": 3, "p": 30},
        lambda: RESETS.term(30, -1, 7),
    ),
    (
        "term",
        {"protocol": "projective", "order": 2},
        {"t": 7.0, "rate": 0.5, **SITES},
        lambda: PROJECTIONS.term(2, -1, 7),
    ),
    (
        "term",
        {},
        {"t": 400.0, "rate": 0.5, "hopping": 1.0, "m": -1, "target": 3, "p": 200},
        lambda: RESETS.term(200, -1, 400),
    ),
    (
        "zeno",
        {"order": 9},
        {"t": 2.0, "rate": 100.0, "hopping": 1.0},
        lambda: chain(qr.Projection, 100, 0, 0).occupation(0, 2),
    ),
    (
        "free",
        {},
        {"t": 2.0, "hopping": 1.0, "m": -2, "start": 1},
        lambda: qr.Model(qr.Chain()).occupation(3, 2),
    ),
    (
        "qubit",
        {},
        {"t": 1e-7, "rate": 0.5, "detuning": 0.0, "drive": 2.0},
        lambda: float(
            qr.Model(qr.System([[0, 1], [1, 0]]), qr.Reset(), qr.Exponential(0.5)).occupation(
                1, 1e-7, digits=17
            )
        ),
    ),
]


def run_python(source, name, values):
    namespace = {}
    exec(source, namespace)
    return namespace[name](**values)


@pytest.mark.parametrize("language", ["python", "c", "fortran"])
@pytest.mark.parametrize(
    ("name", "arguments", "values", "expected"), CASES, ids=[case[0] for case in CASES]
)
def test_generated_code(tmp_path, language, name, arguments, values, expected):
    source = derive(name, **arguments).export(language, steps=True)
    name = "free_occupation" if name == "free" else name
    if language == "python":
        value = run_python(source, name, values)
    elif language == "c":
        call = f"{name}({', '.join(map(repr, values.values()))})"
        main = f'#include <stdio.h>\nint main(void) {{ printf("%.17e", {call}); return 0; }}'
        value = float(compile_and_run("c", {"main.c": f"{source}\n{main}"}, tmp_path)[0])
    else:
        numbers = (
            f"{x:.17e}".replace("e", "d") if isinstance(x, float) else str(x)
            for x in values.values()
        )
        main = (
            f"use qrenewal_{name}\nprint '(es26.17e3)', {name}(&\n"
            + ",&\n".join(numbers)
            + ")\nend"
        )
        value = float(
            compile_and_run("fortran", {"formula.f90": source, "main.f90": main}, tmp_path)[0]
        )
    assert math.isclose(value, expected(), rel_tol=1e-12)


@pytest.mark.parametrize(
    ("name", "arguments", "values"),
    [
        ("stationary", {}, {"rate": 1e-9, "hopping": 1, "m": 3, "target": 0}),
        ("stationary-hypergeometric", {}, {"rate": 0.5, "hopping": 1, "m": -3, "target": 0}),
        ("stationary-elliptic", {"m": 20, "target": 0}, {"rate": 5, "hopping": 1}),
        ("stationary-small-rate", {}, {"rate": 1e-9, "hopping": 1, "m": 3, "target": 0}),
    ],
)
def test_python_with_special_functions(name, arguments, values):
    value = run_python(derive(name, **arguments).export("python"), name.replace("-", "_"), values)
    assert math.isclose(
        value,
        chain(qr.Reset, values["rate"], 0, 0).stationary((arguments | values)["m"]),
        rel_tol=1e-13,
    )


def any_derivation(name):
    return derive(name, **({"m": 2, "target": 0} if "elliptic" in name else {}))


@pytest.mark.parametrize("name", catalogue())
def test_every_result_exports(name):
    result = any_derivation(name)
    assert (
        result.steps
        and result._repr_latex_() == result.latex
        and "\\" not in result.export("text", steps=True)
    )
    read = sp.sympify(result.export("sympy"))
    assert read.free_symbols == result.expression.free_symbols
    assert not read.atoms(sp.core.function.AppliedUndef)
    if read.is_commutative and name != "relaxation" and not read.has(sp.I):
        point = {
            "t": 2,
            "s": 1,
            "kappa": "1/5",
            "rate": "1/2",
            "hopping": 1,
            "m": 2,
            "start": 1,
            "target": 0,
            "p": 2,
        }
        point = {str(x): point.get(str(x), "3/2") for x in read.free_symbols}
        assert math.isclose(
            sp.N(read.subs({k: sp.Rational(v) for k, v in point.items()}), 15),
            result.evaluate(**point),
            rel_tol=1e-12,
        )


def test_mathematica():
    assert (
        derive("stationary", hopping=1, target=0).export("mathematica")
        == "rate*LegendreQ[Abs[m] - 1/2, 0, 3, (1/2)*rate^2 + 1]/Pi"
    )
    text = derive("term", "projective", order=2).export("mathematica")
    assert "_" not in text and text.endswith("{t2, 0, t}, {t1, 0, t2}]")


@pytest.mark.parametrize(
    ("name", "arguments", "format"),
    [
        ("stationary", {}, "c"),
        ("survival", {}, "fortran"),
        ("propagator", {}, "python"),
        ("term", {"protocol": "projective"}, "sympy"),
        ("term", {"protocol": "projective", "order": 5}, "c"),
    ],
)
def test_what_a_language_cannot_express_is_refused(name, arguments, format):
    with pytest.raises(qr.UnsupportedError):
        derive(name, **arguments).export(format)


def test_latex_is_in_the_papers_notation():
    text = derive("term", "projective", order=2).latex
    assert r"\int_{0}^{t} \mathrm{d}t_{2} \int_{0}^{t_{2}} \mathrm{d}t_{1}" in text
    assert (
        text.index(r"J_{m - \mathcal{N}}^{2}")
        < text.index("J_{0}^{2}")
        < text.index(r"J_{\mathcal{N} - n_0}^{2}")
    )


def test_the_document_compiles(cli, tmp_path):
    assert cli("derive all --format latex --out all.tex").status == 0
    typeset((tmp_path / "all.tex").read_text(), tmp_path)
    text = document("text")
    assert all(title in text for name, title in catalogue().items() if name != "term")


def test_long_formulas_fit_an_article(tmp_path):
    results = [
        derive("moment", order=14),
        derive("moment", "projective", order=10),
        derive("term", "projective", order=8),
        derive("term", "projective", order=50),
        derive("zeno", order=30),
        derive("short-time", "projective", order=16),
        derive("stationary-elliptic", m=40, target=0),
        derive("stationary-large-rate", order=30),
        derive("propagator-expansion", order=12),
        *map(any_derivation, catalogue()),
    ]
    typeset(article("\n\n".join(x.latex for x in results)), tmp_path)


def test_a_symbols_name_stays_text(tmp_path):
    result = derive("mean", reset(sp.Symbol(r"a%b\input{x}")))
    typeset(article(result.latex), tmp_path)
    assert sp.sympify(result.export("sympy")) == result.expression
    for format in ("python", "c", "fortran", "mathematica"):
        with pytest.raises(qr.UnsupportedError, match="symbol"):
            result.export(format)
    with pytest.raises(qr.InputError):
        reset("__import__('os')")
