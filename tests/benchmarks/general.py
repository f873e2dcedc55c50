"""The general solver against QuTiP's mesolve, and its memory."""

import sys

import numpy as np
import qutip
from measure import Outcome, process, race, timed

import qrenewal as qr

TIMES = np.linspace(0, 30, 301)
RATE = 0.5

LARGE = """
import numpy as np, qrenewal as qr
matrix = np.random.default_rng(0).normal(size=(1000, 2000)).view(complex)
system = qr.System((matrix + matrix.conj().T) / 4000**0.5, 0)
model = qr.Model(system, qr.{}(3), qr.Exponential(0.5))
times = np.linspace(0, 30, 301)
assert np.allclose(model.occupation(range(1000), times).sum(axis=1), model.survival(times), 1e-9, 0)
"""


def random_matrix(rows, columns, seed):
    return np.random.default_rng(seed).normal(size=(rows, 2 * columns)).view(complex)


def hamiltonian(size):
    matrix = random_matrix(size, size, 0)
    return (matrix + matrix.conj().T) / (4 * size) ** 0.5


def mesolve(h, jumps, **options):
    start = qutip.fock_dm(h.shape[0], 0, dtype="dense")
    diagonal = [lambda t, rho: rho.full().diagonal().real]
    return np.array(
        qutip.mesolve(h, start, TIMES, jumps, e_ops=diagonal, options=options).e_data[0]
    )


def largest(a, b):
    return np.abs(a - b).max()


def resets():
    h = hamiltonian(100)

    def ours():
        return qr.Model(qr.System(h, 0), qr.Reset(3), qr.Exponential(RATE)).occupation(
            range(100), TIMES
        )

    def peer():
        jumps = [RATE**0.5 * qutip.projection(100, 3, n, dtype="csr") for n in range(100)]
        return mesolve(qutip.Qobj(h).to("csr"), jumps)

    yield race(
        "resets, 100 levels, 301 times; mesolve", timed(ours, 9), timed(peer), 100, largest, 1e-5
    )


def channel():
    for size in (2, 16, 100):
        h = hamiltonian(size)
        operators = np.linalg.qr(random_matrix(3 * size, size, 1))[0].reshape(3, size, size)
        jumps = [qutip.Qobj(RATE**0.5 * operator) for operator in operators]

        def ours(h=h, operators=operators, size=size):
            model = qr.Model(qr.System(h, 0), qr.Kraus(operators), qr.Exponential(RATE))
            return model.occupation(range(size), TIMES)

        repeats = 3 if size > 50 else 21
        # At 100 levels the superoperator form takes minutes.
        forms = [{"matrix_form": True}, {}][: 1 if size > 50 else 2]
        peers = [
            timed(
                lambda f=form, h=h, j=jumps: mesolve(qutip.Qobj(h), j, atol=1e-12, rtol=1e-10, **f),
                repeats,
            )
            for form in forms
        ]
        work = f"3 Kraus operators, {size} levels; mesolve's faster form"
        yield race(
            work, timed(ours, repeats), min(peers, key=lambda peer: peer[1]), 1, largest, 1e-9
        )


def memory():
    for kind in ("Reset", "Projection"):
        seconds, megabytes = process([sys.executable, "-c", LARGE.format(kind)])
        work = f"{kind}, 1000 levels, all sites at 301 times"
        yield Outcome(work, f"{megabytes:.0f} MB, {seconds:.3g} s", "1000 MB", megabytes < 1000)


BENCHMARKS = [resets, channel, memory]
