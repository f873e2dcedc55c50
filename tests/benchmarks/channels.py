"""General channels on many spins, periodic attempts and their sampling, against the best peers."""

import sys
from pathlib import Path

import numpy as np
import qutip
from general import largest
from measure import Outcome, race, timed

import qrenewal as qr

sys.path.append(str(Path(__file__).parent.parent))

from spins import Z, ising, measured, placed

TIMES = np.linspace(0, 5, 51)
RATE = 1


def _parts(spins):
    return ising(spins), measured(0, spins), placed(Z, spins // 2, spins)


def _model(h, operators):
    return qr.Model(qr.System(h), qr.Kraus(operators), qr.Exponential(RATE))


def _unravellings(spins):
    """Two sets of jump operators for the same master equation: the outcomes, or one random flip."""
    outcomes = [RATE**0.5 * operator for operator in measured(0, spins)]
    flip = [(RATE / 2) ** 0.5 * placed(Z, 0, spins)]
    return [[qutip.Qobj(jump).to("csr") for jump in jumps] for jumps in (outcomes, flip)]


def measured_spins():
    h, operators, observable = _parts(8)

    def peer(jumps, matrix_form):
        options = {"atol": 1e-12, "rtol": 1e-10, "matrix_form": matrix_form}
        start, e_ops = qutip.fock_dm(256, 0, dtype="dense"), [qutip.Qobj(observable)]
        result = qutip.mesolve(qutip.Qobj(h), start, TIMES, jumps, e_ops=e_ops, options=options)
        return result.expect[0]

    ours = timed(lambda: _model(h, operators).expectation(observable, TIMES), 5)
    flip = _unravellings(8)[1]
    peers = [timed(lambda form=form: peer(flip, form)) for form in (True, False)]
    work = "one of 8 spins measured, 51 times; mesolve's faster form"
    yield race(work, ours, min(peers, key=lambda peer: peer[1]), 20, largest, 1e-7)

    h, operators, observable = _parts(10)
    seconds = timed(lambda: _model(h, operators).expectation(observable, TIMES))[1]
    yield Outcome("one of 10 spins measured, 51 times", f"{seconds:.3g} s", "60 s", seconds < 60)


def zeno():
    times = np.geomspace(1e-3, 1e7, 101)
    for spins, goal in ((3, 1.5), (4, 30)):
        h, operators, observable = _parts(spins)
        model = qr.Model(qr.System(h), qr.Kraus(operators), qr.Exponential(10**6))
        seconds = timed(lambda m=model, a=observable: m.expectation(a, times))[1]
        work = f"one of {spins} spins measured at rate 1e6, 101 times to t = 1e7"
        yield Outcome(work, f"{seconds:.3g} s", f"{goal} s", seconds < goal)


def periodic_attempts():
    sites, attempts, period, start, target = 400, 2000, 0.7, 200, 202
    h = np.diag(np.cos(np.arange(sites) ** 2)) - (np.eye(sites, k=1) + np.eye(sites, k=-1)) / 2

    def ours():
        model = qr.Model(qr.System(h, start), qr.Detection(target), qr.Periodic(period))
        return model.detection_probability(range(1, attempts + 1))

    def loop():
        energies, vectors = np.linalg.eigh(h)
        phases, amplitudes = np.exp(-1j * period * energies), np.empty(attempts, dtype=complex)
        psi, detector = vectors[[start, target]].astype(complex)
        for n in range(attempts):
            psi *= phases
            amplitudes[n] = amplitude = detector.dot(psi)
            psi -= amplitude * detector
        return abs(amplitudes) ** 2

    work = "2000 periodic attempts on 400 sites; a NumPy loop in the eigenbasis"
    yield race(work, timed(ours, 9), timed(loop, 9), 0.7, largest, 1e-12)


def sampled_spins():
    """Times are scaled to one standard error, by the variance averaged over the curve."""
    spins, histories = 12, 200
    h, operators, observable = _parts(spins)

    def ours():
        run = _model(h, operators).simulate(
            time=TIMES, quantity="expectation", operator=observable, realizations=histories, seed=1
        )
        return run.mean, run.stderr

    def peer(jumps):
        options = {"progress_bar": False, "improved_sampling": False}
        arguments = qutip.Qobj(h), qutip.basis(2**spins, 0), TIMES, jumps
        e_ops = [qutip.Qobj(observable)]
        run = qutip.mcsolve(*arguments, e_ops=e_ops, ntraj=histories, seeds=1, options=options)
        return run.expect[0], run.std_expect[0] / (histories - 1) ** 0.5

    def deviations(a, b):
        # Before the measurement is felt, the difference is mcsolve's tolerance.
        return (abs(a[0] - b[0]) / (np.hypot(a[1], b[1]) + 1e-5)).max()

    result, seconds = timed(ours, 3)
    peers = [timed(lambda jumps=jumps: peer(jumps)) for jumps in _unravellings(spins)]
    scaled = [(run, cost * np.mean(run[1] ** 2) / np.mean(result[1] ** 2)) for run, cost in peers]
    work = "sampling 12 spins, one measured; mcsolve at equal standard error"
    yield race(work, (result, seconds), min(scaled, key=lambda peer: peer[1]), 5, deviations, 5)


BENCHMARKS = [measured_spins, zeno, periodic_attempts, sampled_spins]
