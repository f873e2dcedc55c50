"""A Markov chain on a few states, solved without a subtraction, so that no rare step is lost.

`flows[k, l]` is the probability to go from l to k. The diagonal is never read: it is what the
other flows and the `exits` leave (Grassmann, Taksar and Heyman).
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ..._core.lazy import Array


def visits(flows: Array, exits: Array, source: Array) -> Array:
    """(1 − flows)⁻¹ source, where every state leads to an exit."""
    flows, exits, source = flows.copy(), exits.copy(), source.copy()
    leaving = np.zeros(len(flows))
    for n in reversed(range(len(flows))):
        leaving[n] = exits[n] + flows[:n, n].sum()
        onward = flows[:n, n] / leaving[n]
        flows[:n, :n] += np.outer(onward, flows[n, :n])
        exits[:n] += exits[n] / leaving[n] * flows[n, :n]
        source[:n] += onward * source[n]
    for n in range(len(flows)):
        source[n] = (source[n] + flows[n, :n] @ source[:n]) / leaving[n]
    return source


def reached(links: Array, seeds: Array) -> Array:
    """Which states a path leads to from the `seeds`, where `links[k, l]` leads from l to k."""
    while ((more := seeds | links[:, seeds].any(axis=1)) != seeds).any():
        seeds = more
    return seeds


def within(flows: Array, exits: Array, inside: Array, source: Array) -> Array:
    """`visits` of the states `inside`, until the chain first leaves them."""
    result, exits = np.zeros(len(flows)), exits + flows[~inside].sum(axis=0)
    result[inside] = visits(flows[np.ix_(inside, inside)], exits[inside], source[inside])
    return result


def limit(flows: Array, links: Array, start: Array) -> Array:
    """The share of the late steps that is spent in each state."""
    count, labels = csgraph.connected_components(links, connection="strong")
    classes = [labels == label for label in range(count)]
    closed = [inside for inside in classes if not links[np.ix_(~inside, inside)].any()]
    no_exits, shares = np.zeros(len(flows)), np.zeros(len(flows))
    arrived = start + flows @ within(flows, no_exits, ~np.any(closed, axis=0), start)
    for inside in closed:
        home = np.arange(len(flows)) == inside.argmax()
        between_returns = home + within(flows, no_exits, inside & ~home, flows[:, inside.argmax()])
        shares += arrived[inside].sum() * between_returns / between_returns.sum()
    return shares
