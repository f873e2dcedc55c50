"""Other codes' results in every form. The free chain gives P_m(t) = J_m(t)², by SciPy."""

import bz2
import gzip
import io
import json
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from scipy.special import jv

import qrenewal as qr

MODEL = qr.Model(qr.Chain())
TIMES, SITES = np.array([0.5, 2.0]), np.array([-1, 0, 2])
GRID = {"time": "0.5,2", "site": "-1,0,2"}
RIGHT = jv(SITES, TIMES[:, None]) ** 2


def long(values):
    return [(t, m, values[i, j]) for i, t in enumerate(TIMES) for j, m in enumerate(SITES)]


def rows(form, head="", tail=""):
    return lambda values: head + "".join(form.format(*row) + "\n" for row in long(values)) + tail


def wide(head, gap=" ", first=TIMES, turn=False):
    def text(values):
        block = np.column_stack([first, values.T if turn else values])
        return head + "".join(gap.join(map(str, row)) + "\n" for row in block)

    return text


def blocks(heading, form="{1} {2}"):
    def text(values):
        lines = [form.format(*row) for row in long(values)]
        parts = (heading.format(t) + "\n".join(lines[3 * i :][:3]) for i, t in enumerate(TIMES))
        return "\n\n\n".join(parts) + "\n"

    return text


def frame(values):
    return pd.DataFrame(long(values), columns=["t", "m", "P"])


def pivot(values):
    return pd.DataFrame(values, pd.Index(TIMES, name="time"), pd.Index(SITES, name="site"))


def octave(values):
    def matrix(name, array):
        size = f"# rows: {len(array)}\n# columns: {len(array[0])}\n"
        body = "".join(" " + " ".join(map(str, row)) + "\n" for row in array)
        return f"# name: {name}\n# type: matrix\n{size}{body}\n\n"

    times = "# name: t\n# type: double_range\n# base, limit, increment\n0.5 2 1.5\n\n\n"
    return "# Created by Octave 9.2.0\n" + times + matrix("m", [SITES]) + matrix("P", values)


NAMED = {"columns": "time,site,value"}
TEXTS = {
    "the paper's notation": (rows("{} {} {}", "# t m P(m,t)\n"), {}),
    "brackets among commas": (rows("{},{},{}", "t,m,P(m, t)\n"), {}),
    "units and numbers": (rows("{} {} {}", "# 1:time (s)  2:n  3:|psi|^2\n"), {}),
    "an error beside it": (rows("{} {} {} 1e-9", "# columns: t x P_m(t) err\n"), {}),
    "a closing line": (rows("{} {} {}", "t m value\n", "Elapsed time: 0.3 s\nDone\n"), {}),
    "a timing as wide as a row": (rows("{} {} {}", "", "CPU time 0.25\n"), NAMED),
    "parameters above": (rows("{} {} {}", "L = 100, dt = 0.01\n20 Dec 2024\nt m P\n"), {}),
    "labelled rows": (rows("t= {} m={:3} P= {}"), {}),
    "labels as columns": (rows("t {} m {} P {}"), {"columns": "_,time,_,site,_,value"}),
    "a header and columns": (rows("{},{},{}", "a,b,c\n"), NAMED),
    "complex with no imaginary part": (rows("{} {} ({}+0j)", "t m P\n"), {}),
    "wrapped by Fortran": (
        rows("{0:24.15f}{1:12}{0:24.15f}\n{2:24.15E}", "t m w value\n"),
        {},
    ),
    "a column a site": (wide("time,-1,0,2\n", ","), {}),
    "in a comment": (wide("# t P(-1) P(0) P(2)\n"), {}),
    "by name": (wide("t m=-1 m=0 m=2\n"), {}),
    "with both arguments": (wide("t\tP(-1,t)\tP(0,t)\tP(2,t)\n", "\t"), {}),
    "with underscores": (wide("t,P_-1,P_0,P_2\n", ","), {}),
    "a column a time": (wide("m t=0.5 t=2\n", first=SITES, turn=True), {}),
    "a corner": (wide("m\\t 0.5 2\n", first=SITES, turn=True), {}),
    "sites by option": (wide(""), {"columns": "time,-1:0,2"}),
    "sites by option and header": (wide("time -1 0 2\n"), {"columns": "time,-1:0,2"}),
    "a pivot": (lambda x: pivot(x).to_csv(), {}),
    "an unnamed pivot": (lambda x: pd.DataFrame(x, TIMES, SITES).to_csv(), {}),
    "pandas' index": (lambda x: frame(x).to_csv(), {}),
    "printed by pandas": (lambda x: frame(x).to_string(float_format=str), {}),
    "Mathematica with a header": (rows(", {{{}, {}, {}}}", '{{"t", "m", "P"}', "}"), {}),
    "gnuplot's blocks": (blocks("# t = {}\n# m value\n"), {}),
    "quoted headings": (blocks('"t = {}"\n'), {"columns": "site,value"}),
    "plain headings": (blocks("Results at time: {}\nm P\n"), {}),
    "headings beside a column": (blocks("t = {}\n", "{} {} {}"), NAMED),
    "blocks by the grid": (blocks(""), {"columns": "site,value", "time": "0.5,2"}),
    "one bare column": (rows("{2}"), GRID),
    "a bare block": (lambda x: "\n".join(" ".join(map(str, row)) for row in x), GRID),
    "Mathematica": (
        lambda x: json.dumps(np.array(long(x)).tolist()).translate({91: 123, 93: 125}),
        NAMED,
    ),
    "JSON records": (lambda x: frame(x).to_json(orient="records", double_precision=15), {}),
    "Octave": (octave, {}),
    "a row of units": (rows("{} {} {}", "t m P\n1/J - a.u.\n"), {}),
    "units in brackets": (rows("{},{},{}", "# t,m,P\n[fs],,[1]\n"), {}),
    "a unit in a name": (rows("{} {} {}", "t/J site_index P\n"), {}),
    "a legend": (
        rows("{} {} {}", "# col 1: time t\n# col 2: lattice site\n# col 3: P(m, t)\n"),
        {},
    ),
    "numbered names": (rows("{} {} {}", "# (1) t (2) m (3) P\n"), {}),
    "two parts": (rows("{} {} {} 1e-18", "t m Re(P) Im(P)\n"), {}),
    "Julia's complex numbers": (rows("{} {} {} - 1.0e-18im", "t m P\n"), {}),
    "all complex": (rows("({}+0j) ({}+0j) ({}+0j)", "# t m P\n"), {}),
    "printed tuples": (rows("({}, {}, {})"), NAMED),
    "NumPy's repr": (rows("{} {} np.float64({})"), NAMED),
    "between rules": (rows("{} {} {}", "#####\nt m P\n", "#####\n"), {}),
    "headings without a sign": (blocks("# time {}\n# m P\n"), {}),
    "times beside stated sites": (wide(""), {"site": "-1,0,2"}),
    "a pivot of three lines": (lambda x: frame(x).pivot(index="t", columns="m").to_csv(), {}),
    "JSON lines": (rows('{{"t": {}, "m": {}, "P": {}}}'), {}),
    "JSON in a group": (
        lambda x: json.dumps({"by": "me", "run": frame(x).to_dict("list")}),
        {},
    ),
    **{
        f"JSON by {way}": (lambda x, way=way: frame(x).to_json(orient=way, double_precision=15), {})
        for way in ("columns", "index", "split", "table")
    },
}


def hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["t"], file["run/sites"] = TIMES, SITES
        file.create_dataset("run/P", data=values, compression="gzip")


def octave_hdf5(path, values):
    """A structure, in which the times are a range."""
    limits = np.array((0.5, 2, 1.5), [(x, float) for x in ("base", "limit", "increment")])
    with h5py.File(path, "w") as file:
        for key, array in {"t": limits, "m": SITES[:, None], "P": values.T}.items():
            file[f"run/value/{key}/value"] = array
            file[f"run/value/{key}"].attrs["OCTAVE_NEW_FORMAT"] = 1
        file["run"].attrs["OCTAVE_NEW_FORMAT"] = 1
        file["run/value/t/value"].attrs["OCTAVE_RANGE_NELEM"] = 2


def workbook(path, values):
    book = openpyxl.Workbook()
    for row in [["My run"], [], [None, "t", "m", "P"], *([None, *x] for x in long(values))]:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(path)


def packed(compress):
    return lambda path, x: path.write_bytes(compress(frame(x).to_csv().encode()))


BINARIES = {
    "a.npy": (lambda path, x: np.save(path, long(x)), NAMED),
    "turned.npy": (lambda path, x: np.save(path, np.transpose(long(x))), NAMED),
    "grid.npy": (np.save, GRID),
    "fields.npy": (lambda path, x: np.save(path, frame(x).to_records(index=False)), {}),
    "axes.npz": (lambda path, x: np.savez(path, t=TIMES, m=SITES, P=x.T, about={"a": 1}), {}),
    "flat.npz": (lambda path, x: np.savez_compressed(path, **frame(x)), {}),
    "unnamed.npz": (lambda path, x: np.savez(path, TIMES, SITES, x), NAMED),
    "renamed.npz": (
        lambda path, x: np.savez(path, a=TIMES, b=SITES, c=x),
        {"columns": "time=a,site=b,value=c"},
    ),
    "a.mat": (lambda path, x: scipy.io.savemat(path, {"t": TIMES, "m": SITES, "P": x}), {}),
    "struct.mat": (
        lambda path, x: scipy.io.savemat(
            path, {"run": {"t": TIMES, "m": SITES, "P": x, "by": "me"}}, do_compression=True
        ),
        {},
    ),
    "numbered.npz": (
        lambda path, x: np.savez(path, x, TIMES, SITES),
        {"columns": "time=arr_1,site=arr_2,value=arr_0"},
    ),
    "a.nc": (
        lambda path, x: xr.DataArray(x, {"t": TIMES, "m": SITES}, name="P").to_netcdf(
            path, engine="scipy"
        ),
        {},
    ),
    "a.h5": (hdf5, {}),
    "octave.h5": (octave_hdf5, {}),
    "a.xlsx": (workbook, {}),
    "wide.xlsx": (lambda path, x: pivot(x).to_excel(path), {}),
    "a.csv.gz": (packed(gzip.compress), {}),
    "a.csv.bz2": (packed(bz2.compress), {}),
}
OBJECTS = {
    "DataFrame": (frame, {}),
    "pivot": (pivot, {}),
    "bare DataFrame": (pd.DataFrame, GRID),
    "counted columns": (lambda x: pd.DataFrame(x, pd.Index(TIMES, name="t")), GRID),
    "Series": (lambda x: frame(x).set_index(["t", "m"])["P"], {}),
    "DataArray": (lambda x: xr.DataArray(x.T, {"site": SITES, "t": TIMES}), {}),
    "bare DataArray": (lambda x: xr.DataArray(x.T, dims=["site", "time"]), GRID),
    "Dataset": (lambda x: frame(x).set_index(["t", "m"]).to_xarray(), {}),
    "dictionary": (lambda x: {"time": TIMES, "site": SITES, "value": x}, {}),
    "records": (lambda x: frame(x).to_dict("records"), {}),
    "complex": (lambda x: x + 1e-18j, GRID),
    "open file": (lambda x: io.StringIO(frame(x).to_csv()), {}),
    "array with columns": (long, NAMED),
}


def assert_read(make, options):
    """Every value is read at its place, so that a wrong one is found there."""
    wrong = RIGHT.copy()
    wrong[1, 0] *= 1.001
    good, bad = (qr.compare(make(x), MODEL, "occupation", **options) for x in (RIGHT, wrong))
    assert good.passed and len(good.rows) == 6
    assert bad.misses == 1 and bad.rows[0].point == {"time": 2, "site": -1}


@pytest.mark.parametrize("form", TEXTS)
def test_text(tmp_path, form):
    def make(values):
        (path := tmp_path / "data").write_text(TEXTS[form][0](values))
        return path

    assert_read(make, TEXTS[form][1])


def test_a_zipped_table_and_a_chosen_group(tmp_path):
    def zipped(values):
        frame(values).to_csv(path := tmp_path / "a.zip")
        return path

    def grouped(values):
        runs = {"a": {"t": TIMES, "m": SITES, "P": values}, "b": {"t": TIMES, "P": 0 * values}}
        scipy.io.savemat(path := tmp_path / "a.mat", runs)
        return f"{path}:a"

    assert_read(zipped, {})
    assert_read(grouped, {})


