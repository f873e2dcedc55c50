"""The distributions of scipy.stats as waiting laws."""

from __future__ import annotations

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._core.lazy import Array, np
from .survey.given import guarded
from .survey.tail import rate_from_logarithm
from .surveyed import SurveyedLaw

# The names of a law's functions in SciPy's older and newer distributions.
_METHODS = {
    "density": ("pdf", "pdf"),
    "survival": ("sf", "ccdf"),
    "inverse_survival": ("isf", "iccdf"),
}
# Above this, F is taken as 1 − cdf: some of SciPy's go through 1 − τ and lose a singular start.
_EARLY = 0.999
# The share of intervals that exceed a long one.
_LONG = 1e-3


class Distribution(Protocol):
    """What SciPy's older and newer continuous distributions have in common."""

    def pdf(self, x: Array, /) -> Array: ...
    def logpdf(self, x: Array, /) -> Array: ...
    def cdf(self, x: Array, /) -> Array: ...
    def support(self) -> tuple[float, float]: ...


class FromScipy:
    """What the laws around a scipy.stats distribution share."""

    distribution: Any

    def _support(self) -> tuple[float, float]:
        try:
            with np.errstate(all="ignore"):
                low, high = map(float, self.distribution.support())
        except Exception:
            raise InputError(
                "waiting must be one scipy.stats distribution with all its parameters given, "
                "such as lognorm(0.5)"
            ) from None
        if math.isnan(low):
            raise InputError(f"waiting must be a law on τ ≥ 0, but {self!r} has invalid parameters")
        return low, high

    def __reduce__(self) -> tuple[Callable[[type, bytes], Any], tuple[type, bytes]]:
        import pickle

        # The newer distributions hold lambdas and local classes, which only cloudpickle can write.
        try:
            return _unpickled, (type(self), import_module("cloudpickle").dumps(self.distribution))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{self!r} cannot be sent to another process: {error}") from error

    def __repr__(self) -> str:
        frozen: Any = self.distribution
        if not hasattr(frozen, "dist"):
            return (
                " ".join(str(frozen).split()) if hasattr(frozen, "iccdf") else _family_name(frozen)
            )
        arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"{_family_name(frozen.dist)}({', '.join(arguments)})"


class ScipyLaw(FromScipy, SurveyedLaw):
    """A continuous scipy.stats distribution on τ ≥ 0, frozen or of the newer kind.

    A `Model` wraps a distribution in this class by itself. `mean_interval` is ∫ F dτ, and not
    SciPy's `mean()`, which can be loose, or finite where the integral diverges.
    """

    def __init__(self, distribution: Distribution) -> None:
        if not all(hasattr(distribution, name) for name in ("pdf", "cdf", "support")):
            raise InputError(
                "waiting must be a waiting law, such as Exponential(rate=0.5), or a "
                f"scipy.stats distribution, got {quoted(distribution)}"
            )
        self.distribution = distribution
        low, high = self._support()
        if low < 0:
            raise InputError(
                f"waiting must be a law on τ ≥ 0, but {self!r} has the support [{low:g}, {high:g}]"
            )
        self._ends = low, high

    def _written(self, function: str, argument: Array) -> Array:
        old, new = _METHODS[function]
        method = getattr(self.distribution, old, None) or getattr(self.distribution, new)
        values = np.array(method(argument), dtype=float)
        if function == "survival" and (early := values > _EARLY).any():
            values[early] = 1 - self.distribution.cdf(argument[early])
        return values

    def _declared(self) -> tuple[tuple[float, ...], float]:
        return tuple(end for end in self._ends if 0 < end < math.inf), self._ends[1]

    def _tail_rate(self) -> float | None:
        if self._ends[1] < math.inf:
            return math.inf

        def log_density(interval: Array) -> Array:
            return guarded(self.distribution.logpdf, interval, self.__repr__)

        rate = rate_from_logarithm(log_density, float(self.inverse_survival(np.array(_LONG))))
        return super()._tail_rate() if rate is None else rate


def _unpickled(kind: type, data: bytes) -> Any:
    return kind(import_module("pickle").loads(data))


def is_discrete(distribution: object) -> bool:
    kinds = {kind.__name__ for kind in type(getattr(distribution, "dist", distribution)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def _family_name(family: object) -> str:
    kind = type(family)
    if not kind.__module__.startswith("scipy."):
        return kind.__name__
    return f"scipy.stats.{family.name if kind.__name__.endswith('_gen') else kind.__name__}"  # type: ignore[attr-defined]
