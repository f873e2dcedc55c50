"""Fig. 6: the Zeno effect at random times."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import Chain, Exponential, InputError, Model, Projection
from .._core.notation import SYMBOLS
from . import _checks as checks
from ._base import Check, Columns, thinned, times
from ._captions import equals, number, samples, settings
from ._rates import Curves, compute_curves, curve_tables, sampled_check
from ._style import COLOURS, canvas, key, points

TITLE = "Fig. 6. The Zeno effect"
DEFAULTS = {
    "hopping": 1, "rate": (10, 20, 50, 100), "target": 10, "time": times(5, 200),
    "ring": 30, "realizations": 4000, "seed": 1,
}  # fmt: skip


def compute(p: Any) -> Curves:
    models = [
        Model(Chain(p.hopping, p.target), Projection(p.target), Exponential(rate))
        for rate in p.rate
    ]
    if not min(p.rate):
        raise InputError("rate must be positive for the Zeno figure, got 0")
    return compute_curves(
        p, models, 1 - p.hopping**2 * p.time / np.array(p.rate)[:, None], p.target
    )


def caption(p: Any, data: Curves) -> str:
    return (
        r"The Zeno effect at random times: average occupation $\overline{P}_{n_0}(t)$ of the "
        rf"initial site under projective measurements on it, for $n_0 = \mathcal{{N}} = {p.target}$"
        f", {settings(p, 'hopping')} and the rates {equals(SYMBOLS['rate'], p.rate)}. Solid lines "
        r"are exact for the infinite chain, and dashed lines show the Zeno limit "
        rf"$1 - \Delta^2 t/\lambda$. {samples(p)}."
    )


def tables(p: Any, data: Curves) -> dict[str, Columns]:
    return curve_tables("zeno", p, data)


def check(p: Any, data: Curves) -> list[Check]:
    groups = []
    for model, curve in zip(data.models, data.exact[:, :, None], strict=True):
        where = model, [p.target], p.time, curve
        sums = checks.sums_over_sites(model, p.time, model.survival(p.time))
        groups.append(
            [
                checks.ring_against_chain(*where),
                *sums,
                checks.sum_of_terms(*where),
                checks.as_written(*where),
            ]
        )
    return [sampled_check(p, data), *checks.worst(groups)]


def draw(p: Any, data: Curves) -> Figure:
    figure = canvas(5.8, 4.2)
    axes, keys = figure.subplots(), []
    for i, (rate, run, colour) in enumerate(zip(p.rate, data.runs, COLOURS, strict=False)):
        axes.plot(p.time, data.exact[i], color=colour)
        axes.plot(p.time, data.approximate[i], "--", color=colour, linewidth=1)
        points(axes, p.time[thinned(p.time, 20)], run.mean, run.stderr, colour, i)
        keys.append(key(rf"$\lambda = {number(rate)}$", colour))
    axes.set(xlabel="$t$", ylabel=r"$\overline{P}_{n_0}(t)$", xlim=p.time[[0, -1]])
    bottom = min(data.approximate.min(), data.exact.min())
    axes.set_ylim(max(1 - 1.04 * (1 - bottom), 0), 1 + 0.04 * min(1 - bottom, 1))
    keys += [
        key("exact"),
        key(r"$1 - \Delta^2 t/\lambda$", linestyle="--", linewidth=1),
        key("sampled", marker="o"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=4)
    return figure
