"""The chain's numbers against mpmath and QuTiP, and how their cost grows."""

import json
import os
import subprocess
import sys
import tempfile
from fractions import Fraction
from functools import partial
from importlib.util import find_spec
from itertools import accumulate, pairwise, starmap
from pathlib import Path

import mpmath
import numpy as np
import qutip
from measure import COMMAND, Outcome, process, race, timed

import qrenewal as qr

RESETS = qr.Model(qr.Chain(1, 1), qr.Reset(10), qr.Exponential("0.5"))
PROJECTIONS = qr.Model(qr.Chain(1, 1), qr.Projection(10), qr.Exponential("0.5"))
# gmpy2 makes mpmath at most about this many times as fast.
GMPY_GAIN = 2


def relative(ours, peer):
    with mpmath.workdps(120):
        return max(abs(a / b - 1) for a, b in zip(np.ravel(ours), peer, strict=True))


def green(n, z):
    # This branch of x keeps the cut between -2i and 2i.
    x = 2 / (z * (1 + mpmath.sqrt(1 + 4 / z**2)))
    series = mpmath.hyp2f1(0.5, n + 0.5, n + 1, x**4)
    return mpmath.binomial(2 * n, n) / 4**n * x ** (2 * n + 1) * series


def against_mpmath(work, ours, peer, least, allowed):
    """The goal `least` is for mpmath on Python's integers."""
    if mpmath.libmp.BACKEND == "gmpy":
        work, least = f"{work}, with gmpy2", least // GMPY_GAIN
    return race(work, ours, peer, least, relative, allowed)


def with_gmpy():
    """The races against mpmath again, in a process where it uses gmpy2."""
    if not find_spec("gmpy2"):
        print("gmpy2 is not installed, so mpmath runs without it only", file=sys.stderr)
        return
    program = (
        "import chain, json\n"
        "print(json.dumps([x for race in chain.AGAINST_MPMATH for x in race()]))"
    )
    environment = {key: value for key, value in os.environ.items() if key != "MPMATH_NOGMPY"}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    output = subprocess.check_output([sys.executable, "-c", program], env=environment)
    yield from starmap(Outcome, json.loads(output))


def ring_hamiltonian(sites):
    step = np.roll(np.eye(sites), 1, axis=1)
    return qutip.Qobj(-(step + step.T) / 2).to("csr")


