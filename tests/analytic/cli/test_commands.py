import os
import pty
import subprocess

import mpmath
import pytest

from qrenewal._cli import COMMANDS
from qrenewal._files.disk import atomic
from support import COMMAND, DATA

RESET = "--protocol reset --rate 0.5"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("value msd --protocol reset --time 1", "needs --rate"),
        ("value msd --protocol reset --rate -1 --time 1", "rate must be positive or zero, got -1"),
        ("value msd --protocol reset --rate nan --time 1", "rate must be a finite number"),
        ("value msd --protocol reset --rate -inf --time 1", "rate must be a finite number"),
        ("value msd --protocol reset --rate 1e999999999 --time 1", "limits"),
        ("value msd --rate 1 --time 1", "needs --protocol"),
        (f"value occupation {RESET} --site 0.5 --time 1", "site must be a whole number"),
        (f"value occupation {RESET} --time 1", "needs a value for site"),
        (f"value msd {RESET} --time -1e-3", "time must be positive or zero"),
        (f"value msd {RESET} --time 1 --digits 1000000000", "limit of 1000"),
        (f"value msd {RESET} --time 1 --site 2", "does not take site"),
        (f"value msd {RESET} --tiem 1", "did you mean --time"),
        (f"value msd {RESET} --time", "expected one argument"),
        (f"value mds {RESET} --time 1", "did you mean msd"),
        (f"value decay-rate {RESET}", "no decay rate"),
        ("value stationary --protocol projective --rate 1 --site 0", "no stationary state"),
        ("value msd --model gone.toml --time 1", "cannot read gone.toml"),
        ("value msd --model gone.toml --rate 1 --time 1", "--set rate=1"),
        (f"value msd {RESET} --time 1 --set alpha=2", "no parameter 'alpha'"),
        (f"table msd {RESET} --time 3:1", "whose step leads"),
        (f"table msd {RESET} --time 0:1:1e-30", "limit"),
        (f"table occupation {RESET} --time 1 --site 0:2:0.5", "whole number"),
        (f"table term {RESET} --order 1 --site 0 --time 0:1e6 --digits 20", "limit"),
        (f"table msd {RESET} --time 1 --out t.xlsx", "names no format"),
        (f"table msd {RESET} --time 1 --format c --name a;b", "name must be a letter"),
        (f"table msd {RESET} --time 1 --jobs 0", "--jobs"),
        (f"table moment {RESET} --order 400 --time 99 --format c", "overflows"),
        (f"table msd {RESET} --time 1 --out file/t.csv", "cannot write"),
        (f"plot msd {RESET} --time 1", "needs a list or a range"),
        (f"plot msd {RESET} --time 0:1 --out x.doc", ".png, .pdf or .svg"),
        (f"simulate stationary {RESET} --site 0", "not an average"),
        ("reproduce --out file", "it is a file"),
        ("reproduce --out file/below", "cannot write"),
        ("figure zneo", "did you mean zeno"),
        ("figure reset --rate -1", "rate must be positive"),
        ("figure stationary --ring 4", "no parameter 'ring'"),
        ("derive msd --order 3", "does not take an order"),
        ("derive moment --order 100000", "limit of 30"),
        ("derive msd --rate __import__", "rate must be a finite number"),
        ("derive stationary --format c", "no standard way"),
        ("derive stationary --protocol projective", "no stationary state"),
        ("derive msd --period 2", "not derived for a model with period"),
        ("derive msd --set field_amplitude=1", "not derived for a model with field_amplitude"),
        ("derive bloch-msd --start 0 --target 4", "not derived for a model with target"),
        ("derive bloch --rate 1", "not derived for a model with rate"),
        ("derive survival --time 2", "takes no time"),
        ("derive relaxation --format c", "integral to infinity"),
        ("table msd --time 0:0.1:3", "FIRST:LAST:STEP"),
        ("simulate msd --time 1 --out s.json", "writes CSV"),
        ("tabel", "did you mean table"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(cli, tmp_path, line, message):
    (tmp_path / "file").touch()
    status, out, err = cli(line)
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, capsys, command):
    with pytest.raises(SystemExit) as caught:
        cli([command, "--help"])
    assert caught.value.code == 0 and f"qrenewal {command}" in capsys.readouterr().out


def test_value_prints_one_number(cli):
    assert cli(f"value mean {RESET} --target -3 --time 2 --digits 5") == (0, "-1.8964\n", "")
    assert cli("value occupation --site 0 --time 0").out == "1\n"
    # Float64 would underflow here, and on the ring it would be rounding noise.
    with mpmath.workdps(30):
        expected = mpmath.nstr(mpmath.besselj(300, 1) ** 2, 16)
    assert cli("value occupation --site 300 --time 1").out == f"{expected}\n"
    assert (
        cli("value occupation --ring 24 --site 8 --time 0.01").out[:12]
        == cli("value occupation --site 8 --time 0.01").out[:12]
    )


def test_a_value_lost_in_rounding_says_so(cli):
    status, out, err = cli("value occupation --ring 1000 --site 400 --time 1")
    assert (status, out) == (0, "0\n") and "zero to within" in err


@pytest.mark.parametrize(
    "line",
    [
        "table msd --time 1,2",
        "plot msd --time 1:9",
        "simulate msd --time 3",
        "derive power-law",
        "figure power-law --time 10 --realizations 200",
    ],
)
def test_every_command_takes_a_model_file(cli, line):
    status, out, _ = cli([*line.split(), "--model", str(DATA / "models" / "chain-lomax-2.5.toml")])
    assert status == 0 and out


def test_an_interrupted_write_spoils_nothing(tmp_path):
    (path := tmp_path / "result").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), atomic(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_progress_shows_on_a_terminal_only(tmp_path):
    command = [
        *COMMAND,
        *f"table msd {RESET} --time 0:3000 --jobs 1 --out".split(),
        tmp_path / "t.csv",
    ]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    subprocess.run(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True)
    assert b"rows" in os.read(screen, 10**5)


def test_an_underflow_says_so(cli):
    model = "--protocol projective --ring 300 --period 1"
    status, out, err = cli(f"value survival {model} --time 5000")
    assert (status, out) == (0, "0\n") and "zero to within" in err


def test_a_value_below_float64_is_printed_where_it_has_digits(cli):
    status, out, _ = cli("value survival --protocol projective --period 1 --time 5000")
    assert status == 0 and abs(mpmath.mpf(out) / mpmath.besselj(0, 1) ** 10000 - 1) < 1e-11


def test_a_drive_from_the_command_line(cli):
    drive = "--set field_amplitude=1 --set field_frequency=1 --set field_phase=runs"
    assert cli(f"value msd {RESET} --time 8 {drive}").out.startswith("2.294238081")


@pytest.mark.parametrize("name", ["/dev/stdout", "-"])
def test_standard_output_as_a_file_loses_nothing(tmp_path, name):
    (log := tmp_path / "log").write_text("keep\n")
    with log.open("a") as file:
        subprocess.run(
            [*COMMAND, "table", "msd", "--time", "2", "--out", name],
            stdout=file,
            cwd=tmp_path,
            check=True,
        )
    assert log.read_text().startswith("keep\n# format") and list(tmp_path.iterdir()) == [log]


def test_a_repair_is_one_line_on_standard_error(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[system]\nkind = "matrix"\nhamiltonian = [[0, 1], [1, 0]]\ninitial = [0.70711, 0.70711]\n'
    )
    done = cli("value occupation --model m.toml --site 0 --time 0")
    assert done.status == 0 and float(done.out) == 0.5
    assert done.err.startswith("qrenewal: warning: initial must") and done.err.count("\n") == 1
