"""Fig. 4: the occupation of two sites under projective measurements."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import Chain, Exponential, InputError, Model, Projection, Simulation
from .._core.notation import SYMBOLS
from . import _checks as checks
from ._base import Array, Check, Columns, long_form, thinned, times
from ._captions import equals, samples, settings
from ._style import BAND, COLOURS, GREY, LABELS, canvas, key, points

TITLE = "Fig. 4. Projective measurements"
DEFAULTS = {
    "hopping": 1, "rate": 0.5, "start": 1, "target": 10, "site": (5, 10), "time": times(30, 300),
    "order": 10, "ring": 30, "realizations": 10_000, "seed": 1,
}  # fmt: skip


class Data(NamedTuple):
    model: Model
    exact: Array
    truncated: Array
    ring: Array
    run: Simulation
    decay_rate: float


def compute(p: Any) -> Data:
    model = Model(Chain(p.hopping, p.start), Projection(p.target), Exponential(p.rate))
    if not (isinstance(p.order, int) and 0 <= p.order <= 1000):
        raise InputError(f"order must be a whole number from 0 to 1000, got {p.order}")
    ring = checks.on_ring(model, p.ring)
    run = ring.simulate(
        p.site, p.time[thinned(p.time, 60)], realizations=p.realizations, seed=p.seed
    )
    truncated = model.term(range(p.order + 1), p.site, p.time).sum(axis=0)
    exact = model.occupation(p.site, p.time)
    return Data(model, exact, truncated, ring.occupation(p.site, p.time), run, model.decay_rate())


def caption(p: Any, data: Data) -> str:
    return (
        f"Average occupation {LABELS['occupation']} of the tight-binding chain under projective "
        f"measurements at random times, at {equals('m', p.site)}. The parameters are "
        f"{settings(p, 'hopping', 'rate', 'start', 'target')}. Solid lines are exact for the "
        rf"infinite chain, and pale bands are the series up to order $\lambda^{{{p.order}}}$. "
        f"{samples(p)}. Inset: the same on a logarithmic scale. The samples follow the ring's "
        "exact result (dotted), which departs from the chain once the particle has gone round. On "
        r"the chain the decay is $\mathrm{e}^{-\kappa t}$ with "
        f"{equals(SYMBOLS['decay-rate'], [data.decay_rate], 5)}; "
        r"the dash-dotted line shows $\mathrm{e}^{-\lambda t}$."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    index, run = thinned(p.time, 60), data.run
    curves = {"value": data.exact, "first_orders": data.truncated, "exact_ring": data.ring}
    samples = {"mean": run.mean, "stderr": run.stderr, "exact_ring": data.ring[index]}
    return {
        "projective": long_form({"time": p.time, "site": p.site}, **curves),
        "projective-samples": long_form({"time": p.time[index], "site": p.site}, **samples),
    }


def check(p: Any, data: Data) -> list[Check]:
    model, index = data.model, thinned(p.time, 60)
    total = checks.on_ring(model, p.ring).survival(p.time[index])[:, None]
    events = p.rate * p.time[index, None]
    return [
        checks.sampled(
            "samples against the exact ring", [data.run], [data.ring[index]], [total], [events]
        ),
        checks.ring_against_chain(model, p.site, p.time, data.exact),
        *checks.sums_over_sites(model, p.time, model.survival(p.time)),
        checks.sum_of_terms(model, p.site, p.time, data.exact),
        checks.as_written(model, p.site, p.time, data.exact),
    ]


def draw(p: Any, data: Data) -> Figure:
    figure = canvas(6.4, 4.4)
    axes, index = figure.subplots(), thinned(p.time, 60)
    # The inset takes the upper corner that the curves leave emptier.
    height = data.exact.max(axis=1)
    late = height[len(height) * 2 // 5 :].max() > 0.3 * height.max()
    axes.set_ylim(-0.02 * height.max(), (3.1 if late else 1.08) * height.max() or 1)
    inset = axes.inset_axes((0.47, 0.43, 0.5, 0.54))
    for i, colour in enumerate(COLOURS[: len(p.site)]):
        # The inset has room for every second sample.
        for panel, step in ((axes, 1), (inset, 2)):
            panel.plot(p.time, data.truncated[:, i], color=colour, **BAND)
            panel.plot(p.time, data.exact[:, i], color=colour, zorder=4)
            sampled = p.time[index], data.run.mean[:, i], data.run.stderr[:, i]
            at, means, errors = (x[::step] for x in sampled)
            points(panel, at, means, errors, colour, i)
        inset.plot(p.time, data.ring[:, i], ":", color=colour)
    top = 3 * height.max() or 1
    guide = 3 * top * np.exp(-p.rate * np.maximum(p.time - p.time[height.argmax()], 0))
    inset.plot(p.time[guide < top], guide[guide < top], "-.", color=GREY)
    bottom = max(data.exact[len(height) // 2 :].min() / 3, top * 1e-250)
    inset.set(yscale="log", ylim=(bottom, top), xlim=p.time[[0, -1]], xlabel="$t$")
    inset.tick_params(labelsize=9)
    axes.set(xlabel="$t$", ylabel=LABELS["occupation"], xlim=p.time[[0, -1]])
    keys = [
        key(f"$m = {site}$, exact", colour) for site, colour in zip(p.site, COLOURS, strict=False)
    ]
    keys += [
        key(rf"up to $\lambda^{{{p.order}}}$", **BAND),
        key(r"$\propto \mathrm{e}^{-\lambda t}$", GREY, linestyle="-."),
        key("ring, exact", linestyle=":"),
        key("ring, sampled", marker="o"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure
