"""Every kind of ingredient, typed in a model file and recorded as data."""

import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import qrenewal as qr
from qrenewal._files.model_file import from_data, to_data
from qrenewal._ingredients.driving import Cosine

X, Z, LOWER = [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, 1], [0, 0]]
POISSON, RATE = qr.Exponential(2), 'waiting = {kind = "exponential", rate = 2}\n'
CHAIN = 'system = {kind = "chain"}\n'
QUBIT = f'system = {{kind = "matrix", hamiltonian = {X}}}\n'
SQUARE = 'system = {kind = "lattice", dimensions = 2}\n'
PATH = 'system = {kind = "graph", edges = [["a", 7], [7, [0, 1], 0.5]], start = "a"}\n'
GRAPH = qr.Graph(nx.Graph([("a", 7), (7, (0, 1), {"weight": 0.5})]), "a")
RESET = 'interaction = {kind = "reset"}\n'


def load(tmp_path, text):
    (path := tmp_path / "model.toml").write_text(text)
    return qr.load_model(path)


def acting(keys):
    return f"interaction = {{{keys}}}\n{RATE}"


def nested(depth):
    names = [".".join(["system"] * level) for level in range(1, depth + 2)]
    return "".join(f'[{x}]\nkind = "{"chain" if x == names[-1] else "model"}"\n' for x in names)


TYPED = {
    "open": (
        f'[system]\nkind = "matrix"\nhamiltonian = {X}\njumps = [{LOWER}]\nloss = [[0, 0], [0, 2]]',
        qr.Model(qr.System(X, jumps=[LOWER], loss=np.diag([0, 2]))),
    ),
    "driven": (
        f'{RESET}{RATE}[system]\nkind = "matrix"\nhamiltonian = {Z}\ndrive_phase = "runs"\n'
        f'[[system.drives]]\noperator = {X}\namplitude = "1/3"\nfrequency = 2',
        qr.Model(qr.System([Z, [X, Cosine("1/3", 2)]], drive_phase="runs"), qr.Reset(), POISSON),
    ),
    "steps": (
        'system = {kind = "lattice", hoppings = {1 = 1, -2 = "0.4j"}, start = 3}',
        qr.Model(qr.Lattice({1: 1, -2: 0.4j}, 3)),
    ),
    "triangular": (
        'system = {kind = "lattice", hoppings = {"1,0" = 1, "(0, 1)" = 1, "1,-1" = 0.5}}\n'
        + acting('kind = "reset", target = [1, -2]'),
        qr.Model(qr.Lattice({(1, 0): 1, (0, 1): 1, (1, -1): 0.5}), qr.Reset((1, -2)), POISSON),
    ),
    "half a plane": (
        SQUARE + acting('kind = "detection", target = {low = [1, -inf]}'),
        qr.Model(qr.Lattice.cubic(2), qr.Detection(qr.Sites((1, None))), POISSON),
    ),
    "a label": (
        PATH + acting('kind = "reset", target = "a"'),
        qr.Model(GRAPH, qr.Reset("a"), POISSON),
    ),
    "a tuple": (
        PATH + acting('kind = "reset", target = [0, 1]'),
        qr.Model(GRAPH, qr.Reset((0, 1)), POISSON),
    ),
    "a state on a graph": (
        PATH + acting('kind = "reset", target = [0, 1, 0]'),
        qr.Model(GRAPH, qr.Reset([0, 1, 0]), POISSON),
    ),
    "mixed labels": (
        PATH + acting('kind = "projection", target = {sites = [[0, 1], "a", 7]}'),
        qr.Model(GRAPH, qr.Projection({7, "a", (0, 1)}), POISSON),
    ),
    "gate": (
        f'system = {{kind = "circuit", step = {X}, initial = 1}}\n{RESET}'
        'waiting = {kind = "discrete", intervals = {2 = 0.25, 5 = "3/4"}}',
        qr.Model(qr.Circuit(X, 1), qr.Reset(), qr.Discrete({2: 0.25, 5: 0.75})),
    ),
    "channel": (
        f'[system]\nkind = "circuit"\n[system.step]\nkind = "kraus"\noperators = [{LOWER}]',
        qr.Model(qr.Circuit(qr.Kraus([LOWER]))),
    ),
    "bare decimal keys": (
        CHAIN + RESET + 'waiting = {kind = "discrete", intervals = {0.3 = 0.75, 0.05 = 0.25}}',
        qr.Model(qr.Chain(), qr.Reset(), qr.Discrete({0.3: 0.75, 0.05: 0.25})),
    ),
    "restart": (
        f'{RESET}waiting = {{kind = "geometric", probability = 0.1, step = 0.25}}\n'
        '[system]\nkind = "model"\n' + CHAIN + acting('kind = "dephasing"'),
        qr.Model(
            qr.Model(qr.Chain(), qr.Dephasing(), POISSON), qr.Reset(), qr.Geometric(0.1, 0.25)
        ),
    ),
    "sum": (
        CHAIN
        + acting(
            'kind = "sum", terms = [{weight = "1/3", kind = "reset", target = 2}, '
            '{weight = 0.5, kind = "identity"}]'
        ),
        qr.Model(qr.Chain(), qr.Reset(2) / 3 + 0.5 * qr.Identity(), POISSON),
    ),
    "conditional": (
        CHAIN
        + acting(
            'kind = "conditional-reset", otherwise = -2, '
            "cases = [{where = {low = 1}, target = 3}, {where = -4}]"
        ),
        qr.Model(qr.Chain(), qr.ConditionalReset([(qr.Sites(1), 3), (-4, None)], -2), POISSON),
    ),
    "effect": (
        QUBIT
        + acting('kind = "conditional-reset", cases = [{where = [[0.5, 0], [0, 0]], target = 1}]'),
        qr.Model(qr.System(X), qr.ConditionalReset([(np.diag([0.5, 0]), 1)]), POISSON),
    ),
}


def recorded(model):
    return from_data(json.loads(json.dumps(to_data(model))))


@pytest.mark.parametrize("name", TYPED)
def test_a_file_gives_the_model_and_so_does_its_record(tmp_path, name):
    text, model = TYPED[name]
    assert load(tmp_path, text) == model == recorded(model)


def test_a_discrete_scipy_law(tmp_path):
    text = CHAIN + RESET + 'waiting = {kind = "scipy", name = "poisson", mu = 2.5, loc = 1}'
    for model in (load(tmp_path, text), qr.Model(qr.Chain(), qr.Reset(), stats.poisson(2.5, 1))):
        survival = recorded(model).waiting.survival(np.array(1.0))
        assert survival == pytest.approx(1 - math.exp(-2.5), rel=1e-14)


def test_an_edge_with_a_phase_goes_both_ways(tmp_path):
    text = 'system = {kind = "graph", nodes = [2, 1, 5], edges = [[1, 2, "1/3-1j"]], start = 5}'
    system = load(tmp_path, text).system
    np.testing.assert_array_equal(
        system.hamiltonian, [[0, 1 / 3 + 1j, 0], [1 / 3 - 1j, 0, 0], [0] * 3]
    )
    assert system.initial == 2


def test_jumps_in_one_file(tmp_path):
    np.save(tmp_path / "jumps.npy", np.array([LOWER, Z]))
    model = load(tmp_path, QUBIT.replace("}", ', jumps = "jumps.npy"}'))
    assert model.system == qr.System(X, jumps=[LOWER, Z])


def test_a_tuple_that_is_a_state_is_recorded_as_one():
    model = qr.Model(qr.System(X), qr.Reset((0, 1)), POISSON)
    assert to_data(model)["interaction"] == {"kind": "reset", "target": ["0", "1"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE.replace("dimensions = 2", "hopping = 2"), "needs hoppings, or dimensions"),
        (SQUARE.replace("dimensions", "hopings"), "did you mean hopping"),
        (SQUARE.replace("dimensions = 2", "hoppings = [1, 2]"), "hoppings must be a table"),
        (SQUARE.replace("dimensions = 2", "hoppings = [[1, 1], [1, 2]]"), "lists 1 twice"),
        (SQUARE.replace("2", "2, start = (1, 0)"), "write a tuple as a list"),
        (SQUARE + acting('kind = "reset", target = 1'), "tuple of 2 integers"),
        (SQUARE + acting('kind = "reset", target = {site = [0, 0], low = 1}'), "one of: site"),
        (PATH + acting('kind = "reset", target = "b"'), "must be a node of the graph, got 'b'"),
        (PATH + acting('kind = "reset", target = [1, 1]'), r"node of the graph, got \(1, 1\)"),
        (PATH.replace("[0, 1]", '"a"'), "twice; an edge goes both ways"),
        (PATH.replace("[0, 1]", "0.5"), "a whole number, text, or a list"),
        (PATH.replace("edges", "nodes = [7], edges"), "not in nodes"),
        (PATH.replace("0.5", '"__import__(1)"'), "the weight of"),
        (QUBIT.replace("}", f', drives = [{{operator = {X}, frequency = "t"}}]}}'), "drives.0."),
        (CHAIN + acting('kind = "sum", terms = [{kind = "reset"}]'), "weight is missing"),
        (CHAIN + acting('kind = "sum", terms = [{kind = "reset", weight = -1}]'), "got -1"),
        (CHAIN + acting('kind = "dephasing", target = 1'), "this kind takes none"),
        (CHAIN + acting('kind = "conditional-reset", cases = [[0, 1]]'), "list of tables"),
        (nested(2) + "hoping = 1", r"in \[system.system.system\], unknown key"),
        (nested(9), "limit of 8"),
        (CHAIN + acting('kind="sum", terms=[{weight=1, ' * 9 + 'kind="reset"' + "}]" * 9), "of 8"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(qr.InputError, match=message):
        load(tmp_path, text)


def test_what_a_file_cannot_hold_is_refused(tmp_path):
    deepest = load(tmp_path, nested(8))
    assert recorded(deepest) == deepest
    for system, message in [
        (qr.System([Z, [X, math.sin]]), "Python function cannot be recorded"),
        (qr.Graph(nx.Graph([(0, 0.5)]), 0), "label 0.5 cannot be recorded"),
        (deepest, "limit of 8"),
    ]:
        with pytest.raises(qr.InputError, match=message):
            qr.write_table(tmp_path / "t.csv", qr.Model(system), "survival", time=1)
    assert [x.name for x in tmp_path.iterdir()] == ["model.toml"]
