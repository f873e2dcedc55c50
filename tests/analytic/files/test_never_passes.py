"""Wrong, damaged or missing data never passes, in other codes' files or in our own tables."""

import random
import re

import networkx as nx
import numpy as np
import pytest
from scipy.special import jv

import qrenewal as qr
from qrenewal.figures import plot_errors

MODEL = qr.Model(qr.Chain())
ROWS = [[str(t), str(m), str(jv(m, t) ** 2)] for t in (0.5, 2.0) for m in (0, 1)]
SPOILT = [
    *("", "NaN", "-nan(ind)", "Infinity", "1.#QNAN", "********", "#####", "#N/A", "#DIV/0!"),
    *("#WERT!", "#NV", "Err:502", "Indeterminate", "missing", "oops", "x", "?", "0.9x", "7"),
]


def passes(values, *arguments, **options):
    try:
        return qr.compare(values, *arguments, **options).passed
    except qr.InputError:
        return False


def corrupted(cells, gap, draw):
    cells, i = list(cells), draw.randrange(len(cells))
    kind = draw.choice(["cell"] * 4 + ["lost", "more", "glued", "stars", "cut", "words", "labels"])
    if kind == "cell":
        cells[i] = draw.choice(SPOILT)
    elif kind == "lost":
        del cells[i]
    elif kind == "more":
        cells.insert(i, "3")
    elif kind in ("glued", "stars"):
        cells[-2:] = [cells[-2] + ("*" * 12 if kind == "stars" else cells[-1])]
    elif kind == "cut":
        return (line := gap.join(cells))[: draw.randrange(1, len(line) - 12)]
    elif kind == "words":
        return "Warning: underflow " + gap.join([*cells[:-1], "0.9"])
    else:
        return f"t= {cells[0]} m=-10 P= 0.92"
    return gap.join(cells)


@pytest.mark.parametrize("gap", [",", ";", "\t", "  "])
@pytest.mark.parametrize("header", ["plain", "comment", "option", "wide", "no site"])
def test_one_corrupted_row_never_passes(tmp_path, gap, header):
    draw, path = random.Random(f"{gap}{header}"), tmp_path / "f"
    names, rows, options = ["t", "m", "P(m,t)"], ROWS, {}
    if header == "wide":
        names, rows = ["t", "0", "1"], [[a[0], a[2], b[2]] for a, b in (ROWS[:2], ROWS[2:])]
    elif header == "no site":
        names, rows, options = ["t", "value"], [row[::2] for row in ROWS[::2]], {"site": 0}
    elif header == "option":
        names, options = [], {"columns": "time,site,value"}
    above = ["Run 7 of my code", "# " * (header == "comment") + gap.join(names)]

    def write(lines):
        path.write_text("\n".join([*above, *lines, "Elapsed time: 0.3 s", ""]))
        return path

    assert passes(write(map(gap.join, rows)), MODEL, "occupation", **options)
    for _ in range(25):
        lines = list(map(gap.join, rows))
        i = draw.choice([0, len(rows) - 1, draw.randrange(len(rows))])
        lines[i] = corrupted(rows[i], gap, draw)
        assert not passes(write(lines), MODEL, "occupation", **options), lines[i]


