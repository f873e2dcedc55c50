"""Resets of many spins, against QuTiP's sesolve and a quadrature."""

import sys
from pathlib import Path

import numpy as np
import qutip
from measure import Outcome, process, race, timed

import qrenewal as qr

TESTS = str(Path(__file__).parent.parent)
sys.path.insert(0, TESTS)
from spins import Z, ising, placed  # noqa: E402

TIMES = np.linspace(0, 10, 101)
RATE = 0.5
# The fewest Gauss nodes between two times that keep the peer's quadrature below its other errors.
NODES = 3
ALLOWED = 1e-7

LARGEST = f"""
import sys; sys.path.insert(0, {TESTS!r})
import numpy as np, qrenewal as qr, spins
model = qr.Model(qr.System(spins.ising(20)), qr.Reset(), qr.Exponential(0.5))
values = model.expectation(spins.placed(spins.Z, 10, 20), np.linspace(0, 10, 101))
# Up to t = 1 the ends of the chain are far outside the light cone of its middle.
small = qr.Model(qr.System(spins.ising(12)), qr.Reset(), qr.Exponential(0.5))
assert abs(values[10] - small.expectation(spins.placed(spins.Z, 6, 12), 1)) < 1e-9
"""


def ours(h, z, law):
    return qr.Model(qr.System(h), qr.Reset(), law).expectation(z, TIMES)


def averaged(curve):
    """e^{−λt} Z(t) + ∫₀^t λ e^{−λτ} Z(τ) dτ."""
    x, weights = np.polynomial.legendre.leggauss(NODES)
    step = TIMES[1]
    ages = TIMES[:-1, None] + step * (x + 1) / 2
    grid = np.append(np.column_stack([TIMES[:-1], ages]), TIMES[-1])
    damped = np.exp(-RATE * grid) * curve(grid)
    pieces = damped[:-1].reshape(-1, NODES + 1)[:, 1:] @ weights * (RATE * step / 2)
    return damped[:: NODES + 1] + np.append(0, np.cumsum(pieces))


def sesolve(h, z, method):
    options = {"rtol": 1e-10, "atol": 1e-12, "method": method, "normalize_output": False}
    start, e_ops = qutip.basis(h.shape[0], 0), [qutip.Qobj(z)]
    return averaged(
        lambda grid: qutip.sesolve(qutip.Qobj(h), start, grid, e_ops=e_ops, options=options).expect[
            0
        ]
    )


def largest(a, b):
    return np.abs(a - b).max()


def spin_resets():
    for spins in (6, 7, 8, 9, 10, 12, 14):
        h, z, repeats = ising(spins), placed(Z, spins // 2, spins), 7 if spins < 12 else 1
        peers = [
            timed(lambda h=h, z=z, method=method: sesolve(h, z, method), repeats)
            for method in ("adams", "dop853", "vern7", "vern9")
        ]
        poisson = timed(lambda h=h, z=z: ours(h, z, qr.Exponential(RATE)), 7)
        peer = min(peers, key=lambda peer: peer[1])
        work = f"resets of {spins} spins, 101 times; sesolve's fastest method and a quadrature"
        yield race(work, poisson, peer, 10 if spins == 14 else 1, largest, ALLOWED)
    ratio = timed(lambda: ours(h, z, qr.Lomax(2.5, 3)), 7)[1] / poisson[1]
    yield Outcome("resets of 14 spins, Lomax over exponential", f"{ratio:.3g}x", "2x", ratio <= 2)


def twenty_spins():
    seconds, megabytes = process([sys.executable, "-c", LARGEST])
    measured, met = f"{megabytes:.0f} MB, {seconds:.3g} s", megabytes < 4000 and seconds < 300
    yield Outcome("resets of 20 spins, 101 times", measured, "4000 MB, 300 s", met)


BENCHMARKS = [spin_resets, twenty_spins]
