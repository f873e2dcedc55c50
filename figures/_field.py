"""The chain in a field: Bloch oscillations and dynamic localisation, with and without resets."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from .. import Chain, Exponential, InputError, Model, Reset, Simulation
from . import _checks as checks
from ._base import Array, Check, Columns, long_form, thinned, times
from ._captions import number, samples, settings
from ._style import BLACK, BLUE, GREY, LABELS, RED, canvas, key, points

TITLE = "The chain in a field"
DEFAULTS = {
    "hopping": 1,
    "rate": 0.2,
    "field_amplitude": 0.5,
    "field_frequency": 1,
    "time": times(30, 300),
    "realizations": 4000,
    "seed": 1,
}

_PERIODS = 4
_DEPTHS = np.arange(141) / 20
_CASES = {
    "free": (BLACK, "no resets"),
    "restarts": (BLUE, "resets, phase restarts"),
    "runs": (RED, "resets, phase runs on"),
}


class Data(NamedTuple):
    """`models` and `curves` have the keys tilt_free, tilt_restarts, drive_free, …"""

    models: dict[str, Model]
    curves: dict[str, Array]
    scan: dict[str, Array]
    runs: dict[str, Simulation]


def _model(p: Any, case: str, amplitude: float, frequency: float) -> Model:
    phase: Any = None if case == "free" else case
    chain = Chain(p.hopping, 0, amplitude, frequency, phase)
    return Model(chain, None if case == "free" else Reset(), Exponential(p.rate))


def _scan_time(p: Any) -> float:
    return float(_PERIODS * 2 * math.pi / p.field_frequency)


def compute(p: Any) -> Data:
    if not (p.field_amplitude and p.field_frequency > 0):
        raise InputError(
            "this figure needs a field_amplitude other than 0 and a positive field_frequency"
        )
    localising = float(special.jn_zeros(0, 1)[0]) * p.field_frequency
    models = {
        f"tilt_{case}": _model(p, case, p.field_amplitude, 0) for case in ("free", "restarts")
    }
    models |= {f"drive_{case}": _model(p, case, localising, p.field_frequency) for case in _CASES}
    scan = {
        case: np.array(
            [
                _model(p, case, x * p.field_frequency, p.field_frequency).msd(_scan_time(p))
                for x in _DEPTHS
            ]
        )
        for case in _CASES
    }
    settings = {"quantity": "msd", "realizations": p.realizations, "seed": p.seed}
    sampled = p.time[thinned(p.time, 20)]
    runs = {
        name: model.simulate(time=sampled, **settings)
        for name, model in models.items()
        if model.interaction
    }
    return Data(models, {name: model.msd(p.time) for name, model in models.items()}, scan, runs)


def caption(p: Any, data: Data) -> str:
    return (
        f"Mean squared displacement {LABELS['msd']} on the infinite chain in a field "
        rf"$F_0\,\cos(\omega t)$, with {settings(p, 'hopping')}, without resets and with resets to "
        f"the initial site at the rate {settings(p, 'rate')}. Left: Bloch oscillations in a static "
        f"field, {settings(p, 'field_amplitude')}. Middle: dynamic localisation at "
        rf"{settings(p, 'field_frequency')}, with $F_0/\omega$ at the first zero of $J_0$. A reset "
        f"either restarts the phase of the field or lets it run on. Right: {LABELS['msd']} after "
        rf"{_PERIODS} periods against $F_0/\omega$, where the two cases agree; dotted lines mark "
        f"the zeros of $J_0$. {samples(p, on_ring=False)}."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    samples = {
        f"{name}_{key}": getattr(run, key)
        for name, run in data.runs.items()
        for key in ("mean", "stderr")
    }
    return {
        "field": long_form({"time": p.time}, **data.curves),
        "field-scan": long_form({"amplitude_over_frequency": _DEPTHS}, **data.scan),
        "field-samples": long_form({"time": p.time[thinned(p.time, 20)]}, **samples),
    }


def check(p: Any, data: Data) -> list[Check]:
    index, names = thinned(p.time, 20), list(data.runs)
    exact = [data.curves[name][index] for name in names]
    events = [p.rate * p.time[index]] * len(names)
    bloch = 2 * (p.hopping * np.sin(p.field_amplitude * p.time / 2) / p.field_amplitude) ** 2
    ballistic = (p.hopping * _scan_time(p)) ** 2 / 2
    groups = []
    for name, model in data.models.items():
        i = checks.early(model, p.time)[-1]
        sites = checks.cone(model, p.time[i])
        profile = model.occupation(sites, p.time[i])
        groups.append(
            [
                checks.against(
                    "normalisation: the sum over sites against 1", profile.sum(), 1, tolerance=1e-9
                ),
                checks.relative(
                    "1 + MSD against the sum over sites",
                    1 + data.curves[name][i],
                    1 + profile @ sites**2,
                    1e-9,
                ),
            ]
        )
    return [
        checks.sampled(
            "samples against the exact chain",
            list(data.runs.values()),
            exact,
            [x.max() for x in exact],
            events,
        ),
        checks.relative(
            "1 + MSD against the closed form of Bloch oscillations",
            1 + data.curves["tilt_free"],
            1 + bloch,
            1e-9,
        ),
        checks.relative(
            "1 + MSD against dynamic localisation's J0 squared",
            1 + data.scan["free"],
            1 + ballistic * special.j0(_DEPTHS) ** 2,
            1e-9,
        ),
        *checks.worst(groups),
    ]


def draw(p: Any, data: Data) -> Figure:
    figure = canvas(9.2, 3.2)
    panels = dict(zip(("tilt", "drive", "scan"), figure.subplots(1, 3), strict=True))
    for name, curve in data.curves.items():
        panel, case = name.split("_")
        panels[panel].plot(
            p.time, curve, color=_CASES[case][0], linewidth=0.9 if case == "free" else 1.3
        )
        if run := data.runs.get(name):
            points(
                panels[panel], p.time[thinned(p.time, 20)], run.mean, run.stderr, _CASES[case][0]
            )
    for case, curve in data.scan.items():
        panels["scan"].plot(
            _DEPTHS,
            curve,
            "--" if case == "runs" else "-",
            color=_CASES[case][0],
            linewidth=0.9 if case == "free" else 1.3,
        )
    for zero in special.jn_zeros(0, 2):
        panels["scan"].axvline(zero, color=GREY, linestyle=":", linewidth=0.9)
    titles = {
        "tilt": rf"$\omega = 0$, $F_0 = {number(p.field_amplitude)}$",
        "drive": r"$J_0(F_0/\omega) = 0$",
    }
    for panel, title in titles.items():
        panels[panel].set(xlabel="$t$", ylabel=LABELS["msd"], title=title, xlim=p.time[[0, -1]])
    top = 2 * data.scan["free"].max() or 1
    panels["scan"].set(
        xlabel=r"$F_0/\omega$",
        ylabel=LABELS["msd"],
        title=rf"$t = {2 * _PERIODS}\pi/\omega$",
        yscale="log",
        ylim=(top * 1e-5, top),
        xlim=_DEPTHS[[0, -1]],
    )
    keys = [*(key(label, colour) for colour, label in _CASES.values()), key("sampled", marker="o")]
    figure.legend(handles=keys, loc="outside upper center", ncols=4)
    return figure
