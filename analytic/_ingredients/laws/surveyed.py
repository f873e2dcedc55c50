"""Laws that were written elsewhere, as the solvers see them: with nothing taken on trust."""

from __future__ import annotations

import math
from functools import cached_property

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._core.lazy import Array, np
from .base import WaitingLaw
from .structure import Mean
from .survey.given import Given, guarded
from .survey.table import Survey

# The solvers ask again and again for a handful of quantiles, which may each cost a root search.
_FEW_QUANTILES, _MOST_REMEMBERED = 8, 32


class SurveyedLaw(WaitingLaw):
    """The breakpoints, the survival function and the mean come from a survey at first use."""

    def _written(self, function: str, argument: Array) -> object:
        """The "density", "survival" or "inverse_survival" as its author wrote it."""
        raise NotImplementedError

    def _declared(self) -> tuple[tuple[float, ...], float]:
        """The breakpoints that the author names, and a bound on τ or infinity."""
        raise NotImplementedError

    def _call(self, function: str, argument: Array) -> Array:
        return guarded(
            lambda x: self._written(function, x), argument, lambda: f"the {function} of {self!r}"
        )

    def _given_density(self, interval: Array) -> Array:
        return self._call("density", interval)

    def _given_survival(self, interval: Array) -> Array:
        return self._call("survival", interval)

    @cached_property
    def _survey(self) -> Survey:
        median = float(self.inverse_survival(np.array([0.5]))[0])
        functions = self._given_density, self._given_survival
        return Survey(Given(repr(self), *functions, median, *self._declared()))

    @cached_property
    def _quantiles(self) -> dict[tuple[float, ...], Array]:
        return {}

    @cached_property
    def _mean(self) -> Mean:
        return self._survey.mean()

    def density(self, interval: Array) -> Array:
        interval = np.asarray(interval, dtype=float)
        # Past the end of the law, a formula may overflow.
        end = self._survey.tail.end if self._survey.tail.power == math.inf else math.inf
        values = self._given_density(np.minimum(interval, end))
        return np.where(np.isnan(values) | (interval > end), 0, self._survey.scale * values)

    def survival(self, interval: Array) -> Array:
        return self._survey.survival(interval)

    def inverse_survival(self, probability: Array) -> Array:
        if np.size(probability) > _FEW_QUANTILES or len(self._quantiles) > _MOST_REMEMBERED:
            return self._call("inverse_survival", probability)
        if (key := tuple(np.ravel(probability).tolist())) not in self._quantiles:
            self._quantiles[key] = self._call("inverse_survival", np.array(key))
        return self._quantiles[key].reshape(np.shape(probability)).copy()

    @property
    def mean_interval(self) -> float:
        return self._mean.value

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return self._survey.law.breakpoints

    def _tail_rate(self) -> float | None:
        return self._survey.tail_rate()


class UsersLaw(SurveyedLaw):
    """A user's subclass of `WaitingLaw`."""

    def __init__(self, law: WaitingLaw) -> None:
        self.law = law

    def _written(self, function: str, argument: Array) -> object:
        return getattr(self.law, function)(argument)

    def _declared(self) -> tuple[tuple[float, ...], float]:
        try:
            points = {float(point) for point in self.law.breakpoints}
        except Exception as error:
            raise InputError(
                f"the breakpoints of {self!r} must be a tuple of numbers, but reading them raised "
                f"{quoted(error)}"
            ) from error
        return tuple(sorted(point for point in points if 0 < point < math.inf)), math.inf

    def __reduce__(self) -> tuple[type[UsersLaw], tuple[WaitingLaw]]:
        return UsersLaw, (self.law,)

    def __repr__(self) -> str:
        return repr(self.law)
