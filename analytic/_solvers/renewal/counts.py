"""Σ_n c_n e^{−s τ_n} over the intervals of a discrete law that has no transform in closed form.

A heavy tail is faded out by a smooth window. Where the phases turn many times within that, what
is left out cancels to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array, special
from ..._ingredients.laws import WaitingLaw, atoms_of, mean_of, step_of, tail_rate_of
from ..._ingredients.laws.discrete import mean_decay
from ..._ingredients.laws.structure import Atoms
from ..query import TINY

# The terms of a sum from the atoms, a column for each, as multiples of the step from 1 on.
Terms = Callable[[Atoms], Array]

# The window is erfc over ±6 of its widths. Over this many radians it lets less than 1e-16 through.
_WIDTHS, _RADIANS = 12.0, 150.0
# The shortest window starts where a tail is smooth, and the longest ends with a law's table.
_SHORTEST, LONGEST = 2**12, 2**20
# What may be left out of 1 − p̃, and of F̃ as a share of itself.
_NEGLIGIBLE = 1e-14
_LATEST = 1e300
_BLOCK = 10**6


def is_heavy(law: WaitingLaw) -> bool:
    return tail_rate_of(law) == 0


def turns_of(law: WaitingLaw, s: Array) -> Array:
    """|s × step|, from the nearest resonance."""
    x = s * float(step_of(law) or 0)
    return np.asarray(np.hypot(x.real, 2 * np.sin(x.imag / 2)))


def is_cut_short(law: WaitingLaw, s: Array) -> Array:
    """Where even the longest window holds too few radians."""
    return np.asarray(is_heavy(law) & (turns_of(law, s) * LONGEST < _RADIANS))


def _power_sums(terms: Array, x: Array) -> Array:
    """Σ_n terms[:, n − 1] e^{−nx}, with two short tables of exponentials for each x."""
    width = math.isqrt(terms.shape[1]) + 1
    padded = np.pad(terms, ((0, 0), (1, width**2 - terms.shape[1] - 1)))
    table, steps = padded.reshape(-1, width).T, np.arange(width)
    parts = []
    for block in np.array_split(x, 1 + len(x) * table.shape[1] // _BLOCK):
        near = np.exp(-np.outer(block, steps))
        inner = (near.real @ table + 1j * (near.imag @ table)).reshape(len(block), -1, width)
        parts.append(np.einsum("xjb,xb->xj", inner, np.exp(-np.outer(block, width * steps))))
    return np.concatenate(parts)


def sums(law: WaitingLaw, terms: Terms, s: Array) -> Array:
    """A row for each s, and a column for each row of the terms."""
    step = float(step_of(law) or 0)
    if not is_heavy(law):
        return _power_sums(terms(atoms_of(law, _LATEST)), s * step)
    longest = 2 ** math.floor(math.log2(LONGEST / step))
    needed = 2.0 ** np.ceil(np.log2(_RADIANS / np.maximum(turns_of(law, s), TINY)))
    lengths = np.minimum(np.maximum(needed, _SHORTEST), longest).astype(int)
    result = np.empty((len(s), len(terms(atoms_of(law, step)))), dtype=complex)
    for length in np.unique(lengths).tolist():
        window = special.erfc(_WIDTHS * (np.arange(1, length + 1) / length - 1 / 2)) / 2
        faded = terms(atoms_of(law, length * step)) * window
        result[lengths == length] = _power_sums(faded, s[lengths == length] * step)
    return result


def survival_transform(law: WaitingLaw, s: Array) -> Array:
    """F̃(s). On the imaginary axis next to a resonance, only s F̃(s) is sure to be accurate."""
    step = float(step_of(law) or 0)
    unique, index = np.unique(s[s != 0], return_inverse=True)
    _require_followed(law, unique[is_cut_short(law, unique)])
    values = np.full(s.shape, mean_of(law).value if (s == 0).any() else 0, dtype=complex)
    if len(unique):
        later = sums(law, lambda atoms: atoms.longer[None], unique)[:, 0]
        values[s != 0] = (step * mean_decay(unique * step) * (1 + later))[index]
    return values


def _require_followed(law: WaitingLaw, s: Array) -> None:
    """Intervals beyond the window count in 1 − p̃ until their phases have turned."""
    if not len(s):
        return
    step, turns = float(step_of(law) or 0), turns_of(law, s)
    counts = 2.0 ** np.arange(math.log2(LONGEST / 4 / step), math.log2(_LATEST / step))
    missed = np.minimum(np.outer(turns, counts), 1) @ law.survival(counts * step)
    if (missed > _NEGLIGIBLE * np.where(s.real > 0, turns, 1)).any():
        raise too_slow(law)


def too_slow(law: WaitingLaw) -> AccuracyError:
    return AccuracyError(
        f"a frequency is so near 0 or a resonance that intervals of {law!r} past the limit of "
        f"{LONGEST} count; ask for values at given times"
    )
