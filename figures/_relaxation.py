"""The front between the relaxed core and the rest of the chain, under resets."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import Chain, Exponential, InputError, Model, Reset, Simulation
from . import _checks as checks
from ._axes import whole_ticks
from ._base import Array, Check, Columns, long_form, times
from ._captions import number, settings
from ._style import BLACK, COLOURS, GREY, LABELS, RED, canvas, key

TITLE = "Relaxation under resets"
DEFAULTS = {"hopping": 1, "rate": 1.5, "time": times(40, 80), "realizations": 4000, "seed": 1}

_NEAR = range(4)


class Data(NamedTuple):
    model: Model
    sites: Array
    stationary: Array
    occupation: Array
    relaxation: Array
    # log10 of |relaxation|/stationary, which float64 could not always form.
    contrast: Array
    run: Simulation


def _speed(p: Any) -> float:
    """`qrenewal derive front` derives it."""
    return math.hypot(p.hopping, p.rate / 2)


def _early(p: Any) -> Array:
    return np.asarray(np.array([0.5, 1, 2]) / float(max(p.rate, p.hopping)))


def compute(p: Any) -> Data:
    model = Model(Chain(p.hopping), Reset(), Exponential(p.rate))
    if not (p.rate and p.hopping):
        raise InputError("this figure needs a positive rate and a positive hopping")
    last = math.ceil(1.3 * _speed(p) * p.time[-1]) + 3
    sites = np.arange(0, last, last // 80 + 1)
    relaxation, stationary = (
        model.relaxation(sites, p.time, digits=15),
        model.stationary(sites, digits=15),
    )
    contrast = np.log10(np.maximum(np.abs(relaxation / stationary).astype(float), 1e-300))
    occupation = model.occupation(sites, p.time[_profiles(p)], digits=15)
    run = model.simulate(_NEAR, _early(p), realizations=p.realizations, seed=p.seed)
    stationary, occupation, relaxation = (
        x.astype(float) for x in (stationary, occupation, relaxation)
    )
    return Data(model, sites, stationary, occupation, relaxation, contrast, run)


def _profiles(p: Any) -> Array:
    return np.unique(np.ceil(np.array([0.25, 0.5, 0.75, 1]) * (len(p.time) - 1)).astype(int))


def caption(p: Any, data: Data) -> str:
    return (
        "Relaxation of the infinite chain under resets to the initial site, for "
        f"{settings(p, 'hopping', 'rate')}. Left: relative distance of {LABELS['occupation']} from "
        f"the stationary profile {LABELS['stationary']}. The relaxed core grows at the speed "
        rf"$v = \sqrt{{\Delta^2 + \lambda^2/4}} = {number(_speed(p), 4)}$ (solid line), ahead of "
        r"the light cone $m - \mathcal{N} = \Delta\,t$ (dashed). Right: the profile follows "
        rf"{LABELS['stationary']} (pale band) up to the front $m - \mathcal{{N}} = vt$ (ticks), "
        "and falls away beyond it."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    columns = {
        "value": data.relaxation,
        "stationary_value": data.stationary,
        "log10_ratio": data.contrast,
    }
    return {"relaxation": long_form({"time": p.time, "site": data.sites}, **columns)}


def check(p: Any, data: Data) -> list[Check]:
    model, i = data.model, int(np.searchsorted(p.time * p.rate, 500, side="right")) - 1
    digits, sites = 40 + int(p.rate * p.time[max(i, 0)] / 2), data.sites[::8]
    late, settled = (
        model.occupation(sites, p.time[i], digits=digits),
        model.stationary(sites, digits=digits),
    )
    exact = model.relaxation(_NEAR, _early(p)) + model.stationary(_NEAR)
    # At a late time the front is sharp, and half of the stationary value has arrived on it.
    time = 4000 / _speed(p)
    near = np.arange(3800, 4201, 50)
    arrived = (model.occupation(near, time, digits=5) / model.stationary(near, digits=5)).astype(
        float
    )
    checked = [
        checks.sampled(
            "samples against relaxation + stationary",
            [data.run],
            [exact],
            [1],
            [p.rate * _early(p)[:, None]],
        ),
        checks.relative(
            "the relaxation against a subtraction at many digits",
            data.relaxation[i, ::8],
            late - settled,
        ),
    ]
    if p.rate >= p.hopping / 10:
        front = np.interp(-0.5, -arrived, near)
        checked.append(
            checks.relative(
                "the front's speed against where half has arrived", front / time, _speed(p), 0.01
            )
        )
    return checked


def draw(p: Any, data: Data) -> Figure:
    figure = canvas(7.6, 3.6)
    left, right = figure.subplots(1, 2)
    lowest = max(np.percentile(data.contrast, 1), -100)
    mesh = left.pcolormesh(
        data.sites,
        p.time,
        data.contrast,
        vmin=min(lowest, -1),
        vmax=0,
        cmap="cividis",
        rasterized=True,
    )
    label = r"$\log_{10}\,|\overline{P}_m(t)/\overline{P}_m^{\,\mathrm{st}} - 1|$"
    figure.colorbar(mesh, ax=left, label=label)
    left.plot(_speed(p) * p.time, p.time, color=RED)
    left.plot(p.hopping * p.time, p.time, "--", color=BLACK, linewidth=1)
    left.set(xlabel=r"$m - \mathcal{N}$", ylabel="$t$")
    keys = [key("front", RED), key("light cone", linestyle="--", linewidth=1)]
    right.plot(data.sites, data.stationary, color=GREY, linewidth=4, alpha=0.4)
    keys.append(key("stationary", GREY, linewidth=4, alpha=0.4))
    for time, profile, colour in zip(
        p.time[_profiles(p)], data.occupation, (COLOURS[0], *COLOURS[2:]), strict=False
    ):
        front = _speed(p) * time
        height = np.exp(np.interp(front, data.sites, np.log(np.maximum(data.stationary, 1e-300))))
        right.plot(data.sites, profile, color=colour)
        right.plot(front, height, "|", color=colour, markersize=12)
        keys.append(key(f"$t = {number(time)}$", colour))
    right.set(
        xlabel=r"$m - \mathcal{N}$",
        ylabel=LABELS["occupation"],
        yscale="log",
        ylim=(max(data.stationary[-1], 1e-290), 2),
        xlim=data.sites[[0, -1]],
    )
    for panel in (left, right):
        whole_ticks(panel.xaxis)
    figure.legend(
        handles=keys, loc="outside upper center", ncols=7, columnspacing=1, handlelength=1.8
    )
    return figure
