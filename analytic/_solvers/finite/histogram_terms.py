"""The histories of up to two events under a histogram law, which hold the sharpest kinks of ρ(t).

    F̃ ρ(0) + F̃ T p̃ ρ(0) + (T p̃)² ρ(0)/(z + κ),  with z = s + iω.

The last flight of the third part fades as e^{−κτ} and not as F(τ). So the second event is
integrated in closed form, and one quadrature over the first is left.
"""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array
from ..._core.progress import report
from ..._ingredients.laws import Steps
from ..query import Estimate
from ..renewal.quadrature import gauss
from ..renewal.steps import partial_transform, survival
from .problem import FiniteProblem

# This many Gauss nodes integrate this many radians to rounding.
_NODES, _RADIANS = 8, 2.0
# The nodes are taken in blocks with about this many entries of T in all.
_BLOCK_ENTRIES = 100_000


def most_nodes(problem: FiniteProblem, steps: Steps, times: Array) -> float:
    """About the number of nodes for one of these times."""
    radians = 2 * problem.bandwidth * min(steps.edges[-1], times.max())
    return float(_NODES * (2 * len(steps.edges) + radians / _RADIANS))


def first_terms(problem: FiniteProblem, steps: Steps, times: Array, decay: float) -> Estimate:
    """Their sum times e^{κt}, for κ = `decay`, in the eigenbasis and stacked by rows."""
    (edges, heights), channel = steps, problem.eigen_channel.dense(problem.size)
    frequencies, initial = problem.frequencies.ravel(), problem.eigen_initial.density.ravel()
    gaps, index = np.unique(frequencies[:, None] - frequencies, return_inverse=True)
    index, count = index.reshape(channel.shape), max(1, _BLOCK_ENTRIES // channel.size)

    def phases(ages: Array) -> Array:
        return np.asarray(np.exp(-1j * np.outer(ages, frequencies)))

    def unbroken(ages: Array) -> Array:
        return np.asarray((survival(steps, ages) * np.exp(decay * ages))[:, None])

    def onwards(states: Array, ages: Array) -> Array:
        """From the states after the first event: without a further one, and with one."""
        weights = partial_transform(steps, gaps - 1j * decay, ages)[:, index] * channel
        again = np.einsum("iab,ib->ia", weights, states)
        return np.asarray((unbroken(ages) * states + again) * phases(ages))

    states = unbroken(times) * initial * phases(times)
    sizes = np.abs(states).sum(axis=1)
    for i, time in enumerate(times):
        end = min(time, edges[-1])
        even = np.linspace(0, end, 2 + int(2 * (problem.bandwidth + decay) * end / _RADIANS))
        cells = np.unique(np.concatenate([even, edges, time - edges]).clip(0, end))
        ages, weights = gauss(_NODES).over(cells)
        density = np.repeat(heights[np.searchsorted(edges, cells[:-1], "right") - 1], _NODES)
        weights = weights * density * np.exp(decay * ages)
        after = (initial * phases(ages)) @ channel.T
        for block in (slice(k, k + count) for k in range(0, len(ages), count)):
            parts = onwards(after[block], time - ages[block])
            states[i] += weights[block] @ parts
            sizes[i] += weights[block] @ np.abs(parts).sum(axis=1)
        report("first two events", i + 1, len(times))
    return Estimate(states, sizes * problem.noise(times))