def stationary():
    # legenq is slowest at small rates, so it is timed on one site in this many.
    for rate, stride, least in (("0.25", 100, 400), ("0.5", 1, 400), ("1", 1, 100)):
        model = qr.Model(qr.Chain(), qr.Reset(), qr.Exponential(rate))
        sites = range(stride // 2, 1000, stride)
        values, seconds = timed(lambda m=model: m.stationary(range(1000), digits=100), 31)
        theirs, share = timed(partial(by_legendre, rate, sites))
        work = f"stationary, 1000 sites, 100 digits, rate {rate}"
        peer = "legenq" if stride == 1 else f"legenq, scaled from {len(sites)} sites"
        ours = values[list(sites)], seconds
        yield against_mpmath(f"{work}; {peer}", ours, (theirs, share * stride), least, 1e-98)
        if rate == "0.5":
            theirs = timed(partial(by_hypergeometric, rate, sites))
            yield against_mpmath("the same; hyp2f1", ours, theirs, 50, 1e-96)


def by_legendre(rate, sites):
    with mpmath.workdps(100):
        z = mpmath.mpf(rate)
        return [z / mpmath.pi * mpmath.legenq(n - 0.5, 0, 1 + z**2 / 2, type=3).real for n in sites]


def by_hypergeometric(rate, sites):
    with mpmath.workdps(100):
        return [mpmath.mpf(rate) * green(n, mpmath.mpf(rate)) for n in sites]


def reset_curve():
    times = [Fraction(k, 10) for k in range(1, 301)]

    def integral(low, high):
        def flight(u):
            return mpmath.exp(-u / 2) * mpmath.besselj(5, u) ** 2

        return mpmath.quad(flight, [low, high], method="gauss-legendre")

    def peer(running):
        with mpmath.workdps(50):
            ends = [mpmath.mpf(time.numerator) / time.denominator for time in times]
            if running:
                later = accumulate(starmap(integral, pairwise([0, *ends])))
            else:
                later = (integral(0, t) for t in ends)
            return [
                mpmath.exp(-t / 2) * mpmath.besselj(4, t) ** 2 + rest / 2
                for t, rest in zip(ends, later, strict=True)
            ]

    # mpmath keeps its nodes, so they are made before the clock starts.
    with mpmath.workdps(50):
        integral(0, 30)
    ours = timed(lambda: RESETS.occupation(5, times, digits=50), 15)
    work = "resets, 300 times, 50 digits; Gauss-Legendre quad"
    yield against_mpmath(work, ours, timed(partial(peer, running=False)), 100, 1e-45)
    work = "the same; that quad from each time to the next"
    yield against_mpmath(work, ours, timed(partial(peer, running=True)), 15, 1e-45)


def projective_grid():
    times, sites = np.linspace(0, 100, 1001), range(-100, 101)

    def peer():
        size = 256
        detector = qutip.fock_dm(size, 10, dtype="csr")
        identity = qutip.spre(qutip.qeye(size, dtype="csr"))
        generator = qutip.liouvillian(ring_hamiltonian(size)) + 0.5 * (
            qutip.sprepost(detector, detector) - identity
        )
        # The trace falls to 1e-21, so the absolute tolerance has to be far below that.
        options = {"normalize_output": False, "atol": 1e-30, "rtol": 1e-8, "nsteps": 10**6}
        diagonal = [lambda t, rho: rho.full().diagonal().real[np.array(sites) % size]]
        start = qutip.fock_dm(size, 1, dtype="dense")
        return np.array(
            qutip.mesolve(generator, start, times, e_ops=diagonal, options=options).e_data[0]
        )

    def difference(a, b):
        return (np.abs(a - b) / PROJECTIONS.survival(times)[:, None]).max()

    ours = timed(lambda: PROJECTIONS.occupation(sites, times), 5)
    yield race(
        "projections, 201 x 1001, float64; mesolve", ours, timed(peer), 100, difference, 1e-5
    )


def projective_value():
    def transform(s):
        z = s + 0.5
        return green(4, z) + green(5, z) * green(9, z) / (2 - green(0, z))

    def peer(method):
        with mpmath.workdps(50):
            return [mpmath.invertlaplace(transform, 10, method=method)]

    names = ("talbot", "stehfest", "dehoog", "cohen")
    fastest = min(names, key=lambda name: timed(partial(peer, name))[1])
    ours = timed(lambda: PROJECTIONS.occupation(5, 10, digits=50), 21)
    work = f"one projective value, 50 digits; invertlaplace ({fastest})"
    yield against_mpmath(work, ours, timed(partial(peer, fastest), 3), 20, 1e-15)


def growth():
    slow = qr.Model(qr.Chain(1, 1), qr.Projection(10), qr.Exponential("0.1"))
    rare = qr.Model(qr.Chain(1, 1), qr.Reset(10), qr.Exponential("0.001"))
    # At these rates neither the pole nor the stationary state helps.
    for name, model in (("projections", slow), ("resets", rare)):
        short, long = (
            timed(lambda t=t, m=model: m.occupation(5, t, digits=50), 7)[1] for t in (1000, 10000)
        )
        measured = f"{short:.3g} s to {long:.3g} s, {long / short:.3g}x"
        yield Outcome(f"{name}, time 1000 to 10000", measured, "at most 15x", long <= 15 * short)
    with tempfile.TemporaryDirectory() as folder:
        table = [
            *COMMAND,
            "table",
            "occupation",
            "--protocol",
            "reset",
            "--rate",
            "0.5",
            "--digits",
            "30",
        ]
        table += ["--site", "0:9", "--jobs", "1", "--out", str(Path(folder, "table.csv")), "--time"]
        few, many = (process([*table, f"{step}:10:{step}"]) for step in ("0.01", "0.001"))
    measured = f"{few[0]:.3g} s to {many[0]:.3g} s, {many[0] / few[0]:.3g}x"
    yield Outcome("table, 1e4 to 1e5 rows", measured, "at most 15x", many[0] <= 15 * few[0])
    yield Outcome(
        "the same, memory",
        f"{few[1]:.0f} MB to {many[1]:.0f} MB",
        "no growth",
        many[1] < 1.05 * few[1],
    )


def heavy_tail():
    model = qr.Model(qr.Chain(1, 1), qr.Projection(10), qr.Lomax(1.5))
    short, seconds = (timed(partial(model.occupation, 5, t), 3)[1] for t in (2000, 10000))
    yield Outcome("projections, Lomax(1.5), time 10000", f"{seconds:.3g} s", "3 s", seconds <= 3)
    long = timed(partial(model.occupation, 5, 20000))[1]
    measured = f"{short:.3g} s to {long:.3g} s, {long / short:.3g}x"
    yield Outcome("the same, time 2000 to 20000", measured, "at most 15x", long <= 15 * short)


def start_up():
    value = [
        *COMMAND,
        "value",
        "occupation",
        "--protocol",
        "reset",
        "--rate",
        "0.5",
        "--site",
        "5",
        "--time",
        "10",
        "--digits",
        "50",
    ]
    imports = [sys.executable, "-c", "import numpy, mpmath"]
    # Both start from compiled modules, as after an install.
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        start = partial(subprocess.run, check=True, capture_output=True, env=settings)
        ours, peer = (timed(partial(start, x), 21)[1] for x in (value, imports))
    measured = f"{ours:.3g} s against {peer:.3g} s"
    yield Outcome(
        "qrenewal value; import numpy, mpmath", measured, "at most 1.3x", ours < 1.3 * peer
    )


def sampler():
    times, sites = np.linspace(0, 30, 301), [5, 10]
    model = qr.Model(qr.Ring(30, 1, 1), qr.Reset(10), qr.Exponential("0.5"))

    def peer():
        jumps = [0.5**0.5 * qutip.projection(30, 10, n) for n in range(30)]
        reads = [qutip.fock_dm(30, site) for site in sites]
        result = qutip.mcsolve(
            ring_hamiltonian(30),
            qutip.basis(30, 1),
            times,
            jumps,
            e_ops=reads,
            ntraj=4000,
            seeds=1,
            options={"progress_bar": False},
        )
        return np.transpose(result.expect)

    def in_errors(run, mean):
        return (np.abs(run.mean - mean) / (2**0.5 * run.stderr + 1e-5)).max()

    ours, theirs = (
        timed(lambda: model.simulate(sites, times, realizations=4000, seed=1), 5),
        timed(peer),
    )
    yield race("sampler, Fig. 2; mcsolve (in standard errors)", ours, theirs, 100, in_errors, 5)
    with tempfile.TemporaryDirectory() as folder:
        seconds = process([*COMMAND, "reproduce", "--out", folder])[0]
    measured = f"{seconds:.3g} s against {theirs[1]:.3g} s"
    yield Outcome("reproduce; that mcsolve run", measured, "less", seconds < theirs[1])


AGAINST_MPMATH = [stationary, reset_curve, projective_value]
BENCHMARKS = [*AGAINST_MPMATH, with_gmpy, projective_grid, growth, heavy_tail, start_up, sampler]
