"""Three ways to follow a `Motion` over one cell of time. None needs its eigenvectors."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..finite.chebyshev import bessel_weights
from ..flights.curves import POINTS, RADIANS
from ..flights.track import antiderivative
from ..query import EPSILON, TINY
from .motion import Motion
from .spaces import Map, total, written_out

# The nodes of a cell and its end, as shares of its width.
PLACES = np.append(POINTS, 1.0)
# A series ends where its terms fall below this share of the state. The second run goes further, so
# that a value which the end of the series decides differs between them.
_FADED, _FADED_IF_SHAKEN = EPSILON / 16, EPSILON / 2**16
_MOST_TERMS = 400
# Below this size, a dense product is quicker than a sparse one.
_DENSE_ROWS = 100


class Stepper(Protocol):
    # Whether a cell that `allowed` returns is sure to be resolved by its nodes.
    resolves: bool
    # The relative error of the last cell, besides its rounding.
    missed: float

    def allowed(self, date: float, width: float) -> float:
        """The width of a cell from this date: the one that is asked for, or less."""

    def flown(self, state: Array, date: float, width: float, places: Array) -> Array:
        """The state at these shares of the cell, along a new last axis."""


def advanced(stepper: Stepper, state: Array, date: float, duration: float) -> tuple[Array, float]:
    """The state after a `duration`, and its relative error besides the rounding."""
    done = missed = 0.0
    while done < duration:
        width = stepper.allowed(date + done, duration - done)
        state = stepper.flown(state, date + done, width, PLACES[-1:])[..., 0]
        done, missed = (
            duration if width == duration - done else done + width,
            missed + stepper.missed,
        )
    return state, missed


def _quick(matrix: Map) -> Map:
    if matrix.shape[0] <= _DENSE_ROWS:
        return written_out(matrix)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
        matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix)
    return matrix


def summed_series(terms: Array, weights: Array) -> Array:
    """The sums for each column of `weights`, along a new last axis."""
    return np.reshape((weights.T @ terms.reshape(len(terms), -1)).T, (*terms.shape[1:], -1))


class Chebyshev:
    """e^{Aτ} = e^{−cτ} Σ_k ε_k J_k(Rτ) φ_k, with φ_{k+1} = 2 (A + c)/R φ_k + φ_{k−1}.

    c is the middle of the damping. Cells are short enough that it amplifies no rounding.
    """

    resolves, missed = True, 0.0
    # The e-folds of c within a cell.
    _DAMPED = 3.0

    def __init__(self, motion: Motion, sides: int, shaken: bool = False) -> None:
        self.faded = _FADED_IF_SHAKEN if shaken else _FADED
        self.middle = motion.bounds.damping / 2
        self.radius = max(motion.bounds.frequency + self.middle, TINY**0.5)
        shift = self.middle * sparse.eye_array(motion.constant.shape[0], format="csr")
        self.matrix = _quick(total(motion.constant, shift) * (2 / self.radius))
        widest = min(sides * RADIANS / 2 / self.radius, self._DAMPED / max(self.middle, TINY))
        # With few bits, a width stays the same when it is added to a date, and so do its terms.
        share, exponent = math.frexp(widest)
        self.widest = math.ldexp(math.floor(64 * share) / 64, exponent)
        self._known: tuple[tuple[float, int], Array] = (0.0, 0), np.zeros(0)

    def allowed(self, date: float, width: float) -> float:
        return min(width, self.widest)

    def _coefficients(self, width: float, places: Array) -> Array:
        if self._known[0] != (width, len(places)):
            radians = self.radius * width
            bessel = bessel_weights(radians * places, int(2 * radians) + 40).T
            self._known = (width, len(places)), bessel * np.exp(-self.middle * width * places)
        return self._known[1]

    def flown(self, state: Array, date: float, width: float, places: Array) -> Array:
        return summed_series(*self.series(state, width, places))

    def series(self, state: Array, width: float, places: Array) -> tuple[Array, Array]:
        """The terms φ_k along the first axis, and a row of their weights at the `places`."""
        coefficients, size = self._coefficients(width, places), np.abs(state).max()
        # SciPy multiplies a vector more quickly than a column.
        start = state[:, 0] if state.shape[1] == 1 else state
        terms = np.empty((len(coefficients), *start.shape), dtype=state.dtype)
        terms[0], terms[1] = start, self.matrix @ start / 2
        for k, weight in enumerate(np.abs(coefficients[2:, -1]).tolist(), 2):
            image = np.add(self.matrix @ terms[k - 1], terms[k - 2], out=terms[k])
            small = k > self.radius * width and weight < 1e-12
            if small and weight * np.abs(image).max() <= self.faded * size:
                return terms[: k + 1].reshape(-1, *state.shape), coefficients[: k + 1]
        raise AccuracyError("the series for a flight did not converge; use simulate")


class Squaring:
    """e^{Aτ} − 1 at doubling τ, whose products give any age at a cost that grows as its logarithm.

    Held less the 1, a slow change keeps its digits beside fast ones.
    """

    resolves, missed = False, 0.0
    # A Taylor series of this many terms reaches rounding over this many radians.
    _TERMS, _RADIANS = 13, 0.25

    def __init__(self, motion: Motion, shaken: bool) -> None:
        self.matrix = written_out(motion.constant)
        norm = max(float(np.abs(self.matrix).sum(axis=0).max()), TINY**0.5)
        # Another unit gives other roundings.
        self.unit = 2.0 ** math.floor(math.log2(self._RADIANS / norm)) * (0.75 if shaken else 1)
        self.changes = [self._change(np.eye(len(self.matrix)), self.unit)]

    def _change(self, state: Array, ages: Array | float) -> Array:
        change = np.zeros(state.shape)
        for k in range(self._TERMS, 0, -1):
            change = self.matrix @ (state + change) * (ages / k)
        return change

    def allowed(self, date: float, width: float) -> float:
        return width

    def flown(self, state: Array, date: float, width: float, places: Array) -> Array:
        ages = np.tile(width * places, state.shape[1])
        states, levels = np.repeat(state, len(places), axis=1), math.frexp(width / self.unit)[1]
        with np.errstate(over="ignore", invalid="ignore"):
            while len(self.changes) < levels:
                self.changes.append(2 * self.changes[-1] + self.changes[-1] @ self.changes[-1])
            for level in range(levels - 1, -1, -1):
                taken = ages >= (length := self.unit * 2.0**level)
                states = states + (self.changes[level] @ states) * taken
                ages = ages - length * taken
            states = states + self._change(states, ages)
        return np.reshape(states, (*state.shape, len(places)))


class Picard:
    """x = x(0) + ∫ A(t) x dt, iterated on a cell's nodes. Cells end where the drive jumps."""

    resolves = True
    # The radians of a cell; the iteration's terms grow to about e^radians/6 before they fall.
    RADIANS = 5.0
    # The drive must fit a polynomial through so few nodes, judged at so many even points.
    _NODES, _SAMPLES = 18, 65
    # A cell is this much narrower at each end, so that a jump at an edge belongs to its own side.
    _INSET = 4 * EPSILON
    # A miss above this share of the generator may be a jump.
    _ROUGH = 1e-7
    _LEAST_GROWTH, _MOST_GROWTH = 0.02, 3.0

    def __init__(self, motion: Motion, shaken: bool = False) -> None:
        self.faded = _FADED_IF_SHAKEN if shaken else _FADED
        assert motion.driven is not None
        self.driven, self.norms, self.missed = motion.driven, motion.bounds.norms, 0.0
        self.constant, self.terms = _quick(motion.constant), [_quick(x) for x in motion.terms]
        self.static, self.last = motion.bounds.frequency + motion.bounds.damping, math.inf
        self.growth = self._MOST_GROWTH
        nodes, self.samples = chebyshev.chebpts1(self._NODES), np.linspace(0, 1, self._SAMPLES)
        self.places = np.append((nodes + 1) / 2, self.samples)
        analysis = np.linalg.inv(chebyshev.chebvander(nodes, self._NODES - 1))
        self.to_samples = (chebyshev.chebvander(2 * self.samples - 1, self._NODES - 1) @ analysis).T

    def _strengths(self, times: Array) -> Array:
        """The real and imaginary parts of the coefficients, in the order of the terms."""
        values = self.driven.coefficients(times)
        return np.stack([values.real, values.imag], axis=1).reshape(-1, len(times))

    def allowed(self, date: float, width: float) -> float:
        """The last width is tried a little wider, and the more so the longer that works."""
        natural = self.RADIANS / max(self.static + self.norms.sum() / 4, TINY)
        width, before = min(width, self.last * (1 + self.growth), natural), math.inf
        self.growth = min(2 * self.growth, self._MOST_GROWTH)
        while True:
            inset = self._INSET * (date + width)
            times = np.clip(date + width * self.places, date + inset, date + width - inset)
            sizes = self.norms[:, None] * self._strengths(times)
            nodes, samples = sizes[:, : self._NODES], sizes[:, self._NODES :]
            speed = self.static + np.abs(samples).sum(axis=0).max()
            miss = np.abs(nodes @ self.to_samples - samples).sum(axis=0).max()
            # The rounding of the time shows in a coefficient as its slope times that.
            slope = np.abs(np.diff(samples)).sum(axis=0).mean() * self._SAMPLES
            noise = 16 * EPSILON * (1 + speed * width + slope * (date + width))
            if speed * width > 1.1 * self.RADIANS:
                width, self.growth = max(self.RADIANS / speed, width / 8), self._LEAST_GROWTH
            elif miss * width <= noise or width < 8 * inset:
                self.missed, self.last = miss * width / 4, width
                return width
            elif miss > self._ROUGH * speed and (jump := self._jump(times[self._NODES :], samples)):
                self.last = math.inf
                width = self.allowed(date, max(jump - date, 4 * inset))
                self.last = math.inf
                return width
            else:
                # A smooth coefficient fits far better on a somewhat narrower cell; a kink does not.
                smooth = miss < min(self._ROUGH * speed, before / 8)
                self.growth = self._LEAST_GROWTH if smooth else self._MOST_GROWTH
                width, before = width * (0.7 if smooth else 0.4), miss

    def _jump(self, times: Array, samples: Array) -> float | None:
        """The time of a jump, found by halving the steepest stretch."""
        rises = np.abs(np.diff(samples)).sum(axis=0)
        steepest = int(rises.argmax())
        (a, b), (first, last) = times[steepest : steepest + 2], samples.T[steepest : steepest + 2]
        while a < (middle := (a + b) / 2) < b:
            value = self.norms * self._strengths(np.array([middle]))[:, 0]
            if np.abs(value - first).sum() > np.abs(last - value).sum():
                b, last = middle, value
            else:
                a, first = middle, value
            if np.abs(last - first).sum() < rises[steepest] / 8:
                return None
        return float(b)

    def flown(self, state: Array, date: float, width: float, places: Array) -> Array:
        strengths, integral = self._strengths(date + width * POINTS), width * antiderivative().T
        terms = [(f, term) for f, term in zip(strengths, self.terms, strict=True) if f.any()]
        # Scaled to the size 1, so that no square underflows.
        size = max(float(np.abs(state).max()), TINY)
        change = np.repeat(state[..., None] / size, len(PLACES), axis=-1)
        states = change.copy()
        for _ in range(_MOST_TERMS):
            flat = change[..., :-1].reshape(len(state), -1)
            slopes = (self.constant @ flat).reshape(*state.shape, -1)
            for f, term in terms:
                slopes += (term @ flat).reshape(slopes.shape) * f
            change = slopes @ integral
            states += change
            if np.vdot(change, change).real <= self.faded**2:
                return np.asarray(size * states[..., -len(places) :])
        raise AccuracyError("the series for a driven flight did not converge; use simulate")
