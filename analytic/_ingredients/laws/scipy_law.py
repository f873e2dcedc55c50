"""The distributions of scipy.stats as waiting laws."""

from __future__ import annotations

import math
from typing import Any

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._core.lazy import Array, np
from .base import WaitingLaw


class ScipyLaw(WaitingLaw):
    """A continuous scipy.stats distribution on τ ≥ 0, frozen or of the newer kind."""

    def __init__(self, distribution: Any) -> None:
        if not all(hasattr(distribution, name) for name in ("pdf", "support", "mean")) or hasattr(
            getattr(distribution, "dist", None), "pmf"
        ):
            raise InputError(
                "waiting must be a waiting law, such as Exponential(rate=0.5), or a continuous "
                f"scipy.stats distribution, got {quoted(distribution)}"
            )
        self.distribution = distribution
        try:
            low, high = map(float, distribution.support())
        except TypeError:
            raise InputError(
                "waiting must be one scipy.stats distribution with all its parameters given, "
                "such as lognorm(0.5)"
            ) from None
        if not low >= 0:
            found = "invalid parameters" if math.isnan(low) else f"the support [{low:g}, {high:g}]"
            raise InputError(f"waiting must be a law on τ ≥ 0, but {self!r} has {found}")
        self._ends = low, high

    def _call(self, old: str, new: str, argument: Array) -> Array:
        method = getattr(self.distribution, old, None) or getattr(self.distribution, new)
        with np.errstate(all="ignore"):
            return np.asarray(method(argument), dtype=float)

    def density(self, interval: Array) -> Array:
        return self._call("pdf", "pdf", interval)

    def survival(self, interval: Array) -> Array:
        values = self._call("sf", "ccdf", interval)
        # Some of SciPy's survival functions go through 1 − τ, which loses a singular start.
        early = values > 0.999
        if early.any():
            values[early] = 1 - self._call("cdf", "cdf", np.asarray(interval)[early])
        return values

    def inverse_survival(self, probability: Array) -> Array:
        return self._call("isf", "iccdf", probability)

    @property
    def mean_interval(self) -> float:
        # On τ ≥ 0 a mean that SciPy reports as undefined is infinite.
        mean = float(self.distribution.mean())
        return mean if mean > 0 else math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(end for end in self._ends if 0 < end < math.inf)

    def _tail_rate(self) -> float | None:
        return math.inf if self._ends[1] < math.inf else None

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return str(frozen)
        arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"scipy.stats.{frozen.dist.name}({', '.join(arguments)})"
