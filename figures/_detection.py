"""First detection: its distribution on the chain, and the fastest probing on a ring."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import (
    AccuracyError,
    Chain,
    Detection,
    Exponential,
    FastestDetection,
    InputError,
    Model,
    Periodic,
    Ring,
    Simulation,
)
from . import _checks as checks
from ._base import Array, Check, Columns, long_form
from ._captions import number, samples, settings
from ._style import BLUE, GREY, RED, canvas, key, points

TITLE = "First detection"
DEFAULTS = {
    "hopping": 1,
    "rate": 1,
    "start": 3,
    "target": 0,
    "ring": 7,
    "realizations": 4000,
    "seed": 1,
}

_ATTEMPTS = np.arange(1, 201)
_SAMPLED = np.array([1, 2, 3, 4, 6, 9, 13, 20, 30])


class Data(NamedTuple):
    """Pairs are for exponential and for periodic probing."""

    chains: list[Model]
    first: Array
    run: Simulation
    rates: Array
    durations: Array
    best: FastestDetection


def _laws(rate: float) -> tuple[Exponential, Periodic]:
    return Exponential(rate), Periodic(1 / rate)


def _on_ring(p: Any, law: Any, start: int) -> Model:
    return Model(Ring(p.ring, p.hopping, start), Detection(p.target), law)


def _duration(model: Model) -> float:
    try:
        return model.detection_time()
    except AccuracyError:
        # A period this close to a resonance lies far above the picture.
        return np.nan


def compute(p: Any) -> Data:
    if p.rate <= 0 or p.start == p.target:
        raise InputError("this figure needs a positive rate, and a start other than the target")
    chains = [Model(Chain(p.hopping, p.start), Detection(p.target), law) for law in _laws(p.rate)]
    first = np.array([model.detection_probability(_ATTEMPTS) for model in chains])
    run = chains[0].simulate(attempt=_SAMPLED, realizations=p.realizations, seed=p.seed)
    rates = p.hopping * np.geomspace(0.1, 10, 500)
    durations = np.array(
        [[_duration(_on_ring(p, law, p.start)) for law in _laws(rate)] for rate in rates]
    )
    best = _on_ring(p, Exponential(1), p.start).fastest_detection()
    return Data(chains, first, run, rates, durations.T, best)


def caption(p: Any, data: Data) -> str:
    return (
        "First detection under exponential and periodic probing, for "
        f"{settings(p, 'hopping', 'start', 'target')}. Left: probability $F_n$ of first detection "
        "at attempt $n$ on the infinite chain, at the probing rate "
        rf"$1/\langle\tau\rangle = {number(p.rate)}$; the dashed line falls as $n^{{-3}}$. "
        rf"{samples(p, on_ring=False)}. Right: mean time $\langle t \rangle$ to detection, given "
        f"that it occurs, on a ring of {settings(p, 'ring')} sites. It diverges next to resonant "
        "periods. Exponential probing is fastest at "
        rf"$1/\langle\tau\rangle = {number(data.best.rate, 4)}$ (star)."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    return {
        "detection": long_form(
            {"attempt": _ATTEMPTS}, exponential=data.first[0], periodic=data.first[1]
        ),
        "detection-times": long_form(
            {"rate": data.rates}, exponential=data.durations[0], periodic=data.durations[1]
        ),
        "detection-samples": long_form(
            {"attempt": _SAMPLED}, mean=data.run.mean, stderr=data.run.stderr
        ),
    }


def check(p: Any, data: Data) -> list[Check]:
    exact, periodic = data.first[0, _SAMPLED - 1], data.chains[1]
    attempts = np.arange(1, 5001)
    summed = data.best.model.detection_probability(attempts)
    returns = [_on_ring(p, law, p.target).detection_attempts() for law in _laws(p.rate)]
    return [
        checks.sampled("samples against the exact chain", [data.run], [exact], [exact.max()], [1]),
        checks.relative(
            "on the ring, the sum over attempts against the total",
            summed.sum(),
            data.best.probability,
            1e-9,
        ),
        # The tail past the last attempt falls as its inverse square.
        checks.against(
            "on the chain, 10000 periodic attempts against the total",
            periodic.detection_probability(range(1, 10_001)).sum(),
            periodic.detection_probability(),
            tolerance=1e-6,
        ),
        checks.relative(
            "the mean time against the summed attempts times the mean interval",
            data.best.time,
            summed @ attempts / summed.sum() / data.best.rate,
            1e-8,
        ),
        checks.relative(
            "a return's mean attempts against the number of energy levels",
            returns,
            [p.ring // 2 + 1] * 2,
            1e-9,
        ),
    ]


def draw(p: Any, data: Data) -> Figure:
    figure = canvas(7.2, 3.4)
    left, right = figure.subplots(1, 2)
    for first, durations, colour, width in zip(
        data.first, data.durations, (BLUE, RED), (1.3, 0.7), strict=True
    ):
        left.plot(_ATTEMPTS, first, color=colour, linewidth=width)
        right.plot(data.rates, durations, color=colour, linewidth=width)
    points(left, _SAMPLED, data.run.mean, data.run.stderr, BLUE)
    tail = _ATTEMPTS[19:]
    left.plot(tail, 8 * data.first[0, -1] * (tail[-1] / tail) ** 3, "--", color=GREY)
    right.plot(data.best.rate, data.best.time, "*", color=BLUE, markersize=9)
    left.set(
        xscale="log",
        yscale="log",
        xlabel="$n$",
        ylabel="$F_n$",
        ylim=(data.first[0, -1] / 30, 3 * data.first.max()),
    )
    limits = (np.nanmin(data.durations) / 1.3, 12 * data.best.time)
    right.set(
        xscale="log",
        yscale="log",
        xlabel=r"$1/\langle\tau\rangle$",
        ylabel=r"$\langle t \rangle$",
        ylim=limits,
        xlim=data.rates[[0, -1]],
    )
    keys = [
        key("exponential", BLUE),
        key("periodic", RED, linewidth=0.7),
        key(r"$\propto n^{-3}$", GREY, linestyle="--"),
        key("sampled", BLUE, marker="o"),
        key("fastest", BLUE, marker="*", markersize=9, markerfacecolor=BLUE),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=5)
    return figure
