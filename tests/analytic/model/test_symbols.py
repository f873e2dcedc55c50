"""Models that hold SymPy symbols, held against the same models built from numbers."""

import pickle
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import qrenewal as qr
from qrenewal._ingredients.symbolic import expression, matrix_of

a, b, q, n = sympy.symbols("a b q n", positive=True)
POISSON, QUBIT = qr.Exponential(1), qr.System([[0, 1], [1, 0]])


def bond(weight):
    return nx.Graph([("x", "y", {"weight": weight}), ("y", "z")])


def damping(q):
    return qr.Kraus([[[1, 0], [0, sympy.sqrt(1 - q)]], [[0, sympy.sqrt(q)], [0, 0]]])


MODELS = [
    lambda a, b, q, n: qr.Model(qr.Chain(a, n), qr.Reset(n + 1), qr.Gamma(b, 2)),
    lambda a, b, q, n: qr.Model(qr.Chain(1, 0, a, b, "runs"), qr.Projection(), qr.Lomax(b, "1/3")),
    lambda a, b, q, n: qr.Model(qr.Ring(n + 3, a), qr.Detection({n, 0}), qr.Uniform(a, a + b)),
    lambda a, b, q, n: qr.Model(qr.Chain(), q * qr.Reset(2) + (1 - q) * qr.Identity(), POISSON),
    lambda a, b, q, n: qr.Model(qr.Chain(), (qr.Reset(n) + a * qr.Dephasing()) / (1 + a), POISSON),
    lambda a, b, q, n: qr.Model(qr.Lattice({1: a, 2: sympy.I * b}), qr.Reset(), qr.Periodic(b)),
    lambda a, b, q, n: qr.Model(qr.Lattice.cubic(2, a), qr.Reset((n, 0)), qr.Geometric(q, b)),
    lambda a, b, q, n: qr.Model(QUBIT, damping(q), qr.Discrete({a: q, a + b: 1 - q})),
    lambda a, b, q, n: qr.Model(QUBIT, qr.Reset([sympy.cos(a), sympy.sin(a)]), qr.Weibull(b)),
    lambda a, b, q, n: qr.Model(qr.System(sympy.Matrix([[0, a], [a, b]]), jumps=[np.eye(2)])),
    lambda a, b, q, n: qr.Model(qr.System(a * np.array([[0, 1], [1, 0]]), loss=[[b, 0], [0, 0]])),
    lambda a, b, q, n: qr.Model(qr.Graph(bond(a), "x"), qr.Reset("y"), qr.Pareto(b)),
    lambda a, b, q, n: qr.Model(qr.Circuit(damping(q)), qr.Reset(1), qr.Periodic(n)),
    lambda a, b, q, n: qr.Model(qr.Circuit(q * damping(q) + (1 - q) * qr.Identity())),
    lambda a, b, q, n: qr.Model(qr.Chain(), qr.ConditionalReset([(qr.Sites(n), 0)], 1), POISSON),
    lambda a, b, q, n: qr.Model(
        qr.Model(qr.Chain(a), qr.Detection(qr.Sites(n)), qr.Periodic(b)), qr.Reset(), POISSON
    ),
]


@pytest.mark.parametrize("index", range(len(MODELS)))
def test_values_give_the_model_of_those_numbers(index):
    build, draw = MODELS[index], random.Random(index)
    values = {name: sympy.Rational(draw.randint(1, 9), 10) for name in "abq"}
    values["n"] = draw.randint(1, 4)
    model = build(a, b, q, n)
    assert model == build(a, b, q, n) == pickle.loads(pickle.dumps(model)) != build(b, a, a, b)
    assert hash(model) == hash(build(a, b, q, n))
    assert "Model(" in repr(model)
    names = sorted(map(str, model._symbols))
    assert model.replace(**{name: values[name] for name in names}) == build(**values)
    for name in names:
        with pytest.raises(qr.InputError, match=f"symbols? .*{name}.*replace.*derive_for"):
            model.survival(1)
        model = model.replace(**{name: str(values[name])})
    assert model == build(**values)


def test_nothing_is_computed_with_symbols():
    model = qr.Model(QUBIT, qr.Detection(1), qr.Exponential(a))
    for call in (
        lambda: model.simulate(0, 1),
        model.fastest_detection,
        lambda: model.estimate("survival", time=1),
        lambda: qr.under_resets(np.cos, model.waiting),
    ):
        with pytest.raises(qr.InputError, match="the symbol a,"):
            call()
    assert "derive_for" in model.explain("survival", time=1).reason


def test_a_symbol_comes_before_an_argument_of_its_name():
    model = qr.Model(qr.Chain(a), qr.Reset(), qr.Exponential(2 * sympy.Symbol("rate")))
    assert model.replace(rate=3, hopping=5) == qr.Model(qr.Chain(5), qr.Reset(), qr.Exponential(6))
    assert model.replace(rate=b).replace(start=2, a=1, b=1).system == qr.Chain(1, 2)
    assert qr.Model(qr.Chain()).replace(hopping=a) == qr.Model(qr.Chain(a))


def test_a_float_beside_a_symbol_is_its_decimal():
    assert qr.Model(qr.Chain(0.1 * a)).replace(a=0.3).system.hopping == Fraction(3, 100)


def test_symbols_may_cancel_and_keys_may_meet():
    assert q * qr.Reset() + (1 - q) * qr.Reset() == 1 * qr.Reset()
    model = qr.Model(QUBIT, qr.Reset(), qr.Discrete({a: 0.25, b: 0.75}))
    assert model.replace(a=1, b=1).waiting == qr.Discrete({1: 1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.Gamma(a, -1), "mean must be positive"),
        (lambda: qr.System([[0, a, 0], [a, 0, 0]]), "square"),
        (lambda: qr.Model(qr.System([[0, a], [a, 0]]), qr.Reset(5), POISSON), "from 0 to 1"),
        (lambda: qr.Model(qr.Chain(a), qr.Reset()), "needs a waiting law"),
        (lambda: qr.Model(qr.Chain(a), "reset", POISSON), "interaction must be"),
        (lambda: -1 * (q * qr.Reset()), "weight"),
        (lambda: qr.Model(qr.Chain(a)).replace(a=-1), "hopping must be positive"),
        (lambda: qr.Model(qr.Chain(a)).replace(a="b"), "a must be a finite number"),
        (lambda: qr.Model(qr.Chain(1 / a)).replace(a=0), "finite"),
        (lambda: qr.Model(qr.Chain(a)).replace(b=1), "no parameter 'b'"),
        (lambda: qr.Model(qr.System([[0, a], [b, 0]])).replace(a=1, b=2), "Hermitian"),
        (lambda: MODELS[3](a, b, q, n).replace(q=2), "weight"),
    ],
)
def test_faults_are_named(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()


def test_arguments_are_read_exactly():
    tenth = sympy.Rational(1, 10)
    assert expression("0.1-2j") == tenth - 2 * sympy.I
    assert matrix_of(QUBIT.hamiltonian) == sympy.Matrix([[0, 1], [1, 0]])
    assert matrix_of([np.array([0.1, 0]), [a, "1/10"]]) == sympy.Matrix([[tenth, 0], [a, tenth]])
    assert matrix_of([a, 0.1]) == sympy.Matrix([a, tenth])
    assert matrix_of(bond(a))[0, 1] == a
