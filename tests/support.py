"""Independent routes and random models for the tests."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import linalg

import qrenewal as qr

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "qrenewal"]
COMPILERS = {
    "c": ["gcc", "-std=c99", "-Wall", "-Werror", "-pedantic"],
    "fortran": ["gfortran", "-std=f2008"],
}

QUBIT = qr.System([[0.5, "1-0.5j"], ["1+0.5j", -0.5]], [[0.75, "0.25j"], ["-0.25j", 0.25]])
DAMPING = qr.Kraus([[[1, 0], [0, 0.8]], [[0, "0.6j"], [0, 0]]])
FLIP, DEPHASING = [[0, 1], [1, 0]], qr.Kraus([np.diag([1, 0]), np.diag([0, 1])])
TIMES = [0, 0.4, 3]


def chain(interaction, rate="0.5", start=1, target=10, hopping=1):
    return qr.Model(qr.Chain(hopping, start), interaction(target), qr.Exponential(rate))


def agree(a, b, digits):
    """Whether two mpmath numbers, or arrays of them, share `digits` significant digits."""
    with mpmath.workdps(digits + 30):
        pairs = zip(np.ravel(a), np.ravel(b), strict=True)
        return all(abs(x - y) <= abs(y) * mpmath.mpf(10) ** (1 - digits) for x, y in pairs)


def gaussian(rng, rows, columns):
    return rng.normal(size=(rows, 2 * columns)).view(complex)


def hermitian(rng, size):
    matrix = gaussian(rng, size, size)
    return (matrix + matrix.conj().T) / (4 * size) ** 0.5


def isometry(rng, rows, columns):
    return np.linalg.qr(gaussian(rng, rows, columns))[0]


def mixed(rng, size):
    matrix = gaussian(rng, size, size)
    rho = matrix @ matrix.conj().T
    return rho / np.trace(rho).real


def random_interaction(rng, size, kind):
    """An interaction and its matrix on ρ stacked by rows."""
    if kind == "reset":
        target = mixed(rng, size)
        return qr.Reset(target), np.outer(target.ravel(), np.eye(size).ravel())
    if kind in ("kraus", "superoperator"):
        operators = isometry(rng, 2 * size, size).reshape(2, size, size)
        matrix = sum(np.kron(k, k.conj()) for k in operators)
        return qr.Kraus(operators) if kind == "kraus" else qr.Superoperator(matrix, "row"), matrix
    basis = isometry(rng, size, 2 if kind == "subspace" and size > 2 else 1)
    projector = basis @ basis.conj().T
    if kind == "detection":
        miss = np.eye(size) - projector
        return qr.Detection(basis[:, 0]), np.kron(miss, miss.conj())
    return qr.Projection(list(basis.T)), np.kron(projector, projector.conj())


KINDS = ("reset", "projection", "subspace", "detection", "kraus", "superoperator")
seeds, kinds = st.integers(0, 10**6), st.sampled_from(KINDS)


def random_parts(seed, size, kind):
    rng = np.random.default_rng(seed)
    h, rho = hermitian(rng, size), mixed(rng, size)
    return h, rho, *random_interaction(rng, size, kind)


def liouvillian(hamiltonian):
    one = np.eye(len(hamiltonian))
    return -1j * (np.kron(hamiltonian, one) - np.kron(one, hamiltonian.T))


def master_equation(hamiltonian, matrix, rate, rho, time):
    generator = liouvillian(hamiltonian) + rate * (matrix - np.eye(len(matrix)))
    return (linalg.expm(generator * time) @ rho.ravel()).reshape(rho.shape)


def require(tool):
    if shutil.which(tool) is None:
        (pytest.fail if os.environ.get("QRENEWAL_REQUIRE_TOOLS") else pytest.skip)(
            f"{tool} is not installed"
        )


def compile_and_run(language, sources, folder):
    """`sources` maps file names to text, in the order of compilation."""
    require(COMPILERS[language][0])
    for name, text in sources.items():
        (folder / name).write_text(text + "\n")
    units = [name for name in sources if not name.endswith(".h")]
    built = subprocess.run(
        [*COMPILERS[language], *units, "-lm", "-o", "program"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stderr
    return subprocess.run(
        [folder / "program"], capture_output=True, text=True, check=True
    ).stdout.split()


def typeset(document, folder):
    """Fails on an error or an overfull line."""
    require("pdflatex")
    (folder / "document.tex").write_text(document)
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "document.tex"],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull" not in done.stdout, done.stdout[done.stdout.find("Overfull") :][:600]


def article(body, package="amsmath"):
    return (
        f"\\documentclass{{article}}\\usepackage{{{package}}}\\setlength\\parindent{{0pt}}\n"
        f"\\begin{{document}}\n{body}\n\\end{{document}}\n"
    )
