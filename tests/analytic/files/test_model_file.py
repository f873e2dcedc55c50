import json

import numpy as np
import pytest
from scipy import stats

import qrenewal as qr
from qrenewal._files.model_file import from_data, to_data
from support import DAMPING, DATA, QUBIT

TEXT = (DATA / "models" / "kraus-erlang.toml").read_text()
MODEL = qr.Model(QUBIT, DAMPING, qr.Gamma(3, 1.25))


def load(tmp_path, content):
    path = tmp_path / "model.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return qr.load_model(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    assert (
        load(tmp_path, ("# Schrödinger\n" + TEXT).replace("\n", "\r\n").encode(encoding)) == MODEL
    )


def test_decimals_keep_every_digit(tmp_path):
    digits = "1.2500000000000000000000000001"
    assert load(tmp_path, TEXT.replace("1.25", digits)).waiting == qr.Gamma(3, digits)


@pytest.mark.parametrize(
    "form",
    [
        "npy",
        "savetxt",
        "0.5, 1-0.5j\n1+0.5i, -0.5",
        "0,5;1-0,5j\r\n1+0,5j;-0,5\r\n",
        "# H\n5D-1 1-.5j\n\n1+.5j -.5",
    ],
)
def test_matrices_in_files(tmp_path, form):
    path = tmp_path / ("h.npy" if form == "npy" else "h.txt")
    if form in ("npy", "savetxt"):
        (np.save if form == "npy" else np.savetxt)(path, np.asarray(QUBIT.hamiltonian))
    else:
        path.write_text(form)
    assert (
        load(tmp_path, TEXT.replace('[[0.5, "1-0.5j"], ["1+0.5j", -0.5]]', f'"{path.name}"'))
        == MODEL
    )


def test_no_pickle_is_loaded(tmp_path):
    np.save(tmp_path / "h.npy", np.array([[1, None]], dtype=object))
    with pytest.raises(qr.InputError, match="pickles are never loaded"):
        load(tmp_path, '[system]\nkind = "matrix"\nhamiltonian = "h.npy"')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shape", "shpae", r"in \[waiting\], unknown key 'shpae'; did you mean shape"),
        ('"gamma"', '"gama"', "did you mean gamma"),
        ('kind = "gamma"', 'knid = "gamma"', "did you mean kind"),
        ("[waiting]", "[wating]", "did you mean waiting"),
        ("shape = 3", "", "shape is missing"),
        ("shape = 3", "shape = nan", "shape must be a finite number"),
        ("shape = 3", "shape = 1e999999", "limits"),
        ("shape = 3", "shape = ", "not valid TOML.*line"),
        ('"1-0.5j"', '"2-0.5j"', "Hermitian"),
        ('"1-0.5j"', '"__import__(1)"', "an entry of hamiltonian"),
        ("-0.5]", '"(0.5)"]', "an entry of hamiltonian"),
        ("0.8", "0.9", "raise the trace"),
        ("0.75", "0.85", "trace 1.1"),
        ('[[0.5, "1-0.5j"], ["1+0.5j", -0.5]]', '"gone.txt"', "cannot read.*gone.txt"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(qr.InputError, match=message):
        load(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        qr.Model(qr.Chain("1/3", -2, 1, 2, "runs"), qr.Reset(), qr.Pareto(2, 3)),
        qr.Model(qr.Ring(5), qr.Detection({1, 3}), qr.Uniform(0, 1)),
        qr.Model(QUBIT, qr.Superoperator(np.eye(4), "column"), qr.Weibull(2)),
        qr.Model(QUBIT, qr.Reset([0.6, "0.8j"]), stats.lognorm(0.5, scale=2)),
    ],
    ids=repr,
)
def test_a_recorded_model_reads_back(model):
    data = to_data(model)
    copy = from_data(json.loads(json.dumps(data)))
    assert to_data(copy) == data and copy.occupation(1, 2) == model.occupation(1, 2)
