"""The Laplace transform F̃(s) of any law's survival function. Then p̃(s) = 1 − s F̃(s)."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of, survival_transform_of
from ..query import EPSILON
from .quadrature import cutoff, gauss, law_edges

_DEGREE = 28
# Above this |s| × half a cell's width, integration by parts is stable; below it Gauss is exact.
_FAST = 40.0


def transform_error(law: WaitingLaw) -> float:
    """The relative error of `transforms`."""
    return 2e-13 if survival_transform_of(law, np.ones(1)) is None else 4 * EPSILON


def transforms(law: WaitingLaw, s: Array) -> tuple[Array, Array]:
    """F̃(s) and 1 − p̃(s), for Re s ≥ 0 or as far to the left as the law's tail allows."""
    survival = _survival_transform(law, s)
    return survival, s * np.where(s == 0, 0, survival)


def _survival_transform(law: WaitingLaw, s: Array) -> Array:
    s = np.asarray(s, dtype=complex)
    if (closed := survival_transform_of(law, s)) is not None:
        return closed
    unique, index = np.unique(s.real + 1j * np.abs(s.imag), return_inverse=True)
    values = np.full(len(unique), mean_of(law).value if (unique == 0).any() else 0, dtype=complex)
    if unique.any():
        values[unique != 0] = _filon(law, unique[unique != 0])
    result = values[index.reshape(s.shape)]
    return np.where(s.imag < 0, result.conj(), result)


def _filon(law: WaitingLaw, s: Array) -> Array:
    """Integrate e^{−sτ} against a polynomial fit of F on each cell, at any frequency."""
    growth = max(0.0, -float(s.real.min()))
    horizon = min(1e9 / float(np.abs(s).min()), 1e300)
    end = cutoff(law, horizon, 1e-300 if growth else 1e-22)
    rule, dense = gauss(_DEGREE), gauss(64)
    edges = law_edges(law, end, 1e-15 * min(end, 1 / float(np.abs(s).max())), rule)
    last = float(law.survival(np.array([end]))[0])
    if growth and last and np.log(last) + growth * end > -40:
        raise AccuracyError(f"the tail of {law!r} is too long to follow this decay")

    # Row j holds the j-th derivatives of the Legendre polynomials at the right end.
    derivatives = np.array(
        [legendre.legval(1, legendre.legder(np.eye(_DEGREE), j)) for j in range(_DEGREE)]
    )
    parity = (-1.0) ** np.add.outer(np.arange(_DEGREE), np.arange(_DEGREE))
    total = np.zeros(len(s), dtype=complex)
    for left, right in pairwise(edges):
        width = right - left
        height = float(law.survival(np.array([left]))[0])
        if not height:
            break

        def phase(at: float, z: Array, height: float = height) -> Array:
            return np.asarray(np.exp(np.log(height) - z * at))

        fast = np.abs(s) * width / 2 > _FAST
        z = s[~fast]
        shape = law.survival(left + width * dense.nodes) / height
        waves = np.exp(-np.outer(z * width, dense.nodes))
        total[~fast] += phase(left, z) * (waves @ (shape * dense.weights)) * width
        if fast.any():
            z = s[fast]
            coefficients = law.survival(left + width * rule.nodes) / height @ rule.analysis
            inverse = 2 / (z * width)
            at_left = np.polyval(((derivatives * parity) @ coefficients)[::-1], inverse)
            at_right = np.polyval((derivatives @ coefficients)[::-1], inverse)
            total[fast] += (phase(left, z) * at_left - phase(right, z) * at_right) / z
    if end == horizon and not growth:
        total += np.exp(-s * end) * (last - law.density(np.array([end]))[0] / s) / s
    return total
