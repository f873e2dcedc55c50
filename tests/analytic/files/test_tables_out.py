"""Tables as other programs take them: NumPy, gnuplot and LaTeX."""

import subprocess
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import qrenewal as qr
from qrenewal._files.tables import latex
from qrenewal._files.tables.plan import Plan
from support import DATA, chain, require, typeset

FREE = qr.Model(qr.Chain())
NODES = ["left", "#1", 7, "New York", (0, "a"), "x_" * 60, "α\n"]
GRAPH = qr.Model(qr.Graph(nx.path_graph(NODES), "left"), qr.Reset(), qr.Exponential(1))
LATTICE = qr.Model(qr.Lattice.cubic(3), qr.Reset(), qr.Exponential(1))
REQUESTS = {
    "fractions": (FREE, "occupation", {"time": "0:1:1/3", "site": "-3,71,300", "digits": 30}),
    "labels": (GRAPH, "stationary", {"target": NODES[4:6], "site": NODES[::-1]}),
    "box": (LATTICE, "occupation", {"time": 1, "site": "(0:1,0,0:2)"}),
    "infinite": (
        qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(2)),
        "stationary-moment",
        {"alpha": "1.5,4.5", "order": 2},
    ),
    "no axis": (chain(qr.Projection), "decay-rate", {}),
}


def written(path, name, format="columns"):
    model, quantity, arguments = REQUESTS[name]
    qr.write_table(path, model, quantity, format=format, **arguments)
    return path


@pytest.mark.parametrize("name", REQUESTS)
def test_columns_load_in_numpy_and_read_back_whole(tmp_path, name):
    table = qr.read_table(path := written(tmp_path / "t.dat", name))
    assert table.rows == qr.read_table(written(tmp_path / "t.json", name, "json")).rows
    assert table.metadata["format_version"] == 3 and qr.compare(path).passed
    labels = table.metadata.get("labels", {})
    for column, numbers in zip(table.columns, np.loadtxt(path, ndmin=2).T, strict=True):
        cells = table.column(column)
        if column in labels:
            assert [labels[column][int(place)] for place in numbers] == cells
        else:
            assert list(numbers) == [float(Fraction(x) if "/" in x else x) for x in cells]


@settings(max_examples=15)
@given(
    st.lists(st.fractions(0, 5, max_denominator=12), min_size=1, max_size=4),
    st.lists(st.integers(-4, 4), min_size=1, max_size=3),
)
def test_random_columns_hold_bessel_functions(tmp_path, times, sites):
    path = tmp_path / "t.dat"
    qr.write_table(path, FREE, "occupation", format="columns", time=times, site=sites)
    time, site, value = np.loadtxt(path, ndmin=2).T
    np.testing.assert_allclose(value, special.jv(site, time) ** 2, rtol=1e-11)
    assert list(map(Fraction, qr.read_table(path).column("time")[:: len(sites)])) == times


@pytest.mark.parametrize(
    "spoil",
    [
        lambda lines: [*lines[:-1], lines[-1][:-4]],
        lambda lines: lines[:-1],
        lambda lines: [*lines, lines[-1]],
        lambda lines: [*lines[:-1], lines[-2]],
        lambda lines: [*lines[:-1], lines[-1].replace("e-", "x-")],
    ],
)
def test_spoiled_columns_are_refused(tmp_path, spoil):
    path = written(tmp_path / "t.dat", "fractions")
    path.write_text("".join(spoil(path.read_text().splitlines(keepends=True))))
    with pytest.raises(qr.InputError):
        qr.read_table(path)


def test_a_stored_table_of_format_3_still_opens():
    table = qr.read_table(DATA / "tables-v3" / "graph.dat")
    assert table.rows[1][:2] == ("1/3", "right")
    assert float(table.rows[1][2]) == pytest.approx(np.sin(1 / 3) ** 2, rel=1e-11)


def test_gnuplot_sees_scans_and_surfaces(tmp_path):
    require("gnuplot")
    axes = {"hopping": "1,2", "time": "1/3:1:1/3", "site": "0,1,2,300"}
    qr.write_table(tmp_path / "t.dat", FREE, "occupation", format="columns", **axes)
    script = "set table; splot 't.dat' index 1 using 2:3:4 with lines"
    done = subprocess.run(["gnuplot", "-e", script], cwd=tmp_path, capture_output=True, text=True)
    assert not done.stderr and "# IsoCurve 2, 4 points" in done.stdout
    time, site, value = np.loadtxt(done.stdout.splitlines(), usecols=(0, 1, 2)).T
    assert len(value) == 12
    np.testing.assert_allclose(value, special.jv(site, 2 * time) ** 2, rtol=1e-4)


WIDE = {"rate": "1/3,0.125", "hopping": "1,2.5", "start": "-10,1", "target": "10,-20"}
CORNERS = "(0,0,0),(-1,-1,-1)"
PAGES = {
    "wide": (chain(qr.Reset), "term", {**WIDE, "order": 1, "time": 1, "site": -90, "digits": 70}),
    "long": (FREE, "occupation", {"time": "0." + "123" * 30, "site": "-40:40"}),
    "digits": (FREE, "occupation", {"time": 1, "site": "0,300", "digits": 1000}),
    "labels": REQUESTS["labels"],
    "columns": (
        LATTICE,
        "occupation",
        {"rate": "1,2", "start": CORNERS, "target": CORNERS, "time": "1e-7", "site": CORNERS},
    ),
}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("latex")
    for name, (model, quantity, arguments) in PAGES.items():
        qr.write_table(folder / f"{name}.tex", model, quantity, **arguments)
    return folder


@pytest.mark.parametrize(
    ("options", "packages"),
    [
        *((size, "booktabs") for size in ("10pt", "11pt", "12pt")),
        ("twocolumn", "booktabs,graphicx"),
    ],
)
def test_latex_tables_fit_their_page(pages, options, packages):
    body = "\n\n".join(rf"\input{{{name}}}" for name in PAGES)
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{{packages}}}"
    typeset(f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n", pages)


@pytest.mark.parametrize("name", PAGES)
def test_cut_cells_lose_nothing(pages, name):
    model, quantity, arguments = PAGES[name]
    axes = {key: value for key, value in arguments.items() if key != "digits"}
    layout = Plan(model, quantity, None, axes).layout
    rows = latex.read_rows((pages / f"{name}.tex").read_text("utf-8"))
    assert [row[:-1] for row in rows] == [latex.typeset(layout, x) for x in layout.rows()]
    qr.write_table(pages / "t.json", model, quantity, **arguments)
    assert qr.read_table(pages / f"{name}.tex").rows == qr.read_table(pages / "t.json").rows
