"""Fig. 5: the survival under projective measurements."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import Chain, Exponential, Model, Projection
from .._core.notation import SYMBOLS
from . import _checks as checks
from ._base import Check, Columns, thinned, times
from ._captions import equals, number, samples, settings
from ._rates import Curves, compute_curves, curve_tables, sampled_check
from ._style import BAND, BLUE, COLOURS, GREEN, LABELS, RED, canvas, key, points

TITLE = "Fig. 5. Survival"
DEFAULTS = {
    "hopping": 1,
    "rate": (0.25, 0.5, 0.75),
    "start": 1,
    "target": 10,
    "time": times(40, 200),
    "ring": 30,
    "realizations": 5000,
    "seed": 1,
}

_STYLES = [(BLUE, "-."), (GREEN, "--"), (RED, "-"), *((colour, "-") for colour in COLOURS[3:])]


def compute(p: Any) -> Curves:
    models = [
        Model(Chain(p.hopping, p.start), Projection(p.target), Exponential(rate)) for rate in p.rate
    ]
    return compute_curves(p, models, np.exp(-np.outer(p.rate, p.time)), None)


def caption(p: Any, data: Curves) -> str:
    exact = equals(SYMBOLS["decay-rate"], [model.decay_rate() for model in data.models], 5)
    return (
        f"Average survival probability {LABELS['survival']} under projective measurements at the "
        f"rates {equals(SYMBOLS['rate'], p.rate)}, for "
        f"{settings(p, 'hopping', 'start', 'target')}. Thin lines show "
        r"$\mathrm{e}^{-\lambda t}$. Pale bands are exact for the infinite chain, and decay as "
        rf"$\mathrm{{e}}^{{-\kappa t}}$ with {exact}. {samples(p)}; dotted lines are exact for "
        "that ring."
    )


def tables(p: Any, data: Curves) -> dict[str, Columns]:
    return curve_tables("survival", p, data)


def check(p: Any, data: Curves) -> list[Check]:
    groups = []
    for model, curve in zip(data.models, data.exact, strict=True):
        index = checks.early(model, p.time, 3, events=100)
        direct = model.survival(p.time[index], method="direct")
        groups.append(
            [
                checks.ring_against_chain(model, None, p.time, curve),
                *checks.sums_over_sites(model, p.time, curve),
                checks.relative(
                    "the paper's formula in mpmath against the plotted curve", curve[index], direct
                ),
            ]
        )
    return [sampled_check(p, data), *checks.worst(groups)]


def draw(p: Any, data: Curves) -> Figure:
    figure = canvas(5.8, 4.2)
    axes, keys = figure.subplots(), []
    for i, (rate, run, (colour, dashes)) in enumerate(
        zip(p.rate, data.runs, _STYLES, strict=False)
    ):
        axes.plot(p.time, data.exact[i], color=colour, **BAND)
        axes.plot(p.time, data.approximate[i], dashes, color=colour, linewidth=1.1)
        axes.plot(p.time, data.ring[i], ":", color=colour, linewidth=1)
        points(axes, p.time[thinned(p.time, 20)], run.mean, run.stderr, colour, i)
        keys.append(
            key(
                rf"$\mathrm{{e}}^{{-\lambda t}}$, $\lambda = {number(rate)}$",
                colour,
                linestyle=dashes,
            )
        )
    axes.set(xlabel="$t$", ylabel=LABELS["survival"], yscale="log", xlim=p.time[[0, -1]])
    keys += [
        key("chain, exact", **BAND),
        key("ring, exact", linestyle=":", linewidth=1),
        key("ring, sampled", marker="o"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure
