"""Model files with symbols: what the grammar reads, what it refuses, and the commands."""

import random

import pytest
import sympy as sp

import qrenewal as qr
from qrenewal._files.model_file.grammar import parse

w, g, J = sp.symbols("w g J", positive=True)
KNOWN = {"w": w, "g": g, "J": J}
POISSON = '\nwaiting = {kind = "exponential", rate = 1}'
RESETS = '\ninteraction = {kind = "reset"}' + POISSON
# Each file is also read with the numbers that its expressions stand for.
NUMBERS = {"w/2": 1.5, "sqrt(g)": 0.5, "w": 3, "g": 0.25, "1 - g": 0.75, "(w + 1)/2": 2}
FILES = [
    'system = {kind = "matrix", hamiltonian = [[0, "w/2"], ["w/2", "1/3"]], '
    'jumps = [[[0, "sqrt(g)"], [0, 0]]]}' + RESETS,
    'system = {kind = "matrix", hamiltonian = {shape = [2, 2], entries = [[0, 1, "w"], '
    '[1, 0, "w"], [1, 1, "g"]]}}',
    'system = {kind = "matrix", hamiltonian = [["g", 0], [0, 1]], '
    'drives = [{operator = [[0, 1], [1, 0]], frequency = "w"}]}',
    'system = {kind = "matrix", hamiltonian = [[0, 0], [0, 1]], '
    'drives = [{operator = [[0, "g"], ["g", 0]], frequency = "w"}]}',
    'system = {kind = "lattice", hoppings = {"1,0" = "w", "0,1" = "g"}}\n'
    'interaction = {kind = "reset", target = ["w", 0]}' + POISSON,
    'system = {kind = "graph", edges = [["a", "b", "w"], ["b", "c", "g"]], start = "a"}\n'
    'interaction = {kind = "reset", target = "c"}' + POISSON,
    'system = {kind = "graph", adjacency = [[0, "w"], ["w", "g"]], start = 0}' + RESETS,
    'system = {kind = "chain"}\ninteraction = {kind = "sum", terms = [{weight = "g", '
    'kind = "reset", target = "w"}, {weight = "1 - g", kind = "identity"}]}' + POISSON,
    'system = {kind = "chain"}\ninteraction = {kind = "detection", target = {low = "w"}}\n'
    'waiting = {kind = "discrete", intervals = {"(w + 1)/2" = "g", "1.5" = "1 - g"}}',
    'system = {kind = "model", system = {kind = "ring", sites = "w", hopping = "g"}}' + RESETS,
]


def load(tmp_path, text):
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    return qr.load_model(tmp_path / "model.toml")


@pytest.mark.parametrize("text", FILES)
def test_values_give_the_file_of_those_numbers(tmp_path, text):
    model = load(tmp_path, f'symbols = ["w", "g"]\n{text}').replace(w=3, g=0.25)
    for expression, number in NUMBERS.items():
        text = text.replace(f'"{expression}"', str(number))
    assert model == load(tmp_path, text)


def test_expressions_mean_what_python_makes_of_them():
    draw = random.Random(1)

    def text(depth):
        if not depth:
            return draw.choice(["w", "g", "2", "0.5", "1e-1", "-w**2", "2**-2", "sqrt(g)"])
        form = draw.choice(["{} + {}", "{}-{}", "{}*{}", "{}/w*{}", "({})*({})", "-({}) - {}"])
        return form.format(text(depth - 1), text(depth - 1))

    for _ in range(50):
        typed = text(3)
        right = eval(typed, {"w": 0.7, "g": 1.9, "sqrt": lambda x: x**0.5})
        assert float(parse(typed, KNOWN).subs({w: 0.7, g: 1.9})) == pytest.approx(right, abs=1e-9)
    assert parse("J − 0.5j·exp(i*pi*w)^2", KNOWN) == J - sp.I / 2 * sp.exp(2 * sp.I * sp.pi * w)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2J", "a product needs"),
        ("x/2", "'x' is not in symbols"),
        ("w.real", "'.' is not expected"),
        ("print(w)", "'print' is not in symbols"),
        ("w*", "ends too early"),
        ("(w", "ends too early"),
        ("sqrt w", "brackets"),
        ("w/0", "not finite"),
        ("w^g", "exponent must be a number"),
        ("9^9^9", "limit of 32"),
        ("((w^4)^4)^4", "limit of 32"),
        ("exp(exp(w))", "no function but sqrt"),
        ("(" * 30 + "w", "limit of 20"),
        ("w+" * 200, "limit of 200"),
        ("1e999999*w", "limits"),
    ],
)
def test_other_text_is_refused(tmp_path, text, message):
    with pytest.raises(qr.InputError, match=message):
        load(
            tmp_path, f'symbols = ["w", "g", "J"]\nsystem = {{kind = "chain", hopping = "{text}"}}'
        )


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("", "needs a line such as symbols"),
        ('symbols = "w"', "must be a list"),
        ('symbols = ["w x"]', "needs a name"),
        ('symbols = ["sin"]', "needs a name"),
        ('symbols = {w = "reel"}', "did you mean real"),
    ],
)
def test_symbols_must_be_declared(tmp_path, head, message):
    with pytest.raises(qr.InputError, match=message):
        load(tmp_path, f'{head}\nsystem = {{kind = "chain", hopping = "w"}}')


def test_a_symbol_is_no_imaginary_unit_and_no_label(tmp_path):
    text = 'symbols = ["J"]\nsystem = {kind = "graph", edges = [["J", "K", "J"]], start = "J"}'
    assert load(tmp_path, text).replace(J=2).occupation("K", 1) == pytest.approx(
        float(sp.sin(2)) ** 2
    )


def test_the_commands_take_values(cli, tmp_path):
    load(tmp_path, 'symbols = ["w"]\nsystem = {kind = "chain", hopping = "2*w"}' + RESETS)
    line = "stationary-moment --order 2 --model model.toml"
    assert float(cli(f"value {line} --set w=3 --set rate=2").out) == pytest.approx(9)
    assert cli(f"table {line} --set w=3 --set rate=1,2 --out t.csv").status == 0
    assert cli("compare t.csv").status == 0
    for command in (f"value {line}", f"table {line}", "figure reset --model model.toml"):
        assert "holds the symbol w" in cli(command).err
    assert "one value at a time" in cli(f"table {line} --set w=1,2").err


@pytest.mark.parametrize(
    ("line", "right"),
    [
        ("stationary-moment --order 2 --model model.toml --set rate=2", "w**2"),
        ("stationary-moment --order 2 --dimensions 2 --rate 1", "2*hopping**2"),
        ("stationary-moment --order 2 --waiting uniform --set low=0 --hopping 1", "high**2/12"),
    ],
)
def test_derive_takes_any_model(cli, tmp_path, line, right):
    load(tmp_path, 'symbols = ["w"]\nsystem = {kind = "chain", hopping = "2*w"}' + RESETS)
    assert sp.sympify(cli(f"derive {line} --format sympy").out) == sp.sympify(right)
