"""Draw the intervals between events: from the law itself, or tilted towards what survives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from .._core.lazy import Array
from .._ingredients.laws import WaitingLaw, draw

# The bins resolve the oscillation of the probability to pass, as far as memory allows.
_BINS_PER_RADIAN, _FEWEST_BINS, _MOST_NUMBERS = 6, 200, 4 * 10**6
# More edges stand at these values of the survival, so that no bin spans much of the law's decay.
_TAIL_PROBABILITIES = np.exp(-np.arange(1, 400) / 8)
# The probability to pass is averaged over these places in a bin, near Gauss's nodes.
_BIN_NODES = (0.11, 0.5, 0.89)
# A share of the law itself in the first interval keeps the early times well sampled.
_TILTED_SHARE, _PLAIN_SHARE = 0.8, 0.2


class Plain:
    """The paper's scheme: every history has the weight 1."""

    def __init__(self, law: WaitingLaw | None) -> None:
        self.law = law

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Array, Array | float]:
        """Intervals, and the factor that each brings to its history's weight once it has ended."""
        return draw(self.law, generator, count) if self.law else np.full(count, np.inf), 1.0

    def waiting(self, ages: Array) -> Array | None:
        """The factor for an interval that is still running, or None for 1."""
        return None


class Tilted(Plain):
    """Choose a bin with the given probability, then the interval from the law within that bin.

    The last bin reaches from the horizon to infinity. The weights make the average exact for any
    probabilities, so these affect only the variance.
    """

    law: WaitingLaw

    def __init__(self, law: WaitingLaw, edges: Array, probabilities: Array) -> None:
        self.law, self.edges = law, np.append(edges, np.inf)
        self.above = np.append(law.survival(edges), 0)
        self.masses = -np.diff(self.above)
        self.probabilities = probabilities / probabilities.sum()
        self.cumulative = np.cumsum(self.probabilities)
        self.later = np.append(np.cumsum(self.probabilities[:0:-1])[::-1], 0)

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        choice, position = generator.random((2, count))
        bins = np.searchsorted(self.cumulative, choice * self.cumulative[-1], side="right")
        survival = self.above[bins] - position * self.masses[bins]
        intervals = np.clip(
            self.law.inverse_survival(survival), self.edges[bins], self.edges[bins + 1]
        )
        intervals[bins == len(self.masses) - 1] = np.inf
        return intervals, self.masses[bins] / self.probabilities[bins]

    def waiting(self, ages: Array) -> Array:
        bins = np.searchsorted(self.edges, ages, side="right") - 1
        survival = self.law.survival(ages)
        share = (survival - self.above[bins + 1]) / np.maximum(self.masses[bins], 1e-308)
        return np.asarray(
            survival / np.maximum(self.later[bins] + self.probabilities[bins] * share, 1e-308)
        )


def tilted(
    law: WaitingLaw,
    passing: Callable[[Array], Array],
    bandwidth: float,
    horizon: float,
    levels: int = 1,
) -> tuple[Tilted, Tilted]:
    """Proposals for the first interval and for the later ones, under a projection of rank one.

    An interval τ is drawn in proportion to p(τ) × P(pass the projection) × e^{κτ}, with κ set so
    that this sums to 1. Then all histories that reach a given time weigh about the same.
    `passing` takes ages to two rows of P: from the start, and from the target. Each age costs it
    a number for each of the `levels`.
    """
    most = _MOST_NUMBERS // levels + _FEWEST_BINS
    count = int(np.clip(_BINS_PER_RADIAN * horizon * bandwidth, _FEWEST_BINS, most))
    quantiles = law.inverse_survival(_TAIL_PROBABILITIES)
    edges = np.union1d(np.linspace(0, horizon, count + 1), quantiles[quantiles < horizon])
    masses = np.maximum(-np.diff(law.survival(edges), append=0), 0)
    passes = np.zeros((2, len(masses)))
    for position in _BIN_NODES:
        passes[:, :-1] += passing(edges[:-1] + position * np.diff(edges)) / len(_BIN_NODES)
    passes[:, -1] = 1
    with np.errstate(divide="ignore"):
        logs = np.log(masses) + np.log(passes + 1e-300)
    lengths = np.append((edges[:-1] + edges[1:]) / 2, horizon)

    def excess(rate: float) -> float:
        return float(special.logsumexp(logs[1] + rate * lengths))

    rate = 0.0
    if excess(0.0) < 0:
        high = 1 / horizon
        while excess(high) < 0:
            high *= 2
        rate = optimize.brentq(excess, 0, high)
    first, later = special.softmax(logs + rate * lengths, axis=1)
    return Tilted(law, edges, _TILTED_SHARE * first + _PLAIN_SHARE * masses), Tilted(
        law, edges, later
    )