@pytest.mark.parametrize(
    "lines",
    [
        ["0 0 1", "step failed here", "0 1 0"],
        ["0 0 1", "Segmentation fault (core dumped)"],
        ["0 0 1", "2.0 did not converge"],
        ["0 0 1", "*** *** ***"],
        ["0 0 1", "#### #### ####"],
        ["0 0 1", "garbage"],
        ["0 0 1", "one zero 0.9"],
        ["0 0 1", "Error at t = 2"],
        ["0 0 1", "#####"],
        ["0 0 1", "#####", "0 1 0"],
        ["0 0 1", "undef undef undef"],
        ["0 0 1", "forrtl: severe (174): SIGSEGV"],
        ["0 0 1", "slurmstepd: JOB 1 CANCELLED DUE TO TIME LIMIT"],
        ["0 0 1", "Floating point exception"],
        ["0 0 1", "s - -"],
        ["", "no result", "0 0 1"],
    ],
)
def test_text_in_place_of_rows_is_refused(tmp_path, lines):
    (path := tmp_path / "f").write_text("\n".join(["t m value", *lines]))
    with pytest.raises(qr.InputError, match="line 3"):
        qr.compare(path, MODEL, "occupation")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# t = 0\n# m P\n0 1\n\n# t = 2\n# m P\n", "line 5 .* no rows follow this heading"),
        ("# t = 0\n# m P\n0 1\n\n# t = ****\n0 1\n", "line 6 .* time must be"),
        ("# m P\n0 1\n\n# t = 0\n0 1\n", "line 2 .* this one has none"),
        ("time,0,#####\n0,1,0.9\n", "no column is named value"),
        ("time,site,value\n-,-,-\n0,0,1\n", "line 2 .* units or a row that is lost"),
        ("time,,0\n0,0.9,1\n", "no column is named value"),
    ],
)
def test_a_damaged_heading_or_header_is_refused(tmp_path, text, message):
    (path := tmp_path / "f").write_text(text)
    with pytest.raises(qr.InputError, match=message):
        qr.compare(path, MODEL, "occupation")


@pytest.mark.parametrize("first", ["? ? ?", "- - -", "0 0 (s)", "1 1 s", "[0.5] [0] [nan]"])
def test_a_spoilt_first_row_is_neither_a_title_nor_units(tmp_path, first):
    (path := tmp_path / "f").write_text(f"# t m P\n{first}\n0 0 1\n")
    assert not passes(path, MODEL, "occupation")


@pytest.mark.parametrize("value", ["1 1e-3", "1 nan", "1 ****", "1", "nan 0"])
def test_the_imaginary_part_is_checked(tmp_path, value):
    (path := tmp_path / "f").write_text(f"t m re im\n0 0 1 0\n0 0 {value}\n")
    assert not passes(path, MODEL, "occupation")


@pytest.mark.parametrize("cut", ["t=", "t= 1.0", "t= 1.0 m=", "t= 1.0 m= 0 P=", "t= m= 0 P= 1"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_labelled_row_that_is_cut_is_no_heading(tmp_path, cut, place):
    lines = ["t= 0 m= 0 P= 1", "t= 0 m= 1 P= 0"]
    lines.insert(place, cut)
    (path := tmp_path / "f").write_text("\n".join(lines))
    assert not passes(path, MODEL, "occupation")
    assert not passes(path, MODEL, "occupation", columns="_,time,_,site,_,value")


def test_a_node_is_no_unit(tmp_path):
    (path := tmp_path / "f").write_text("node t P\ns 1 -\ns 0 1\n")
    assert not passes(path, qr.Model(qr.Graph(nx.path_graph("sb"), "s")), "occupation")


def test_a_stated_grid_shows_what_is_missing(cli, tmp_path):
    (tmp_path / "f").write_text("\n".join(map(" ".join, [["t", "m", "P"], *ROWS[:3]])))
    line = "compare f --quantity occupation"
    assert cli(line).status == 0
    for grid in ("--time 0.5,2 --site 0:1", "--time 0.5:2:1.5", "--site 0,1"):
        status, out, _ = cli(f"{line} {grid}")
        assert status == 1 and "the grid lacks 1" in out and "no row has time=2, site=1" in out


def test_a_grid_may_be_rounded(tmp_path):
    times = np.cumsum(np.full(10, 0.1))
    np.savetxt(path := tmp_path / "f", np.c_[times, times**2 / 2], header="t msd")
    assert qr.compare(path, MODEL, "msd", time="0.1:1:0.1")
    assert qr.compare(path, MODEL, "msd", time="0.1:1.2:0.1").missing == 2
    np.savetxt(path, times[:7] ** 2 / 2)
    assert qr.compare(path, MODEL, "msd", time=times).missing == 3


@pytest.mark.parametrize("ending", ["csv", "txt", "json", "tex", "h", "f90"])
def test_our_tables_are_held_against_their_axes(tmp_path, ending):
    """The survival is 1 at any time, so only the axes can show the change."""
    qr.write_table(path := tmp_path / f"t.{ending}", MODEL, "survival", time="1.25,2.75,3.5")
    text = path.read_text()
    for other in ("1.25", "7.5"):
        path.write_text(other.join(text.rsplit("2.75", 1)))
        for read in (qr.read_table, qr.compare):
            with pytest.raises(qr.InputError, match=r"axes|once too often"):
                read(path)


def test_an_npz_is_held_against_its_axes(tmp_path):
    qr.write_table(path := tmp_path / "t.npz", MODEL, "msd", time="1:3")
    np.savez(path, **{**np.load(path), "time": np.array([1.0, 2, 4])})
    with pytest.raises(qr.InputError, match=r"row 3 .* axes say"):
        qr.compare(path)


def test_our_table_may_be_sorted(tmp_path):
    qr.write_table(path := tmp_path / "t.csv", MODEL, "msd", time="1:3")
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-3] + lines[:-4:-1]))
    assert qr.compare(path) and qr.read_table(path).column("time") == ["3", "2", "1"]
    path.write_text("".join(lines).rstrip())
    assert qr.compare(path)


