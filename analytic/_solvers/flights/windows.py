"""∫ F(τ) curve(τ) dτ under a long tail, from smooth windows of doubling length.

What lies beyond a window is a sum of powers of its length, which extrapolation removes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..._core.extrapolation import limit_of
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of
from ..query import EPSILON, TINY, Estimate
from ..renewal.quadrature import gauss
from .ages import Cells, smooth_edges
from .flight import RULE_SIZES

# Each window has an edge of this share of its length, which reaches six such shares further.
_EDGE, _COUNT = 1 / 8, 7
# What the extrapolation makes of the rounding of the sums.
_EXTRAPOLATED = 1e3 * EPSILON
# Sums over octaves that fall by less than this share do not converge.
_LEVEL = 1e-4
# Below this share of the sum, an octave adds only rounding.
_NOISE = 1e-13
# The mean of an exponential curve may go on drifting as it lately did for so many octaves.
_FURTHER_OCTAVES = 4
# A drift may fall by this factor only because the mean is turning round. One that falls more ends.
_TURNING = 30


def windowed(
    law: WaitingLaw,
    edges: Array,
    integrals: Callable[[Sequence[Cells]], Estimate],
    complete: bool,
    exponential: bool = False,
) -> Estimate:
    """Two estimates of ∫ F curve/⟨τ⟩, the finer one last, from the curve up to the last edge.

    Unless that is `complete`, so that the law leaves next to nothing beyond it, the curve's mean
    must be seen to settle. An integral that grows without end is infinite. An `exponential`
    curve has no power to extrapolate, though its modes can pass for one over a few octaves.
    """
    rule, mean, end = gauss(RULE_SIZES[-1]), mean_of(law), float(edges[-1])
    lengths = end / (1 + 6 * _EDGE) * 2.0 ** np.arange(1 - _COUNT, 1)
    flanks = np.geomspace(lengths[0] / 8, end, 4 * _COUNT)
    edges = np.unique([*edges, *flanks[:-1], *smooth_edges(law, end, 0, rule)])
    ages, weights = rule.on(edges[:-1], edges[1:])
    weights = weights * law.survival(ages) / mean.value
    rules = [Cells(ages, weights * special.erfc((ages / x - 1) / _EDGE) / 2) for x in lengths]
    sums, errors = integrals(rules)
    covered = np.array([rule.weights.sum() for rule in rules])
    octaves, shares = np.diff(sums, axis=0), np.maximum(np.diff(covered), TINY)[:, None]
    # A curve that keeps its last mean leaves nothing to extrapolate.
    filled = sums + (0 if complete else np.outer(1 - covered, octaves[-1] / shares[-1]))
    size = np.maximum(np.abs(filled[-1]), TINY)
    limits = np.array([limit_of(filled[1:-1] / size), limit_of(filled / size)]) * size
    errors = errors[-2:] + mean.error / mean.value + _EXTRAPOLATED
    if complete:
        growing = (np.abs(octaves[1:]) > (1 - _LEVEL) * np.abs(octaves[:-1])).all(axis=0)
        growing &= (np.abs(octaves[-1]) > _NOISE * size) & (
            octaves.real * octaves[-1].real > 0
        ).all(0)
        return Estimate(np.where(growing, np.copysign(np.inf, octaves[-1].real), limits), errors)
    drifts = np.abs(np.diff(octaves / shares, axis=0))
    noise = _NOISE * np.abs(sums).max() / shares[-1].item()
    if (drifts[-1] > np.maximum(drifts[-2], min(noise, _NOISE**0.5))).any():
        # A slow process has only begun, and may make anything of the older flights.
        return Estimate(sums[-2:], errors + abs(1 - covered[-1]))
    if exponential:
        lately = np.clip(drifts[-2], drifts[-1], _TURNING * drifts[-1])
        unseen = _FURTHER_OCTAVES * lately * abs(1 - covered[-1])
        limits[0] = limits[1] + np.abs(limits[0] - limits[1]) + unseen
    return Estimate(limits, errors)
