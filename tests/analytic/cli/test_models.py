"""Lattices, graphs, further laws and nested models on the command line."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import special

import qrenewal as qr
from qrenewal import derivations, figures

RESET = "--protocol reset --rate 2"
EVENTS = 'interaction = {kind = "reset"}\nwaiting = {kind = "exponential", rate = 2}\n'
QUBIT = 'kind = "matrix", hamiltonian = [[0, 1], [1, 0]]'
FILES = {
    "bond": 'system = {kind = "graph", edges = [["in", "$a, b"]], start = "in"}\n' + EVENTS,
    "numbered": 'system = {kind = "graph", edges = [[5, 3]], start = 5}\n' + EVENTS,
    "open": f"system = {{{QUBIT}, jumps = [[[0, 1], [0, 0]]]}}\n{EVENTS}",
    "lossy": f"system = {{{QUBIT}, loss = [[0, 0], [0, 2]]}}\n{EVENTS}",
    "driven": f"system = {{{QUBIT}, drives = [{{operator = [[0, 1], [1, 0]], frequency = 0}}]}}\n"
    + EVENTS,
    "line": 'system = {kind = "lattice", hoppings = {1 = 1, 2 = 1}}\n' + EVENTS,
    "nested": f'{EVENTS}[system]\nkind = "model"\nsystem = {{kind = "chain"}}\n{EVENTS}',
    "stepwise": 'system = {kind = "chain"}\n'
    + EVENTS.replace('exponential", rate = 2', 'geometric", probability = 0.5'),
    "range": 'system = {kind = "chain"}\n'
    + EVENTS.replace('reset"', 'projection", target = {low = 0}'),
}


@pytest.fixture(autouse=True)
def model_files(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "occupation --dimensions 2 --start -1,0 --site (1,-1) --time 2",
            (special.jv(2, 2) * special.jv(1, 2)) ** 2,
        ),
        (f"mean --dimensions 3 {RESET} --target 1,2,-3 --axis 2 --time 1", 3 * math.expm1(-2)),
        ("msd --protocol dephasing --period 1 --time 10", 5),
        # The age at a random time has ⟨a²⟩ = ⟨τ³⟩/3⟨τ⟩, and a flight spreads as a²/2.
        (
            "stationary-moment --order 2 --protocol reset --waiting gamma "
            "--set shape=2 --set mean=1",
            0.5,
        ),
        (
            "msd --protocol reset --waiting geometric --set probability=0.5 --set step=2 --time 3",
            2.5,
        ),
        ("stationary --model bond --site in", 0.75),
        ("stationary --model numbered --site 3 --set target=3", 0.75),
        ("stationary --model driven --set drive_phase=restarts --site 1", 0.4),
        (
            "stationary --model driven --set drive_phase=restarts "
            "--set drive_amplitude=-0.5 --site 1",
            0.1,
        ),
        ("detection-time --model lossy --set rate=1", 2.5),
        ("detection-time --protocol detection --ring 2 --target 1 --rate 1 --order 2", 10.5),
        ("detection-density --protocol detection --rate 3 --time 0", 3),
        ("stationary-moment --order 2 --model nested --set inner_rate=3", 1 / 25),
    ],
)
def test_values(cli, line, expected):
    status, out, err = cli(f"value {line}")
    assert status == 0, err
    assert float(out) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("value occupation --dimensions 2 --site 1 --time 1", "tuple of 2 integers"),
        ("table occupation --dimensions 2 --site 0:3 --time 1", "must have 2 axes"),
        ("table occupation --dimensions 2 --site 0:1:0.5,0 --time 1", "whole number"),
        ("table occupation --dimensions 3 --site 0:1e4,0:1e4,0:1e4 --time 1", "limit"),
        ("value msd --dimensions 4 --time 1", "limit of 3"),
        ("value msd --dimensions 2 --ring 4 --time 1", "cannot be used together"),
        ("value msd --dimensions 2 --axis 1 --time 1", "does not take axis"),
        ("value mean --dimensions 2 --axis 2 --time 1", "from 0 to 1"),
        ("value msd --protocol reset --waiting gamma --time 1", "--set shape=X --set mean=X"),
        ("value msd --protocol reset --waiting geometrc --time 1", "did you mean geometric"),
        ("value msd --protocol reset --waiting discrete --time 1", "needs a model file"),
        ("value msd --waiting geometric --time 1", "needs --protocol"),
        ("value msd --model line --dimensions 2 --time 1", "cannot be used together"),
        ("value stationary --model bond --site inn", "did you mean in"),
        ("table stationary --model numbered --site 3:5", "node of the graph, got 4"),
        ("value stationary --model driven --site 1", "--set drive_phase=runs"),
        ("figure reset --waiting geometric", "leave out --waiting"),
        ("derive stationary --model lossy", "does not keep the trace"),
        ("derive msd --model nested", "not derived"),
        ("derive msd --model range", "between two numbers"),
        *(
            (f"figure reset --model {x}", "does not draw")
            for x in ("bond", "line", "nested", "stepwise")
        ),
        ("figure projective --model range", "does not draw"),
    ],
)
def test_refusals(cli, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1


def test_no_formula_leaves_out_a_drive_or_misreads_a_tuple():
    x, law = [[0, 1], [1, 0]], qr.Exponential(2)
    driven = qr.System([x, [x, math.cos]], drive_phase="restarts")
    with pytest.raises(qr.UnsupportedError, match="constant hamiltonian"):
        derivations.derive_for(qr.Model(driven, qr.Reset(), law), "stationary")
    model = qr.Model(qr.System(x), qr.Reset((0, 1)), law)
    assert 4 * derivations.derive_for(model, "stationary", site=1).expression == 3


def test_sampled_tuples_and_labels(cli):
    out = cli("simulate --dimensions 2 --site 0:1,2 --time 3 --seed 1 --jobs 1").out.splitlines()
    assert out[0].startswith("time,site_x,site_y,mean") and out[2].startswith("3,1,2,")
    assert float(out[2].split(",")[3]) == pytest.approx((special.jv(1, 3) * special.jv(2, 3)) ** 2)
    line = ["simulate", "--model", "bond", "--site", "in,'$a, b'", "--time", "0", "--jobs", "1"]
    assert cli(line).out.splitlines()[2].startswith("""0,"'$a, b'",""")


def test_pictures_of_tuples_and_labels(cli, tmp_path):
    assert cli("plot occupation --dimensions 2 --site -4:4,-5:5 --time 3").status == 0
    assert cli(["plot", "stationary", "--model", "bond", "--site", "in,$a, b"]).status == 2
    assert cli(["plot", "stationary", "--model", "bond", "--site", "in,'$a, b'"]).status == 0
    sites = ["b", (0, 1), "$"]
    model = qr.Model(qr.Graph(nx.path_graph(sites), "b"))
    panel = figures.plot_values("occupation", {"site": sites}, model.occupation(sites, 1)).axes[0]
    assert [x.get_text() for x in panel.get_xticklabels()] == ["b", "(0, 1)", r"\$"]
    found = qr.compare(np.zeros(3), model, "occupation", site=sites, time=1)
    assert len(figures.plot_errors(found).axes[0].get_xticklabels()) == 3
