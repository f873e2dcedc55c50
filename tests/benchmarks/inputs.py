"""Building a many-body model from sparse matrices."""

import sys

from measure import Outcome, process, timed

import qrenewal as qr
from spins import ising, measured

_BUILD = """
import sys
sys.path[:] = {path!r}
import qrenewal, spins
qrenewal.System(spins.ising(20))._sparse_hamiltonian()
"""


def sparse_inputs():
    for spins, most, repeats in ((6, 0.003, 21), (20, 5, 1)):
        hamiltonian, operators = ising(spins), measured(1, spins)
        _, seconds = timed(
            lambda h=hamiltonian, k=operators: qr.Model(qr.System(h), qr.Kraus(k), qr.Periodic(1)),
            repeats,
        )
        work = f"Building a model of {spins} spins, one measured"
        yield Outcome(work, f"{seconds:.3g} s", f"{most} s", seconds <= most)
    _, megabytes = process([sys.executable, "-c", _BUILD.format(path=sys.path)])
    work = "The peak memory for 20 spins, with SciPy's construction of H"
    yield Outcome(work, f"{megabytes:.0f} MB", "2000 MB", megabytes <= 2000)


BENCHMARKS = [sparse_inputs]