@pytest.mark.parametrize("ending", ["csv", "txt", "json", "tex", "h", "f90"])
def test_a_cut_table_is_never_read_as_other_numbers(tmp_path, ending):
    qr.write_table(path := tmp_path / f"t.{ending}", MODEL, "occupation", time=1, site="0,9")
    text, rows = path.read_text(), qr.read_table(path).rows
    for cut in (*range(1, 9), *range(9, 60, 5)):
        path.write_text(text[:-cut])
        try:
            assert qr.read_table(path).rows == rows
        except qr.InputError:
            continue


@pytest.mark.parametrize("form", ["csv", "terminal", "columns"])
@pytest.mark.parametrize("time", ["0", "1,0.001", "1,2"])
def test_a_whole_last_number_is_told_from_a_cut_one(tmp_path, form, time):
    ring = qr.Model(qr.Ring(6), qr.Reset(), qr.Exponential(0.5))
    qr.write_table(path := tmp_path / "t", ring, "occupation", time=time, site="0:1", format=form)
    text, rows = path.read_text().rstrip(), qr.read_table(path).rows
    path.write_text(text)
    assert qr.read_table(path).rows == rows and qr.compare(path)
    for cut in range(1, len(rows[-1][-1]) + 1):
        path.write_text(text[:-cut])
        with pytest.raises(qr.InputError):
            qr.read_table(path)


def test_each_row_has_its_own_tolerance(tmp_path):
    ring = qr.Model(qr.Ring(20), qr.Reset(), qr.Exponential(0.5))
    qr.write_table(path := tmp_path / "t.csv", ring, "moment", order="2,20", time=3)
    assert qr.compare(path)
    text, value = path.read_text(), float(qr.read_table(path).rows[0][-1])
    for wrong in (0, 2, value * (1 + 1e-7)):
        path.write_text(re.sub(r"(?m)^2,3,.*", f"2,3,{wrong}", text))
        assert qr.compare(path).misses == 1


def test_the_report_names_the_model_and_escapes_text(tmp_path):
    (path := tmp_path / "f").write_text("<b>my</b> title\nt value\n1 0.5\n")
    outcome = qr.compare(path, MODEL, "msd", hopping=2)
    assert "model: Model(system=Chain(hopping=2" in repr(outcome)
    page = outcome._repr_html_()
    assert "&lt;b&gt;my" in page and "<b>" not in page and "MISS" in page


def test_the_picture_shows_the_tolerance():
    def tolerance(**options):
        outcome = qr.compare([0.5, 50], MODEL, "msd", time=[1, 10], **options)
        return sorted(plot_errors(outcome).axes[0].lines[-1].get_ydata())

    assert tolerance(rtol=1e-6) == pytest.approx([6, 6])
    assert tolerance(rtol=0, atol=5e-4) == pytest.approx([3, 5])
