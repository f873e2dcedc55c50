"""The state just after a late event: the fixed point of TΦ that the start reaches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import noise_of
from ..iteration import iterated
from ..precise.arrays import inverse_root, precise, rounded
from ..query import COARSE, EPSILON, Unresolved
from ..renewal.transform import transform_error
from .bordered import factorised
from .events import Events
from .intervals import Intervals
from .noisy import Noisy
from .resolvent import MAX_DENSE_LEVELS
from .sector import Sector
from .slow_modes import Limit, limit, outrun_by_rounding

# The inputs' rounding is shaken by this many times its size, so that no mode of its making stays.
_SHAKE = 16
# Two solves with random sources see the slowest mode only roughly.
_SAFETY = 10
# A coherence that fades by less than this at each event is looked at precisely.
_NEARLY_LASTING = 1e-9
_NEGLIGIBLE = 1e-11


class FixedPoint(NamedTuple):
    """`several` says that other starts would reach other states."""

    rho: Array
    error: float
    several: bool


def _inverse(events: Events, deficit: Array) -> Callable[[Array, float], Array]:
    """Of 1 − TΦ + tr(·) 1/N, which is regular just if the fixed point is unique."""
    size, one = events.size, np.eye(events.size, dtype=complex)
    if size > MAX_DENSE_LEVELS:
        return partial(
            iterated, lambda x: x - events.apply((1 - deficit) * x) + one * x.trace() / size
        )
    factors = factorised(events.rough_defect(deficit) + np.outer(one, one) / size)
    return lambda source, _: linalg.lu_solve(factors, source.ravel(), check_finite=False).reshape(
        size, size
    )


def unique(events: Events, sector: Sector) -> FixedPoint:
    """In float64. Raises `Unresolved` unless every other mode decays quickly enough for that."""
    deficit, size = Intervals(sector).deficit(events.energies), events.size
    inverse = _inverse(events, deficit)
    x, condition = np.random.default_rng(0).normal(size=(size, size)) + 0j, 1.0
    for _ in range(2):
        x = inverse(x / np.linalg.norm(x), 1e-3 / size)
        if not np.abs(x).max() * EPSILON < COARSE:
            raise Unresolved("some process is too slow beside the others")
        condition = max(condition, float(np.linalg.norm(x)))
    rho = inverse(np.eye(size, dtype=complex) / size, 2e-14)
    residual = np.linalg.norm(rho - events.apply((1 - deficit) * rho))
    # Levels that were found at a higher precision have since been rounded.
    blur = np.maximum(
        events.levels.noise.diagonal()[events.members], EPSILON * abs(events.energies)
    )
    blur = blur * (1 + events.groups % 3)
    shaken = Intervals(sector).deficit(events.energies + blur * (-1) ** events.groups)
    noise = np.abs(shaken - deficit).max() + transform_error(sector.law) * np.abs(deficit).max()
    mixing = events.levels.mixing[np.ix_(events.members, events.members)] * np.abs(deficit)
    noise += mixing.max() + EPSILON * (4 + size**0.5)
    return FixedPoint(rho, _SAFETY * condition * float(noise + residual), several=False)


def _keeping_trace(events: Events, operators: list[Array]) -> Events:
    """What a subspace leaves out of the operators is noise, but it would pass for a slow loss."""
    root = inverse_root(sum((dagger(k) @ k for k in operators), 0 * operators[0]))
    return events.with_operators([Noisy(k @ root, 0.0) for k in operators])


def _twin(events: Events) -> Events | None:
    """The events of a model whose long entries were rounded another way, if it has any."""
    if all(k.drift is None for k in events.operators):
        return None
    moved = _keeping_trace(events, [k.value + _SHAKE * k.change for k in events.operators])
    energies = events.energies + _SHAKE * events.levels.drift[events.members]
    return replace(moved, energies=precise(energies))


class Precisely:
    """The limits of `events` at the working precision."""

    def __init__(self, events: Events, sector: Sector) -> None:
        self.events = _keeping_trace(events, [k.value for k in events.operators])
        self.sector, self.twin = sector, _twin(events)
        self.intervals = Intervals(sector)

    def _limit(self, deficit: Callable[[Array], Array]) -> Limit:
        twin = self.twin.step(deficit(self.twin.energies)) if self.twin else None
        return limit(self.events, deficit(self.events.energies), twin)

    def _at_frequency_of(self, pair: tuple[int, int], energies: Array) -> Array:
        return self.intervals.deficit(
            energies, ((energies[pair[0]] - energies[pair[1]]) * -1j).mid()
        )

    def _require_structural(self, conserved: int) -> None:
        """What is conserved does not depend on the rate, so a moderate one must give as much.

        Frequent events slow a real process down until it may pass for one that rounding has made.
        """

        def moderate(energies: Array) -> Array:
            s = precise((energies[:, None] - energies) * 1j)
            return precise(s / (1 + s))

        if self.twin and self.sector.pace < 1 and self._limit(moderate).conserved < conserved:
            raise outrun_by_rounding()

    def fixed_point(self) -> FixedPoint:
        rho, conserved = self._limit(self.intervals.deficit)
        if conserved > 1:
            self._require_structural(conserved)
        error = abs(complex(rho.trace()) - 1)
        if self.intervals.fitted:
            other = self._limit(Intervals(self.sector, 1).deficit).rho
            error += 8 * (float(np.abs(rounded(other - rho)).sum()) + noise_of(self.sector.law))
        return FixedPoint(rho, error, several=conserved > 1)

    def lasting_frequency(self) -> float | None:
        """The frequency of a coherence in the start that no event disturbs, if there is one."""
        for pair in _nearly_lasting(self.events.in_float64()):
            lasting = self._limit(partial(self._at_frequency_of, pair)).rho
            if np.abs(rounded(lasting)).max() > _NEGLIGIBLE:
                energies = self.events.energies[list(pair)]
                return abs(complex(energies[0] - energies[1])) * self.sector.unit
        return None


def _nearly_lasting(events: Events) -> Iterator[tuple[int, int]]:
    """A lasting coherence is a fixed point of T among the pairs of levels of one frequency."""
    frequencies = (events.energies[:, None] - events.energies).real
    a, b = np.nonzero((events.groups[:, None] != events.groups) & (frequencies >= 0))
    order = np.argsort(frequencies[a, b])
    breaks = np.flatnonzero(np.diff(frequencies[a, b][order]) > 64 * EPSILON * events.size) + 1
    for run in np.split(order, breaks) if len(order) else ():
        rows, columns = np.ix_(a[run], a[run]), np.ix_(b[run], b[run])
        block = sum(k.value[rows] * k.value[columns].conj() for k in events.operators)
        if np.abs(np.linalg.eigvals(block) - 1).min() < _NEARLY_LASTING:
            # Frequencies that float64 cannot tell apart may still differ.
            kinds = {
                (events.groups[i], events.groups[j]): (i, j)
                for i, j in zip(a[run], b[run], strict=True)
            }
            yield from kinds.values()
