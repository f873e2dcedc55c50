"""The quantities of a `Model` that describe a loss of trace as a first detection."""

from __future__ import annotations

from typing import overload

from .results import Axis, Digits, One, Quantities, Reals, Result


class OfDetection(Quantities):
    @overload
    def detection_probability(
        self, attempt: One | None = None, *, digits: None = None
    ) -> float: ...
    @overload
    def detection_probability(self, attempt: Axis, *, digits: None = None) -> Reals: ...
    @overload
    def detection_probability(self, attempt: Axis | None = None, *, digits: int) -> Digits: ...
    def detection_probability(
        self, attempt: Axis | None = None, *, digits: int | None = None
    ) -> Result:
        """F_n, the probability of first detection at `attempt` n ≥ 1; without it, the total Σ F_n.

        Any loss of trace counts as a detection: a `Detection`, a leaking channel, or `loss`. An
        attempt is an interval with the event that ends it; where the system is a model that loses
        trace, the attempts are that model's. `attempt` is a number or a list, and the result has
        its shape. The total is below 1 if part of the state is dark, or escapes to infinity.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> probed = Model(System([[0, 1], [1, 0]]), Detection(1), Exponential(rate=2))
        >>> probed.detection_probability([1, 2]).round(9), round(probed.detection_probability(), 9)
        (array([0.25  , 0.1875]), 1.0)
        """
        return self._value("detection-probability", digits, attempt=attempt)

    @overload
    def detection_attempts(self, order: One = 1, *, digits: None = None) -> float: ...
    @overload
    def detection_attempts(self, order: Axis, *, digits: None = None) -> Reals: ...
    @overload
    def detection_attempts(self, order: Axis = 1, *, digits: int) -> Digits: ...
    def detection_attempts(self, order: Axis = 1, *, digits: int | None = None) -> Result:
        """⟨n^k⟩ = Σ n^k F_n/Σ F_n, a moment of the number of attempts given detection, or infinity.

        `order` (k ≥ 1) is a number or a list, and the result has its shape.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> probed = Model(System([[0, 1], [1, 0]]), Detection(1), Exponential(rate=2))
        >>> round(probed.detection_attempts(), 9)
        4.0
        """
        return self._value("detection-attempts", digits, order=order)

    @overload
    def detection_time(self, order: One = 1, *, digits: None = None) -> float: ...
    @overload
    def detection_time(self, order: Axis, *, digits: None = None) -> Reals: ...
    @overload
    def detection_time(self, order: Axis = 1, *, digits: int) -> Digits: ...
    def detection_time(self, order: Axis = 1, *, digits: int | None = None) -> Result:
        """⟨t^k⟩, a moment of the time of first detection given detection, or infinity.

        `order` (k ≥ 1) is a number or a list, and the result has its shape.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> probed = Model(System([[0, 1], [1, 0]]), Detection(1), Exponential(rate=2))
        >>> round(probed.detection_time(), 9)
        2.0
        """
        return self._value("detection-time", digits, order=order)

    @overload
    def detection_density(self, time: One, *, digits: None = None) -> float: ...
    @overload
    def detection_density(self, time: Axis, *, digits: None = None) -> Reals: ...
    @overload
    def detection_density(self, time: Axis, *, digits: int) -> Digits: ...
    def detection_density(self, time: Axis, *, digits: int | None = None) -> Result:
        """−dS/dt, the density of the time of first detection. It integrates to Σ F_n.

        `time` is a number or a list, and the result has its shape. Where the density jumps, this
        is its value just after. Under a discrete law, what the events detect has no density.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> leaking = Model(System([[0]], loss=[[2]]))
        >>> round(leaking.detection_density(time=0.5), 9)  # 2/e
        0.735758882
        """
        return self._value("detection-density", digits, time=time)
