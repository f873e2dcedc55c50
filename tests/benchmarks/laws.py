"""Laws that are neither staged nor periodic: a many-body system's memory, and a histogram."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import Outcome, process, timed
from scipy import linalg, stats

import qrenewal as qr

TESTS = Path(__file__).parent.parent
TIMES = np.linspace(0, 5, 51)

SPINS = """
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np, qrenewal as qr
from spins import Z, ising, measured, placed
model = qr.Model(qr.System(ising(8)), qr.Kraus(measured(0, 8)), qr.Uniform(0.5, 1.5))
np.save(sys.argv[2], model.expectation(placed(Z, 4, 8), np.linspace(0, 5, 51)))
"""


def up_to_one_event(time):
    """Before time 1 there is at most one event, so the average is one integral."""
    sys.path.insert(0, str(TESTS))
    from spins import Z, ising, measured, placed

    energies, vectors = linalg.eigh(ising(8).toarray())

    def fly(state, age):
        return vectors @ (np.exp(-1j * energies * age) * (vectors.T @ state))

    def read(state):
        return np.vdot(state, placed(Z, 4, 8) @ state).real

    start, (x, weights) = np.eye(256)[0], np.polynomial.legendre.leggauss(30)
    total = (1.5 - time) * read(fly(start, time))
    for age, weight in zip(
        0.5 + (time - 0.5) * (x + 1) / 2, (time - 0.5) * weights / 2, strict=True
    ):
        total += weight * sum(read(fly(k @ fly(start, age), time - age)) for k in measured(0, 8))
    return total


def uniform_spins():
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "values.npy")
        seconds, megabytes = process([sys.executable, "-c", SPINS, str(TESTS), path])
        gap = abs(np.load(path)[9] - up_to_one_event(TIMES[9]))
    yield Outcome(
        "one of 8 spins measured, intervals uniform from 0.5 to 1.5; one quadrature at t = 0.9",
        f"{megabytes:.0f} MB, {seconds:.3g} s; differ by {gap:.1e}",
        "2000 MB, 1e-09",
        megabytes < 2000 and gap < 1e-9,
    )


def histogram():
    law = stats.rv_histogram(([1, 3, 5, 2, 4] * 8, 0.13 * np.arange(41)), density=False)
    qubit = qr.System([[0, 1], [1, 0]])
    # These two operators are a reset too, but they take another route.
    operators = np.array([[[1, 1], [0, 0]], [[1, -1], [0, 0]]]) / 2**0.5
    as_matrix = qr.Superoperator(sum(np.kron(k, k) for k in operators), "row")
    (first, one), (second, other) = (
        timed(lambda i=interaction: qr.Model(qubit, i, law).occupation(1, 5.2), 3)
        for interaction in (qr.Reset(0), as_matrix)
    )
    gap = abs(first - second)
    yield Outcome(
        "a histogram of 40 bins on a qubit; as a reset and as a superoperator",
        f"{one:.3g} s and {other:.3g} s; differ by {gap:.1e}",
        "1 s, 1e-11",
        max(one, other) < 1 and gap < 1e-11,
    )


def histogram_edges():
    counts, widths = [1, 3, 5, 2, 4] * 8, np.random.default_rng(0).uniform(0.01, 0.2, 41)
    kinds = {"equal bins from 0.0137": np.linspace(0.0137, 4.2113, 41), "uneven": widths.cumsum()}
    qubit, watched = qr.System([[0, 1], [1, 0]]), qr.Kraus([np.diag([1, 0]), np.diag([0, 1])])
    for name, edges in kinds.items():
        law = stats.rv_histogram((counts, edges), density=False)
        (value, one), (curve, many) = (
            timed(lambda t=times, law=law: qr.Model(qubit, watched, law).occupation(0, t), 3)
            for times in (10, np.linspace(0, 200, 201))
        )
        gap = abs(value - curve[10])
        yield Outcome(
            f"a watched qubit under 40 bins, {name}; t = 10 alone, and among 201 times up to 200",
            f"{one:.3g} s and {many:.3g} s; differ by {gap:.1e}",
            "1 s, 1e-09",
            max(one, many) < 1 and gap < 1e-9,
        )


BENCHMARKS = [uniform_spins, histogram, histogram_edges]
