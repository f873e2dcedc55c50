"""Resets after power-law intervals: the three regimes of the MSD."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import Chain, Lomax, Model, Reset, Simulation
from .._core.notation import SYMBOLS
from . import _checks as checks
from ._base import Array, Check, Columns, long_form
from ._captions import equals, number, samples, settings
from ._style import BAND, COLOURS, LABELS, canvas, key, points

TITLE = "Power-law intervals"
DEFAULTS = {
    "hopping": 1,
    "alpha": (0.5, 1.5, 2.5, 4.5),
    "scale": 1,
    "time": np.array([float(f"{x:.3g}") for x in np.geomspace(0.1, 1e4, 101)]),
    "realizations": 4000,
    "seed": 1,
}


class Data(NamedTuple):
    models: list[Model]
    msd: Array
    late: Array
    returns: Array
    stationary: Array
    runs: list[Simulation]


def _late_msd(p: Any, alpha: float, t: Array) -> Array:
    """The leading term at late times; `qrenewal derive power-law` derives it."""
    b = p.scale
    logarithm = np.log(np.maximum(t / b, 2))
    if alpha <= 1:
        law = t**2 / 4 * ((1 - alpha) * (2 - alpha) if alpha < 1 else 1 / logarithm)
    elif alpha < 3:
        law = b ** (alpha - 1) * t ** (3 - alpha) * (alpha - 1) / (2 * (3 - alpha))
    else:
        law = b**2 * (logarithm if alpha == 3 else np.ones_like(t) / ((alpha - 2) * (alpha - 3)))
    return np.asarray(p.hopping**2 * law)


def _sampled(p: Any) -> Array:
    """The indices of the times that are sampled; later ones would need very wide rings."""
    near = np.flatnonzero(p.time * max(p.hopping, 1 / p.scale) <= 50)
    return near[:: len(near) // 14 + 1] if len(near) else np.zeros(1, dtype=int)


def compute(p: Any) -> Data:
    models = [Model(Chain(p.hopping), Reset(), Lomax(alpha, p.scale)) for alpha in p.alpha]
    return Data(
        models,
        np.array([model.msd(p.time) for model in models]),
        np.array([_late_msd(p, alpha, p.time) for alpha in p.alpha]),
        np.array([model.occupation(0, p.time) for model in models]),
        np.array(
            [m.stationary(0) if a > 1 else np.nan for m, a in zip(models, p.alpha, strict=True)]
        ),
        [
            model.simulate(0, p.time[_sampled(p)], realizations=p.realizations, seed=p.seed)
            for model in models
        ],
    )


def caption(p: Any, data: Data) -> str:
    return (
        "Resets to the initial site of the infinite chain after power-law intervals, "
        r"$p(\tau) \propto (1 + \tau/\tau_0)^{-1-\alpha}$, for "
        rf"{equals(SYMBOLS['alpha'], p.alpha)}, with $\tau_0 = {number(p.scale)}$ and "
        f"{settings(p, 'hopping')}. Left: the mean squared displacement {LABELS['msd']} grows as "
        r"$t^2$ for $\alpha < 1$ and as $t^{3-\alpha}$ for $1 < \alpha < 3$, and saturates for "
        r"$\alpha > 3$. Right: the occupation $\overline{P}_{n_0}(t)$ tends to a nonzero value "
        r"only for $\alpha > 1$. Solid lines are exact, and pale bands are the late-time laws. "
        f"{samples(p, on_ring=False)}."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    samples = {
        key: np.array([getattr(run, key) for run in data.runs]) for key in ("mean", "stderr")
    }
    curves = {"msd": data.msd, "late_time_law": data.late, "occupation": data.returns}
    return {
        "power-law": long_form({"alpha": p.alpha, "time": p.time}, **curves),
        "power-law-samples": long_form({"alpha": p.alpha, "time": p.time[_sampled(p)]}, **samples),
    }


def check(p: Any, data: Data) -> list[Check]:
    index, groups = _sampled(p), []
    for model, alpha, msd in zip(data.models, p.alpha, data.msd, strict=True):
        sites = checks.cone(model, p.time[index[-1]])
        profile = model.occupation(sites, p.time[index[-1]])
        groups.append(
            [
                checks.against(
                    "normalisation: the sum over sites against 1", profile.sum(), 1, tolerance=1e-9
                ),
                checks.relative(
                    "the MSD against the sum over sites", msd[index[-1]], profile @ sites**2, 1e-9
                ),
            ]
        )
        # Next to the borderline cases, the corrections fade too slowly to check.
        if min(abs(alpha - 1), abs(alpha - 3)) >= 0.4:
            late = np.array([1e12 * p.scale])
            name = "the late-time law against the MSD at 1e12 times the scale"
            groups[-1].append(
                checks.relative(name, _late_msd(p, alpha, late), model.msd(late), 1e-3)
            )
    exact, events = list(data.returns[:, index]), [a * p.time[index] / p.scale for a in p.alpha]
    sampled = checks.sampled(
        "samples against the exact chain", data.runs, exact, [1] * len(exact), events
    )
    return [sampled, *checks.worst(groups)]


def draw(p: Any, data: Data) -> Figure:
    figure = canvas(7.2, 3.5)
    left, right = figure.subplots(1, 2)
    late, keys = p.time >= p.time[-1] / 300, []
    for i, (alpha, run, colour) in enumerate(zip(p.alpha, data.runs, COLOURS, strict=False)):
        left.plot(p.time, data.msd[i], color=colour)
        left.plot(p.time[late], data.late[i, late], color=colour, **BAND)
        right.plot(p.time, data.returns[i], color=colour)
        right.plot(p.time[late], np.full(late.sum(), data.stationary[i]), color=colour, **BAND)
        points(right, p.time[_sampled(p)], run.mean, run.stderr, colour, i)
        keys.append(key(rf"$\alpha = {number(alpha)}$", colour))
    left.set(xscale="log", yscale="log", xlabel="$t$", ylabel=LABELS["msd"])
    right.set(xscale="log", xlabel="$t$", ylabel=r"$\overline{P}_{n_0}(t)$", ylim=(0, 1.04))
    keys += [key("late times", **BAND), key("sampled", marker="o")]
    figure.legend(
        handles=keys, loc="outside upper center", ncols=6, columnspacing=1, handlelength=2
    )
    return figure
