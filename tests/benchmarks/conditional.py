"""Many spins that are reset to their majority, where the cost follows the two outcomes."""

import sys
from pathlib import Path

import numpy as np
import qutip
from measure import Outcome, timed

import qrenewal as qr

sys.path.insert(0, str(Path(__file__).parent.parent))
from spins import Z, ising, placed

LAWS = (
    qr.Exponential(0.5),
    qr.Gamma(2, 2),
    qr.Lomax(2.5, 3),
    qr.Weibull(0.7, 2),
    qr.Geometric(0.2, 0.3),
)


def within(work, compute, goal):
    seconds = timed(compute, 3)[1]
    return Outcome(work, f"{seconds:.3g} s", f"{goal} s", seconds < goal)


def majority_resets():
    h = 2 * qutip.jmat(100.5, "x") + 1.6 * qutip.jmat(100.5, "z")
    rule = qr.ConditionalReset([(set(range(101)), 0)], otherwise=201)
    up = np.diag(1 - np.arange(202) / 201)
    for law in LAWS:

        def model(law=law):
            return qr.Model(qr.System(h), rule, law)

        work = f"201 spins reset to their majority, {law!r}"
        yield within(f"{work}, t = 5", lambda: model().expectation(up, 5), 1)
        yield within(
            f"{work}, stationary", lambda: model().stationary_expectation(up, average=True), 1
        )


def sparse_majority_resets():
    spins = 14
    h, z = ising(spins), placed(Z, spins // 2, spins)
    up = {level for level in range(2**spins) if level.bit_count() <= spins / 2}
    rule = qr.ConditionalReset([(up, 0)], otherwise=2**spins - 1)

    def compute():
        return qr.Model(qr.System(h), rule, LAWS[0]).expectation(z, np.linspace(0, 10, 101))

    yield within("14 interacting spins reset to their majority, 101 times", compute, 3)


BENCHMARKS = [majority_resets, sparse_majority_resets]
