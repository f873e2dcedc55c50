"""Fig. 3: stationary profiles under resets."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import Chain, Exponential, InputError, Model, Reset
from .._core.notation import SYMBOLS
from . import _checks as checks
from ._axes import whole_ticks
from ._base import Array, Check, Columns, long_form
from ._captions import equals, number, settings
from ._style import BLACK, BLUE, GREEN, GREY, LABELS, ORANGE, PURPLE, RED, SKY, canvas

TITLE = "Fig. 3. Stationary profiles"
DEFAULTS = {"hopping": 1, "rate": (0.25, 0.5, 1, 2, 100), "target": 25, "site": np.zeros(0)}

_STYLES: list[tuple[str, Any]] = [
    (GREEN, (0, (5, 1.5, 1, 1.5, 1, 1.5))),
    (ORANGE, "--"),
    (BLUE, (0, (3, 1, 1, 1))),
    (RED, "-."),
    (BLACK, ":"),
    (PURPLE, "-"),
    (SKY, "-"),
    (GREY, "-"),
]


class Data(NamedTuple):
    models: list[Model]
    sites: Array
    profiles: Array


def compute(p: Any) -> Data:
    models = [
        Model(Chain(p.hopping, p.target), Reset(p.target), Exponential(rate)) for rate in p.rate
    ]
    if len(p.site) == 1:
        raise InputError("site must be a range for this figure, such as 10:40")
    sites = p.site if len(p.site) else np.arange(p.target - 15, p.target + 16)
    return Data(models, sites, np.array([model.stationary(sites) for model in models]))


def caption(p: Any, data: Data) -> str:
    return (
        f"Stationary profile {LABELS['stationary']} of the infinite chain under stochastic resets "
        f"at the rates {equals(SYMBOLS['rate'], p.rate)}, on a linear (left) and a logarithmic "
        f"scale (right), for {settings(p, 'hopping', 'target')}. The profile falls exponentially "
        r"with $|m - \mathcal{N}|$, and narrows as $\lambda$ grows."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    return {"stationary": long_form({"rate": p.rate, "site": data.sites}, value=data.profiles)}


def check(p: Any, data: Data) -> list[Check]:
    groups, index = [], np.unique(np.linspace(0, len(data.sites) - 1, 7).astype(int))
    for model, rate, profile in zip(data.models, p.rate, data.profiles, strict=True):
        group = checks.stationary_forms(model, list(data.sites[index]), profile[index])
        # The profile falls as exp(−2|n| asinh(λ/2Δ)).
        radius = int(22 / np.arcsinh(rate / (2 * p.hopping))) + 4
        if radius <= 20_000:
            shifts = np.arange(-radius, radius + 1)
            whole = model.stationary(p.target + shifts)
            ring = checks.on_ring(model, min(2 * radius + 1, 401))
            group += [
                checks.against("normalisation: the sum over sites against 1", whole.sum(), 1),
                checks.relative(
                    "the MSD against the sum over sites",
                    whole @ shifts**2,
                    model.stationary_moment(2),
                ),
            ]
            folded = np.bincount((p.target + shifts) % min(2 * radius + 1, 401), whole)
            if radius <= 200:
                name = "a ring wider than the profile against the chain"
                group.append(checks.against(name, ring.stationary(range(len(folded))), folded))
        groups.append(group)
    return checks.worst(groups)


def draw(p: Any, data: Data) -> Figure:
    figure = canvas(7.2, 3.1)
    linear, logarithmic = figure.subplots(1, 2)
    for rate, profile, (colour, dashes) in zip(p.rate, data.profiles, _STYLES, strict=False):
        linear.plot(
            data.sites,
            profile,
            color=colour,
            linestyle=dashes,
            label=rf"$\lambda = {number(rate)}$",
        )
        logarithmic.plot(data.sites, profile, color=colour, linestyle=dashes)
    top = data.profiles.max()
    if top > 0:
        logarithmic.set(yscale="log", ylim=(top * 1e-7, top * 2))
    for axes in (linear, logarithmic):
        axes.set(xlabel="$m$", ylabel=LABELS["stationary"])
        axes.margins(x=0)
        whole_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=5)
    return figure
