"""Matrices that carry, entry by entry, how far rounding may have moved them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.lazy import Array
from ..precise.arrays import rounded, rounding

# Errors from 1e-290 to 1e10 are squared, which float64 can hold once they are lifted by this.
_LEAST, _LIFT = 1e-290, 1e140
# A drift is one random draw. It is this many times below its usual size only once in as many draws.
_UNLUCKY = 1e7
# A drift leaves out the arithmetic's own rounding, which spares this share of the working bits.
_RESOLVED_SHARE = 0.75


class Noisy:
    """A `value`, in float64 or precise, and a bound on its `noise` that products add in quadrature.

    The bound misses cancellations, and so would drown the far tail of a localised state. A precise
    value that comes from rounded inputs therefore also has a `drift`: its actual change, to first
    order, if they were rounded another way. A tail of 1e-30 then stands out from its own noise,
    while an amplitude of 1e-17 that a symmetry should have cancelled does not.
    """

    def __init__(self, value: Array, noise: Array | float, drift: Array | None = None) -> None:
        self.value, self.drift = value, drift
        whole = isinstance(noise, np.ndarray) and noise.shape == value.shape
        self._bound: Any = noise if whole else np.broadcast_to(noise, value.shape)

    @cached_property
    def noise(self) -> Array:
        return tightened(self._bound, self.drift)

    @cached_property
    def size(self) -> Array:
        return np.asarray(np.abs(rounded(self.value)))

    @property
    def adjoint(self) -> Noisy:
        drift = None if self.drift is None else self.drift.conj().T
        return Noisy(self.value.conj().T, self._bound.T, drift)

    @property
    def width(self) -> int:
        return int(self.value.shape[1])

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> Noisy:
        drift = None if self.drift is None else self.drift[index]
        return Noisy(self.value[index], self._bound[index], drift)

    def __matmul__(self, other: Noisy) -> Noisy:
        noise = np.hypot(spread(self.noise, other.size), spread(other.noise.T, self.size.T).T)
        left = None if self.drift is None else self.drift @ other.value
        right = None if other.drift is None else self.value @ other.drift
        return Noisy(self.value @ other.value, noise, _sum(left, right))

    def __add__(self, other: Noisy) -> Noisy:
        noise = np.hypot(self._bound, other._bound)
        return Noisy(self.value + other.value, noise, _sum(self.drift, other.drift))

    def __sub__(self, other: Noisy) -> Noisy:
        return self + other * -1

    def __mul__(self, factor: Any) -> Noisy:
        drift = None if self.drift is None else self.drift * factor
        return Noisy(self.value * factor, self._bound * abs(complex(factor)), drift)

    @property
    def change(self) -> Array:
        """The drift, or zeros."""
        return 0 * self.value if self.drift is None else self.drift


def _sum(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else first if second is None else first + second


def tightened(bound: Array, drift: Array | None) -> Array:
    """The bound, or less where the drift shows that the inputs' rounding cancels."""
    if drift is None:
        return bound
    arithmetic = max(float(rounding() ** _RESOLVED_SHARE), _LEAST)
    return np.asarray(np.minimum(bound, _UNLUCKY * np.abs(rounded(drift)) + arithmetic))


def spread(noise: Array, sizes: Array) -> Array:
    """The noise in a matrix product, from that of its left factor."""
    return np.asarray(np.sqrt((noise * _LIFT) ** 2 @ sizes**2) / _LIFT)


def turned(noise: Array, sizes: Array) -> Array:
    """The noise in V† A V, from that of A; `sizes` is |V|."""
    return spread(spread(noise, sizes).T, sizes).T


def lengths(sizes: Array) -> Array:
    """The norm of each column, without underflow."""
    return np.asarray(np.hypot.reduce(sizes, axis=0, initial=0.0))


def side_by_side(parts: Sequence[Noisy]) -> Noisy:
    drifts = any(part.drift is not None for part in parts)
    return Noisy(
        np.concatenate([part.value for part in parts], axis=1),
        np.concatenate([part.noise for part in parts], axis=1),
        np.concatenate([part.change for part in parts], axis=1) if drifts else None,
    )
