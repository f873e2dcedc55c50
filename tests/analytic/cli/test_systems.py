"""The command line among files, terminals and signals. Windows is simulated from its manuals."""

import ctypes
import errno
import io
import os
import pty
import signal
import stat
import subprocess
import sys
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import qrenewal as qr
from qrenewal._cli import COMMANDS, interrupts, main, streams, workers
from qrenewal._core import limits, progress
from qrenewal._core.parallel import in_order
from qrenewal._files import disk
from qrenewal._files.tables.journal import journal_for
from support import COMMAND

FREE = qr.Model(qr.Chain())
WRITERS = {
    "t.csv": "table msd --time 1 --out t.csv",
    "s.csv": "simulate msd --time 1 --realizations 10 --out s.csv",
    "p.svg": "plot msd --time 0:1 --out p.svg",
    "d.txt": "derive --out d.txt",
}
needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")


@pytest.fixture
def windows(monkeypatch):
    """Our modules see win32, where an open file is neither deleted nor replaced."""

    class Windows:
        platform = "win32"

        def __getattr__(self, name):
            return getattr(sys, name)

    def unless_open(call):
        def guarded(*paths):
            opened = {file.path for file in psutil.Process().open_files()}
            if opened & set(map(os.path.realpath, paths)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(*paths)

        return guarded

    for module in (disk, interrupts, limits, streams, workers):
        monkeypatch.setattr(module, "sys", Windows())
    monkeypatch.setattr(os, "replace", unless_open(os.replace))
    monkeypatch.setattr(Path, "unlink", unless_open(Path.unlink))
    monkeypatch.setattr(disk, "_RETRY_SECONDS", (0,))
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    kernel = SimpleNamespace()
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    return kernel


@pytest.mark.parametrize(
    ("name", "mode"), [*zip(WRITERS, (0o600, 0o666, 0o444, 0o750), strict=True)]
)
def test_overwriting_keeps_the_mode_and_the_link(cli, tmp_path, name, mode):
    (real := tmp_path / "real").write_text("earlier")
    real.chmod(mode)
    (link := tmp_path / name).symlink_to(real)
    assert cli(WRITERS[name]).status == 0
    assert link.is_symlink() and real.read_bytes() != b"earlier"
    assert stat.S_IMODE(real.stat().st_mode) == mode and len(list(tmp_path.iterdir())) == 2


def test_a_private_file_has_no_public_draft_or_journal(tmp_path):
    (path := tmp_path / "t.csv").touch(0o600)
    with journal_for(path, "key"), disk.atomic(path):
        assert [stat.S_IMODE(x.stat().st_mode) for x in tmp_path.iterdir()] == [0o600] * 3


def test_two_runs_do_not_share_a_journal(tmp_path):
    with journal_for(path := tmp_path / "t.csv", "key"):
        with pytest.raises(qr.InputError, match="another run"):
            qr.write_table(path, FREE, "msd", time=1)
        assert (tmp_path / "t.csv.partial").exists()


def test_windows_leaves_no_journal_after_success_or_refusal(windows, tmp_path):
    qr.write_table(path := tmp_path / "t.csv", FREE, "msd", time=1)
    with pytest.raises(qr.InputError, match="refused"), journal_for(path, "key"):
        raise qr.InputError("refused")
    assert list(tmp_path.iterdir()) == [path]


def test_windows_names_an_open_file_and_keeps_the_work(windows, cli, tmp_path):
    with (tmp_path / "t.csv").open("w"):
        assert "open in another program" in cli(WRITERS["t.csv"]).err
    assert "resuming after 1 of 1" in cli(WRITERS["t.csv"]).err
    assert [x.name for x in tmp_path.iterdir()] == ["t.csv"]


@pytest.mark.parametrize("jobs", [None, "100"])
def test_windows_has_61_workers_at_most(windows, monkeypatch, jobs):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    with workers.executor_for(Namespace(jobs=jobs)) as executor:
        assert executor.jobs == 61


def test_windows_starts_workers_that_ignore_ctrl_c(windows):
    calls = []
    windows.SetConsoleCtrlHandler = lambda handler, ignore: calls.append(ignore)
    with interrupts.held():
        assert calls == [True]
    assert calls == [True, False]


def test_windows_says_how_much_memory_it_has(windows):
    windows.GetPhysicallyInstalledSystemMemory = lambda size: setattr(size._obj, "value", 2**10)
    assert limits.machine_memory() == 2**20


def test_windows_reports_a_closed_pipe_as_invalid(windows, monkeypatch):
    def write(text):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", SimpleNamespace(write=write, flush=lambda: None))
    assert main(["--version"]) == 141


def test_redirected_output_is_utf8_under_any_code_page(monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", output)
    with pytest.raises(SystemExit):
        main(["value", "--help"])
    assert "λ".encode() in output.buffer.getvalue() and b"\r" not in output.buffer.getvalue()


def test_a_timeout_in_the_work_is_not_waited_out():
    def work(piece):
        raise TimeoutError

    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeoutError):
        list(in_order(work, [1], pool))


@needs_full_device
@pytest.mark.parametrize(
    "line",
    [
        "--version",
        "table --help",
        "value msd --time 1",
        "table msd --time 1",
        "table msd --time 1:500 --jobs 1",
        "table msd --time 1:500 --jobs 1 --format npz",
        "simulate msd --time 1 --realizations 10",
        "plot msd --time 0:1",
        "figure",
        "derive",
    ],
)
def test_a_full_standard_output_is_named(cli, monkeypatch, line):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        status, _, err = cli(line)
    assert status == 2 and err.count("error:") == 1
    assert err.endswith("cannot write to standard output: No space left on device\n")


@needs_full_device
def test_a_full_standard_error_stops_no_work(cli, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", full)
        assert cli("simulate msd --time 1 --realizations 10").status == 0


def test_a_closed_standard_output_matters_only_if_it_is_used(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert cli(WRITERS["t.csv"]).status == 0
        assert "standard output: it is closed" in cli("table msd --time 1").err


@pytest.mark.parametrize(
    "line",
    [
        *(WRITERS[name] for name in ("t.csv", "p.svg")),
        "value occupation --protocol reset --ring 5 --waiting lomax --set alpha=1.5 "
        "--site 0 --time 1",
    ],
)
def test_quiet_draws_nothing_on_a_terminal(cli, monkeypatch, line):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    with open(screen, "rb", 0) as shown, open(terminal, "w") as stream:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            assert cli(f"{line} --quiet").status == 0 and not shown.read()
            assert cli(line).status == 0
        os.set_blocking(screen, True)
        stream.write("end\n")
        assert not shown.read(10).startswith(b"end")


def test_a_notebook_gets_a_bar_without_control_sequences(monkeypatch, capsys):
    monkeypatch.setenv("JPY_PARENT_PID", "1")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with workers.progress_bar("rows") as show:
        show(1, 2)
    drawn = capsys.readouterr().err
    assert "50%" in drawn and "\x1b" not in drawn and drawn.endswith(" \r")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_quiet(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli([command, "--help"])
    assert "--quiet" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("value msd --t 1", "did you mean --time? See"),
        ("value msd -t 1", "did you mean --time? See"),
        ("value msd --lambda=1", "did you mean --rate? See"),
        ("value msd --stie 1", "did you mean --site? See"),
        ("table msd --output a", "did you mean --out? See"),
        ("value msd --out a", "it is an option of reproduce, figure, table,"),
        ("value msd --alpha 2", "give it as --set alpha=X"),
        ("table msd --field-amplitude 1", "give it as --set field_amplitude=X"),
        ("value msd time=1", "'time=1'; did you mean --time?"),
        ("table msd --time 0 1 2", "a list has commas"),
        ("value msd --time 1,2", "table and plot take lists"),
        ("fastest --ring 4:6", "table and plot take lists"),
        ("value msd --time pi/2", "as 3.141592653589793"),
        ("value msd --protocol reset --waiting lomax --set alfa=2", "alpha=X, but got alfa"),
        ("value msd --protocol reset --waiting poisson", "did you mean exponential?"),
        ("value msd --time 1 --method drect", "did you mean direct?"),
        ("derive mean --format tex", "did you mean latex?"),
        ("table msd --time 1 --format tex", "did you mean latex?"),
        ("table msd --time 1 --time=2", "warning: --time is given more than once"),
        ("value msd --xyz 1", "'--xyz'; see"),
    ],
)
def test_a_mistyped_option_gets_the_nearest(cli, line, hint):
    assert hint in cli(line).err


def test_help_and_quiet_may_come_before_the_command(cli, capsys):
    assert float(cli("-q value msd --time 2").out) == 2
    with suppress(SystemExit):
        cli("help plot")
    assert capsys.readouterr().out.startswith("usage: qrenewal plot")


@pytest.mark.parametrize("module", ["qrenewal._core", "flint", "qrenewal._model.model"])
def test_ctrl_c_while_the_package_loads(module):
    program = f"""
import runpy, signal, sys
def press(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)
sys.argv[1:] = "value msd --time 1".split()
runpy.run_module("qrenewal", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "qrenewal: interrupted\n")


def test_ctrl_c_while_workers_start(tmp_path):
    line = "table occupation --protocol reset --rate 1 --time 0:300:0.01 --site 0:99 --jobs 3"
    running = subprocess.Popen(
        [*COMMAND, *line.split()], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:
        # The first child only tracks resources.
        while len(psutil.Process(running.pid).children()) < 3:
            assert running.poll() is None
            time.sleep(0.005)
        os.killpg(running.pid, signal.SIGINT)
        assert running.communicate(timeout=60)[1] == "qrenewal: interrupted\n"
        assert running.returncode == 130
    finally:
        with suppress(ProcessLookupError):
            os.killpg(running.pid, signal.SIGKILL)


def test_a_picture_under_a_backend_that_is_not_installed(tmp_path):
    notebook = os.environ | {"MPLBACKEND": "a_notebooks_backend"}
    subprocess.run([*COMMAND, *WRITERS["p.svg"].split()], cwd=tmp_path, env=notebook, check=True)
    assert (tmp_path / "p.svg").exists()
