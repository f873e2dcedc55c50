"""Fig. 2: the occupation of two sites under resets."""

from __future__ import annotations

from typing import Any, NamedTuple

from matplotlib.figure import Figure

from .. import Chain, Exponential, Model, Reset, Simulation
from . import _checks as checks
from ._base import Array, Check, Columns, long_form, thinned, times
from ._captions import equals, samples, settings
from ._style import BLACK, GREY, LABELS, RED, canvas, key, points

TITLE = "Fig. 2. Resets"
DEFAULTS = {
    "hopping": 1, "rate": 0.5, "start": 1, "target": 10, "site": (5, 10), "time": times(30, 300),
    "ring": 30, "realizations": 4000, "seed": 1,
}  # fmt: skip


class Data(NamedTuple):
    model: Model
    exact: Array
    stationary: Array
    ring: Array
    run: Simulation


def compute(p: Any) -> Data:
    model = Model(Chain(p.hopping, p.start), Reset(p.target), Exponential(p.rate))
    ring, sampled = checks.on_ring(model, p.ring), p.time[thinned(p.time, 60)]
    run = ring.simulate(p.site, sampled, realizations=p.realizations, seed=p.seed)
    exact, stationary = model.occupation(p.site, p.time), model.stationary(p.site)
    return Data(model, exact, stationary, ring.occupation(p.site, sampled), run)


def caption(p: Any, data: Data) -> str:
    return (
        f"Average occupation {LABELS['occupation']} of the tight-binding chain under stochastic "
        f"resets, at {equals('m', p.site)}. The parameters are "
        f"{settings(p, 'hopping', 'rate', 'start', 'target')}. Dashed lines are exact for the "
        f"infinite chain, and dash-dotted lines mark the stationary value {LABELS['stationary']}. "
        f"{samples(p)}."
    )


def tables(p: Any, data: Data) -> dict[str, Columns]:
    sampled = {"time": p.time[thinned(p.time, 60)], "site": p.site}
    return {
        "reset": long_form(
            {"time": p.time, "site": p.site}, value=data.exact, stationary_value=data.stationary
        ),
        "reset-samples": long_form(
            sampled, mean=data.run.mean, stderr=data.run.stderr, exact_ring=data.ring
        ),
    }


def check(p: Any, data: Data) -> list[Check]:
    model, events = data.model, p.rate * p.time[thinned(p.time, 60), None]
    return [
        checks.sampled("samples against the exact ring", [data.run], [data.ring], [1], [events]),
        checks.ring_against_chain(model, p.site, p.time, data.exact),
        *checks.sums_over_sites(model, p.time, model.survival(p.time)),
        checks.sum_of_terms(model, p.site, p.time, data.exact),
        checks.as_written(model, p.site, p.time, data.exact),
        *checks.stationary_forms(model, p.site, data.stationary),
    ]


def draw(p: Any, data: Data) -> Figure:
    columns = min(len(p.site), 2)
    rows = -(-len(p.site) // columns)
    figure = canvas(3.6 * columns + 0.6 * (columns == 1), 0.4 + 2.7 * rows)
    for i, site in enumerate(p.site):
        axes = figure.add_subplot(rows, columns, i + 1)
        points(axes, p.time[thinned(p.time, 60)], data.run.mean[:, i], data.run.stderr[:, i], RED)
        axes.plot(p.time, data.exact[:, i], "--", color=BLACK, zorder=4)
        axes.axhline(data.stationary[i], linestyle="-.", color=GREY)
        axes.set(
            xlabel="$t$", ylabel=LABELS["occupation"], title=f"$m = {site}$", xlim=p.time[[0, -1]]
        )
    keys = [
        key("exact", linestyle="--"),
        key("stationary", GREY, linestyle="-."),
        key("sampled", RED, marker="o"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure
