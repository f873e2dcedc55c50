import json
import signal
import subprocess
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import qrenewal as qr
from support import COMMAND, DATA, article, chain, compile_and_run, typeset

ENDINGS = ["txt", "csv", "json", "tex", "h", "f90", "npz"]
MODEL = chain(qr.Projection)
# Site 71 gives a subnormal double at the time 1/3, and site 300 one that underflows altogether.
AXES = {"rate": "0.5,2", "time": "0:1:1/3", "site": "-3,71,300"}


def expected(digits):
    times = [Fraction(k, 3) for k in range(4)]
    return np.ravel(
        [
            chain(qr.Projection, rate).occupation([-3, 71, 300], times, digits=digits)
            for rate in (0.5, 2)
        ]
    )


def assert_holds_the_values(table, doubles):
    assert table.columns == ("rate", "time", "site", "value") and table.quantity == "occupation"
    assert (
        table.rows[4][:3] == ("0.5", "1/3", "71") and table.model.interaction == MODEL.interaction
    )
    with mpmath.workdps(200):
        for text, value in zip(table.column("value"), expected(160), strict=True):
            if doubles:
                assert float(text) == float(mpmath.nstr(value, 100))
            else:
                assert mpmath.mpf(text) == mpmath.mpf(mpmath.nstr(value, 130))


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_format_reads_back(tmp_path, ending):
    path, doubles = tmp_path / f"table.{ending}", ending in ("h", "f90", "npz")
    record = qr.write_table(path, MODEL, "occupation", digits=130, **AXES)
    first = path.read_bytes()
    assert_holds_the_values(qr.read_table(path), doubles)
    assert record["format_version"] == 1 and record["accuracy"].startswith("proven")
    assert record.get("underflows") == (8 if doubles else None)
    assert qr.compare(path).passed
    with ThreadPoolExecutor(2) as pool:
        qr.write_table(path, MODEL, "occupation", digits=130, executor=pool, **AXES)
    assert path.read_bytes() == first and [x.name for x in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize("ending", ENDINGS)
def test_stored_tables_of_format_1_still_open(ending):
    assert_holds_the_values(
        qr.read_table(DATA / "tables-v1" / f"table.{ending}"), ending in ("h", "f90", "npz")
    )


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_cut_table_is_refused(tmp_path, ending):
    content = (DATA / "tables-v1" / f"table.{ending}").read_bytes()
    (path := tmp_path / "cut").write_bytes(content[: len(content) * 9 // 10])
    with pytest.raises(qr.InputError):
        qr.read_table(path)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        (DATA / "tables-v1" / "table.csv")
        .read_text()
        .replace("format_version: 1", "format_version: 99")
    )
    with pytest.raises(qr.InputError, match="upgrade"):
        qr.read_table(path)


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_source_tables_compile(tmp_path, language):
    name = "table.h" if language == "c" else "table.f90"
    qr.write_table(tmp_path / name, MODEL, "occupation", name="ref", **AXES)
    programs = {
        "c": (
            "main.c",
            '#include <stdio.h>\n#include "table.h"\nint main(void) {\nfor (int i = 0; i < '
            'REF_ROWS; i++) printf("%.17e\\n", ref_value[i]);\nreturn ref_site[1] != 71;\n}',
        ),
        "fortran": (
            "main.f90",
            "use ref_table\nprint '(es26.17e3)', ref_value\nif (ref_site(2) /= 71) stop 1\nend",
        ),
    }
    printed = compile_and_run(
        language, dict([(name, (tmp_path / name).read_text()), programs[language]]), tmp_path
    )
    assert list(map(float, printed)) == [float(mpmath.nstr(x, 40)) for x in expected(40)]


def test_latex_table_compiles(tmp_path):
    qr.write_table(tmp_path / "a.tex", MODEL, "occupation", digits=130, time="0:3", site="-3:3,300")
    qr.write_table(
        tmp_path / "b.tex",
        qr.Model(qr.Chain(field_amplitude=1)),
        "mean",
        time=1,
        field_amplitude="1,2",
    )
    typeset(
        article(r"\input{a}\par\input{b}", "booktabs").replace(
            "{article}", r"{article}\usepackage[margin=2cm]{geometry}"
        ),
        tmp_path,
    )


def test_ranges_are_exact_and_any_parameter_varies(cli):
    out = cli(
        "table msd --protocol reset --rate 1 --hopping 1,2 --target -1:1:2 --time "
        "0.1:0.3:0.1 --format json"
    ).out
    rows = json.loads(out)["rows"]
    assert [row["time"] for row in rows] == ["0.1", "0.2", "0.3"] * 4
    assert float(rows[-1]["value"]) == pytest.approx(
        chain(qr.Reset, 1, 0, 1, 2).msd(0.3), rel=1e-15
    )
    assert (
        cli(
            [
                "table",
                "msd",
                "--model",
                str(DATA / "models" / "chain-lomax-1.5.toml"),
                "--set",
                "alpha=0.5,1.5",
                "--time",
                "100",
                "--out",
                "t.csv",
            ]
        ).status
        == 0
    )
    table = qr.read_table("t.csv")
    np.testing.assert_allclose(
        list(map(float, table.column("value"))), [2189.326519915, 201.4977926087], 1e-11
    )
    assert table.metadata["accuracy"].startswith("estimated") and qr.compare("t.csv").passed


def test_memory_does_not_grow_with_the_rows(tmp_path):
    def peak(last):
        tracemalloc.start()
        qr.write_table(
            tmp_path / "t.csv", qr.Model(qr.Chain()), "survival", time=f"1:{last}:0.01", hopping=0
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(2)
    assert peak(300) < 1.3 * peak(40)


def test_a_killed_table_resumes(tmp_path):
    path, journal = tmp_path / "t.csv", tmp_path / "t.csv.partial"
    command = [
        *COMMAND,
        *[
            "table",
            "occupation",
            "--protocol",
            "reset",
            "--rate",
            "0.5",
            "--time",
            "0:100:0.1",
            "--site",
            "0:15",
            "--digits",
            "30",
        ],
    ]
    path.write_text("an earlier result")
    running = subprocess.Popen([*command, "--out", path, "--jobs", "1"])
    while not (journal.exists() and journal.read_bytes().count(b"\n") > 2):
        assert running.poll() is None
        time.sleep(0.01)
    running.send_signal(signal.SIGKILL)
    running.wait()
    assert path.read_text() == "an earlier result"
    with journal.open("ab") as file:
        file.write(b'00000000[["torn')
    resumed = subprocess.run(
        [*command, "--out", path, "--jobs", "2"], capture_output=True, text=True
    )
    assert "resuming after" in resumed.stderr and not journal.exists()
    assert (
        path.read_bytes()
        == subprocess.run([*command, "--format", "csv", "--jobs", "1"], capture_output=True).stdout
    )


def test_another_requests_journal_is_not_used(tmp_path):
    (tmp_path / "t.csv.partial").write_text('{"another": "request"}\n')
    qr.write_table(tmp_path / "t.csv", MODEL, "survival", time=0)
    assert qr.read_table(tmp_path / "t.csv").rows == (("0", "1"),)