@pytest.mark.parametrize("name", BINARIES)
def test_binary_files(tmp_path, name):
    def make(values):
        BINARIES[name][0](path := tmp_path / name, values)
        return path

    assert_read(make, BINARIES[name][1])
    data = make(RIGHT).read_bytes()
    (path := tmp_path / f"{name}.gz").write_bytes(gzip.compress(data))
    assert name.startswith("a.csv") or qr.compare(path, MODEL, "occupation", **BINARIES[name][1])
    (path := tmp_path / name).write_bytes(data[:-30])
    with pytest.raises(qr.InputError):
        qr.compare(path, MODEL, "occupation", **BINARIES[name][1])


@pytest.mark.parametrize("kind", OBJECTS)
def test_objects_in_memory(kind):
    assert_read(*OBJECTS[kind])


def test_a_sweep_and_its_labelled_forms():
    model = qr.Model(qr.Lattice.cubic(2))
    table = qr.sweep(model, "occupation", hopping=[1, 2], time=1, site="(0:1,0:1)")
    assert qr.compare(table).passed
    for values in (table.to_pandas(), table.to_xarray(), table.to_xarray().unstack()):
        assert len(qr.compare(values, model, "occupation").rows) == 8
        qr.assert_matches(values, model, "occupation")
    assert not qr.compare(table, qr.Model(qr.Lattice.cubic(2, start=(1, 0))))


def test_standard_input(cli, monkeypatch):
    data = gzip.compress(frame(RIGHT).to_csv().encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert cli("compare - --quantity occupation").status == 0


def test_one_of_several_is_chosen_by_name(tmp_path):
    np.savez(path := tmp_path / "a.npz", t=TIMES, m=SITES, early=RIGHT, late=2 * RIGHT)
    with pytest.raises(qr.InputError, match=r"several arrays.*a\.npz:early"):
        qr.compare(path, MODEL, "occupation")
    assert qr.compare(f"{path}:early", MODEL, "occupation")
    assert not qr.compare(f"{path}:late", MODEL, "occupation")
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        frame(RIGHT).to_excel(book, sheet_name="one")
        frame(2 * RIGHT).to_excel(book, sheet_name="two")
    with pytest.raises(qr.InputError, match="several sheets"):
        qr.compare(path, MODEL, "occupation")
    assert qr.compare(f"{path}:one", MODEL, "occupation")


def test_a_formula_without_its_result_is_no_empty_row(tmp_path):
    book = openpyxl.Workbook()
    for row in [["t", "m", "P"], [0, 0, 1], ["=1", "=0", "=0.5"]]:
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(qr.InputError, match=r"cell A3 .* never computed"):
        qr.compare(path, MODEL, "occupation")


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.h5", "h5py", "hdf5"), ("a.xlsx", "openpyxl", "excel")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    BINARIES[name][0](tmp_path / name, RIGHT)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(qr.InputError, match=rf"qrenewal\[{extra}\]"):
        qr.compare(tmp_path / name, MODEL, "occupation")


def test_blocks_over_a_parameter(cli, tmp_path):
    """The MSD under resets is Δ²(1 − e^{−λt}(1 + λt))/λ²."""
    values = {rate: (1 - np.exp(-rate) * (1 + rate)) / rate**2 for rate in (0.5, 2)}
    text = "".join(f"# lambda = {rate}\n# t <x^2>\n1 {x}\n\n" for rate, x in values.items())
    (tmp_path / "f").write_text(text)
    status, out, _ = cli("compare f --quantity msd --protocol reset")
    assert status == 0 and "with each row's own rate" in out


def test_limits_are_met_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("qrenewal._files.reader.packing.MAX_UNPACKED", 10**6)
    zeros = np.zeros(10**6)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b" " * 2 * 10**6))
    np.savez_compressed(tmp_path / "a.npz", zeros)
    scipy.io.savemat(tmp_path / "a.mat", {"P": zeros}, do_compression=True)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("P", (10**6, 10**6), float, chunks=True)
    (tmp_path / "a.json").write_text('{"format": "qrenewal table", "rows":' + "[" * 10**5)
    (tmp_path / "a.m").write_text("{{1," + "{" * 10**5)
    for path in tmp_path.iterdir():
        with pytest.raises(qr.InputError, match=r"limit of|no array"):
            qr.compare(path, MODEL, "occupation")


def test_a_long_run_of_blanks(tmp_path):
    (path := tmp_path / "f").write_text("time site value\n0" + " " * 10**6 + "0 1\n")
    assert qr.compare(path, MODEL, "occupation")
