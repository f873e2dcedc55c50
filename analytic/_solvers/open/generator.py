"""Route: events in exponential stages make a master equation, whatever the interaction."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._ingredients.drive import clock_runs
from ..finite.offers import in_float64
from ..finite.reader import Reader
from ..flights.track import Track
from ..problem import Problem
from ..query import Estimate, Query, floats_of, require_accuracy
from ..route import Offer
from .evolution import evolution_of, layer_of
from .following import Follower
from .tracing import cells

# Each stage holds a density matrix, and more than this many cost more than the renewal equation.
MOST_STAGES = 200


def _solve(follower: Follower, _: Problem, reader: Reader, query: Query) -> Estimate:
    evolution, times = follower.evolution, np.array(floats_of(query.points))
    gains = (
        np.append(reader.gains, 1) if reader.kind == "operator" else np.ones(reader.linear_width)
    )
    state, real = follower.space.state(evolution.start), reader.real and reader.kind != "purity"
    rows, trace = evolution.readouts(reader), reader.linear_width - 1
    followed = cells(follower, state, rows, gains, real, follower.end or 1.0, trace)
    linear, errors = Track.of(followed).at(times, slice(0, -1))
    totals = np.abs(linear[:, -1]) if query.order is None else np.ones(len(times))
    shares = reader.power * (errors / np.where(gains, gains, 1)).max(axis=1)
    require_accuracy(shares, totals, "the rates lie too far apart, or the time is too late")
    with np.errstate(invalid="ignore", divide="ignore"):
        error = np.nan_to_num(shares / totals)[:, None] * reader.scales(totals)
    return Estimate(reader.finish(linear), error)


def offer(problem: Problem, query: Query) -> Offer | None:
    if (evolution := evolution_of(problem)) is None or evolution.step is not None:
        return None
    if (layer := layer_of(evolution.outer)) is None or layer.stages > MOST_STAGES:
        return None
    if evolution.driven and not clock_runs(problem.system):
        return None
    end = max(floats_of(query.points))
    follower = Follower(evolution, [*evolution.layers, layer], end, False, query.order)
    return in_float64(partial(_solve, follower), evolution.outer, query, follower.seconds(end))
