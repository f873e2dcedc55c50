"""Resets of damped spins, against QuTiP's mesolve and a quadrature."""

import numpy as np
import qutip
from measure import race, timed
from resets import ALLOWED, RATE, TIMES, averaged, largest

import qrenewal as qr
from spins import RAISE, Z, ising, placed

SPINS, AMPLITUDE = 6, 0.3


def mesolve(h, jumps, z, method, matrix_form):
    options = {"rtol": 1e-10, "atol": 1e-12, "method": method, "normalize_output": False}
    options["matrix_form"] = matrix_form
    start, jumps = qutip.fock_dm(h.shape[0], 0), [qutip.Qobj(jump) for jump in jumps]

    def curve(times):
        run = qutip.mesolve(
            qutip.Qobj(h), start, times, jumps, e_ops=[qutip.Qobj(z)], options=options
        )
        return np.real(run.expect[0])

    return averaged(curve)


def damped_spins():
    h, z = ising(SPINS), placed(Z, SPINS // 2, SPINS)
    jumps = [AMPLITUDE * placed(RAISE.T, spin, SPINS) for spin in range(SPINS)]

    def ours():
        return qr.Model(qr.System(h, jumps=jumps), qr.Reset(), qr.Exponential(RATE)).expectation(
            z, TIMES
        )

    peers = [
        timed(lambda method=method, form=form: mesolve(h, jumps, z, method, form), 3)
        for method in ("adams", "dop853", "vern7", "vern9")
        for form in (False, True)
    ]
    work = f"resets of {SPINS} damped spins, 101 times; mesolve's fastest method and a quadrature"
    yield race(work, timed(ours, 7), min(peers, key=lambda peer: peer[1]), 10, largest, ALLOWED)


BENCHMARKS = [damped_spins]
