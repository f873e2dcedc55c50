"""Sites that are labels or tuples: in tables of every format, and in other codes' files."""

import csv
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import qrenewal as qr
from support import article, compile_and_run, typeset

ENDINGS = ["txt", "csv", "json", "tex", "h", "f90", "npz"]
AWKWARD = [
    *("=1+1", "+a", "-a", "@a", "a,=b", "a;-b+1", "#1", "%", "a //b", "(*", "", " a", "a\nb\t"),
    *("3", "03", "0,5", "nan", "value", "t", "A", "A'", 'say "a"', "New York", "|0>", "é", "α"),
    *(r"\begin{tabular}", r"$1$ \\", "^^M~&_", "module a_table", "#ifndef", "x" * 150, "(0,1)"),
    *(3, -1, (0, 1), (0, "1"), ("a)", (1, 2)), (5,)),
]


def path_model(nodes):
    return qr.Model(qr.Graph(nx.path_graph(nodes), nodes[0]))


def occupations(graph, time):
    return np.abs(linalg.expm(-1j * time * nx.to_numpy_array(graph))[:, 0]) ** 2


def assert_round_trip(path, nodes):
    model = path_model(nodes)
    qr.write_table(path, model, "occupation", site=nodes, time=len(nodes) / 2)
    table, result = qr.read_table(path), qr.compare(path)
    assert table.model == model and result.passed
    assert {row.point["site"] for row in result.rows} == set(nodes)
    expected = occupations(nx.path_graph(nodes), len(nodes) / 2)
    np.testing.assert_allclose(list(map(float, table.column("value"))), expected, atol=1e-11)
    return table


@pytest.mark.parametrize("ending", ENDINGS)
def test_any_label_reads_back(tmp_path, ending):
    sites = assert_round_trip(tmp_path / f"t.{ending}", AWKWARD).column("site")
    assert sites[:13] == AWKWARD[:13] and len(set(sites)) == len(AWKWARD)


LABELS = st.recursive(
    st.integers(-3, 3) | st.text("a1 ,;:'\"\\#%!|=-()[]{}*/\n\té", max_size=4),
    lambda inner: st.lists(inner, min_size=1, max_size=3).map(tuple),
    max_leaves=4,
)


@settings(max_examples=30)
@given(
    st.lists(LABELS, min_size=1, max_size=4, unique=True),
    st.sampled_from(ENDINGS[:2] * 3 + ENDINGS),
)
def test_random_labels_read_back(tmp_path, nodes, ending):
    assert_round_trip(tmp_path / f"t.{ending}", nodes)


@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_is_a_formula(tmp_path, delimiter):
    qr.write_table(
        path := tmp_path / "t.csv", path_model(AWKWARD), "occupation", site=AWKWARD, time=1
    )
    for line in path.read_text("utf-8").splitlines():
        for cell in next(csv.reader([line], delimiter=delimiter)):
            assert not re.match(r'[\s"]*(?:[=+@]|-\D)', cell), line
    assert '1,"New York",' in path.read_text("utf-8")


def test_labels_are_text_to_compilers(tmp_path):
    for ending in ("h", "f90", "tex", "npz"):
        qr.write_table(
            tmp_path / f"t.{ending}", path_model(AWKWARD), "occupation", site=AWKWARD, time=1
        )
    assert np.load(tmp_path / "t.npz")["site"][:13].tolist() == AWKWARD[:13]
    main = (
        '#include <stdio.h>\n#include "t.h"\nint main(void) { return puts(qrenewal_site[25]) < 0; }'
    )
    sources = {"t.h": (tmp_path / "t.h").read_text(), "main.c": main}
    assert compile_and_run("c", sources, tmp_path) == ["α"]
    main = "use qrenewal_table\nprint '(a)', qrenewal_site(32)\nend"
    sources = {"t.f90": (tmp_path / "t.f90").read_text(), "main.f90": main}
    assert compile_and_run("fortran", sources, tmp_path) == ["x" * 150]
    typeset(article(r"\hfuzz=\maxdimen\vfuzz=\maxdimen\input{t}", "booktabs"), tmp_path)


GRID = nx.grid_2d_graph(2, 3)
ON_GRID = qr.Model(qr.Graph(GRID, (0, 0)))
VALUES = dict(zip(GRID, occupations(GRID, 0.7).tolist(), strict=True))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y,value", "{0},{1},{2}"),
        ("# m1 m2 value", "{0}.0 {1}.0 {2}"),
        ("Site X,Site Y,Value", "{0},{1},{2}"),
        ("value;J;I", "{2};{1};{0}"),
        ("site,value", '"({0}, {1})",{2}'),
        ("site,value", "({0},{1}),{2}"),
        ("site value", "({0}, {1}) {2}"),
        ("site\tvalue", "[{0} {1}]\t{2}"),
        ("site\tvalue", "{0},{1}\t{2}"),
    ],
)
def test_tuples_as_other_codes_write_them(tmp_path, header, row):
    lines = [header, *(row.format(*site, value) for site, value in VALUES.items())]
    (path := tmp_path / "data").write_text("\n".join(lines))
    result = qr.compare(path, ON_GRID, "occupation", time=0.7)
    assert result.passed and len(result.rows) == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,value\n0,0.5", "line 2 .* site_y is missing"),
        ("x,y,value\n0,0.5,0.5", "line 2 .* site_y must be a whole number"),
        ("x,y,value\n0,7,0.5", r"line 2 .* node of the graph, got \(0, 7\)"),
    ],
)
def test_a_broken_site_is_named(tmp_path, content, message):
    (path := tmp_path / "data").write_text(content)
    with pytest.raises(qr.InputError, match=message):
        qr.compare(path, ON_GRID, "occupation", time=0.7)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_labels_as_other_codes_write_them(tmp_path, quoting):
    nodes = ["#1", "Paris, France", "A'", "A", "1.5", "m", "value", "NA", 4]
    with (path := tmp_path / "data").open("w") as file:
        rows = zip(nodes, occupations(nx.path_graph(nodes), 4).tolist(), strict=True)
        csv.writer(file, quoting=quoting).writerows([("node", "value"), *rows])
    result = qr.compare(path, path_model(nodes), "occupation", time=4)
    assert result.passed and len(result.rows) == len(nodes)


def test_arrays_over_tuples():
    qr.assert_matches(list(VALUES.values()), ON_GRID, "occupation", site=list(GRID), time=0.7)
    qr.assert_matches([VALUES[1, 2]], ON_GRID, "occupation", site=(1, 2), time=[0.7])
    with pytest.raises(AssertionError, match=r"site=\(1,2\)"):
        qr.assert_matches(0.5, ON_GRID, "occupation", site=(1, 2), time=0.7)


def test_a_swept_target_that_is_a_label(tmp_path):
    model = qr.Model(path_model(["a", "b", "c"]).system, qr.Reset(), qr.Exponential(1))
    qr.write_table(path := tmp_path / "t.txt", model, "stationary", target="a,c", site="c")
    table = qr.read_table(path)
    assert [row[:2] for row in table.rows] == [("a", "c"), ("c", "c")] and qr.compare(path).passed
    # |⟨c|e^{−iHτ}|a⟩|² = (1 − cos √2τ)²/4, and cos ωτ averages to 1/(1 + ω²).
    assert float(table.rows[0][2]) == pytest.approx((1.5 - 2 / 3 + 1 / 18) / 4, abs=1e-12)
