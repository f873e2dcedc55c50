"""The generator of a large open system, applied exactly to long numbers, and its resolvent.

No flight raises the trace norm, so a residual bounds an error: ‖(z − 𝓛)⁻¹‖ ≤ 1/Re z.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from flint import acb_mat
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ...._core.balls import Ball, ball
from ...._core.lazy import Array, Sparse
from ...._ingredients.ball_algebra import as_array, ball_hermitian
from ...precise.wide import BITS, Factor, Near, Wide, on_last_axis, place_of, refined
from ..rational import Exact
from ..space import positivity
from .rough import Rough, is_sparse

# The slowest modes are sought from this share of the generator's norm to the right of 0.
_SHIFT = 2.0**-34
# A loss is proven to be within this share of its true rate.
_SHORTFALL = 2.0**-20
# Inverse iterations for a guess at the slowest rate of relaxation, and their residual.
_GAP_ROUNDS, _GAP_SHARE = 4, 2.0**-20


class Fading(NamedTuple):
    """‖e^{t𝓛}‖ ≤ gain × e^{−rate t}."""

    gain: Ball
    rate: Ball


def _denominator(matrix: Exact) -> int:
    return math.lcm(*(int(x.numer_denom()[1]) for x in (matrix.real, matrix.imag)))


def _integers(matrix: Exact, scale: int) -> Array:
    """The real and the imaginary part of this multiple."""
    parts = [as_array((x * scale).numer_denom()[0]) for x in (matrix.real, matrix.imag)]
    return np.asarray(np.frompyfunc(int, 1, 1)(np.array(parts)))


def _floats(integers: Array, scale: int) -> Array:
    real, imag = (integers / scale).astype(float)
    return np.asarray(real + 1j * imag)


def _left(integers: Array) -> Factor:
    matrix = Wide.of_integers(*integers)
    return Factor(list(matrix.limbs), matrix.low, np.matmul)


def _right(integers: Array) -> Factor:
    """It multiplies by the adjoint."""
    matrix = Wide.of_integers(integers[0].T, -integers[1].T)
    return Factor(list(matrix.limbs), matrix.low, lambda a, x: x @ a)


def _on_flattened(matrix: Sparse, x: Array) -> Array:
    return on_last_axis(matrix, x.reshape(-1, matrix.shape[1])).reshape(x.shape)


def _entrywise(jumps: Sequence[Array], weight: int) -> Factor:
    """weight × Σ LρL† as one sparse matrix."""
    size, listed = jumps[0].shape[1], []
    for jump in jumps:
        places = np.nonzero((jump != 0).any(axis=0))
        (a, b), outer = jump[:, places[0], places[1]], np.multiply.outer
        products = outer(a, a) + outer(b, b), outer(b, a) - outer(a, b)
        listed.append(
            [x.ravel() for x in (*products, *(np.add.outer(i * size, i) for i in places))]
        )
    real, imag, rows, columns = map(np.concatenate, zip(*listed, strict=True))
    values, shape = Wide.of_integers(real * weight, imag * weight), (size**2, size**2)
    limbs = [sparse.csr_array((x, (rows, columns)), shape=shape) for x in values.limbs]
    return Factor(limbs, values.low, _on_flattened)


def hermitian(x: Array) -> Ball:
    """The Hermitian part of a flattened matrix of balls."""
    return ball_hermitian(acb_mat(size := math.isqrt(len(x)), size, x.tolist()))


def exactly_hermitian(x: Array) -> Wide:
    """Twice the Hermitian part of a matrix in float64, with no error in its symmetry."""
    wide = Wide.of_floats(x)
    return wide + wide.transposed().moved(np.conj)


class Motion:
    """`apply` is 𝓛ρ = Gρ + ρG† + Σ LρL† times the `scale` that makes all its entries whole."""

    def __init__(self, drift: Exact, jumps: Sequence[Exact]) -> None:
        common = math.lcm(*map(_denominator, jumps))
        self.scale = math.lcm(_denominator(drift), common**2)
        own, weight = _integers(drift, self.scale), self.scale // common**2
        whole = [_integers(x, common) for x in jumps if x]
        self.rough = Rough(_floats(own, self.scale), [_floats(x, common) for x in whole])
        self.links, *self.leaps = ((x != 0).any(axis=0).astype(float) for x in (own, *whole))
        few = [x for x, links in zip(whole, self.leaps, strict=True) if is_sparse(links)]
        self.single = [_left(own), _right(own), *([_entrywise(few, weight)] if few else [])]
        self.double = [
            (_left(x * weight), _right(x))
            for x, links in zip(whole, self.leaps, strict=True)
            if not is_sparse(links)
        ]

    def apply(self, x: Wide) -> Wide:
        x = x.carried()
        return Wide.total([f(x) for f in self.single] + [f(g(x)) for f, g in self.double])

    def generate(self, x: Wide, goal: Ball) -> Near:
        return Near(self.apply(x)).times(1 / ball(self.scale), goal)

    def spread(self, filled: Array) -> Array:
        """The elements of ρ that 𝓛 can fill from these."""
        image = self.links @ filled + filled @ self.links.T
        return np.asarray(sum((x @ filled @ x.T for x in self.leaps), image) > 0)

    def resolved(self, z: Ball, source: Wide, goal: Ball) -> tuple[Wide, Ball]:
        """(z − 𝓛)⁻¹ source, and a bound on its residual."""

        def apply(x: Wide) -> Near:
            return Near(x).times(z, goal / 64).plus(self.generate(-x, goal / 64))

        return refined(Near(source), apply, partial(self.rough.resolve, complex(z)), goal)

    def _twice_inverted(self, x: Array, share: float = 0) -> Array:
        """𝓛⁻² on its range."""
        resolve = partial(self.rough.resolve, _SHIFT * self.rough.norm)
        return resolve(resolve(x, share), share)

    def resting(self, x: Wide, drift: Ball) -> tuple[Wide, Ball]:
        """The part of x that no flight changes, as x − 𝓛w; and a bound on what 𝓛 leaves of it."""
        place = place_of(ball(self.scale))
        ratio = self.scale / 2 ** (BITS * place)

        def applied(y: Wide) -> Wide:
            """ratio × 𝓛y, exactly."""
            image = self.apply(y)
            return Wide(image.limbs, image.low - place, image.height)

        w, left = refined(
            Near(applied(x)),
            lambda y: Near(applied(applied(y))),
            lambda y, share: self._twice_inverted(y, share) / ratio**2,
            drift,
        )
        return (x - applied(w)).carried(), left

    @cached_property
    def gap(self) -> float:
        """About the size of the smallest eigenvalue other than 0."""
        noise = np.random.default_rng(0).normal(size=self.links.shape)
        y, gap = self.rough.generate(noise), self.rough.norm
        for _ in range(_GAP_ROUNDS):
            y = self.rough.generate(self._twice_inverted(y / (np.linalg.norm(y) or 1), _GAP_SHARE))
            gap = 1 / max(float(np.linalg.norm(y)), 1 / self.rough.norm)
        return gap

    @cached_property
    def fading(self) -> Fading:
        """If X ≥ ½ and (𝓛 + g) X ≤ 0, then X bounds every state and falls at the rate g."""
        one, shift = np.eye(len(self.links), dtype=complex), _SHIFT * self.rough.norm
        inverse = LinearOperator(
            (one.size, one.size),
            lambda x: self.rough.resolve(shift, x.reshape(one.shape)).ravel(),
            dtype=complex,
        )
        try:
            slowest = eigs(inverse, 1, v0=one.ravel(), tol=_SHORTFALL**2, return_eigenvectors=False)
        except ArpackError:
            return Fading(ball(1), ball(0))
        rate = (float((1 / slowest[0]).real) - shift) * (1 - _SHORTFALL)
        if rate > shift:
            y = self.rough.resolve(-rate, one)
            least = max(np.linalg.eigvalsh(np.nan_to_num(y))[0], 1 / self.rough.norm / 2)
            x, goal = Near(exactly_hermitian(y / least)), ball(_SHIFT / least)
            change = self.generate(x.centre, goal).plus(x.times(ball(rate), goal))
            if positivity(hermitian(x.balls()) - 0.5) and positivity(-hermitian(change.balls())):
                return Fading(4 * x.norm, ball(rate))
        return Fading(ball(1), ball(0))
