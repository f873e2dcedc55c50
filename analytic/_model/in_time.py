"""The quantities of a `Model` that count sites: occupations and their moments, in time."""

from __future__ import annotations

from typing import Unpack, overload

from .results import (
    Axis,
    Digits,
    Method,
    MomentOptions,
    One,
    Options,
    Places,
    Quantities,
    Reals,
    Result,
)


class InTime(Quantities):
    @overload
    def occupation(
        self, site: One, time: One, *, digits: None = None, **options: Unpack[Options]
    ) -> float: ...
    @overload
    def occupation(
        self, site: Places, time: Axis, *, digits: None = None, **options: Unpack[Options]
    ) -> Reals: ...
    @overload
    def occupation(
        self, site: Places, time: Axis, *, digits: int, **options: Unpack[Options]
    ) -> Digits: ...
    def occupation(
        self,
        site: Places,
        time: Axis,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
    ) -> Result:
        """P̄_m(t) = ⟨m|ρ̄(t)|m⟩, the probability of the site m averaged over all histories.

        `site` and `time` are each a number or a list; the result has the axes (time, site) of
        those that are lists. `conditional=True` divides by the survival.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        `method="direct"` evaluates the paper's formulas as written, on the chain at Poisson times.

        >>> model = Model(Chain(hopping=1, start=1), Reset(target=10), Exponential(rate=0.5))
        >>> round(model.occupation(site=5, time=10), 8)
        0.01003057
        >>> model.occupation(site=range(3), time=[1, 2]).shape
        (2, 3)
        """
        return self._value(
            "occupation", digits, site=site, time=time, method=method, conditional=conditional
        )

    @overload
    def term(
        self, order: One, site: One, time: One, *, digits: None = None, **options: Unpack[Method]
    ) -> float: ...
    @overload
    def term(
        self,
        order: Axis,
        site: Places,
        time: Axis,
        *,
        digits: None = None,
        **options: Unpack[Method],
    ) -> Reals: ...
    @overload
    def term(
        self, order: Axis, site: Places, time: Axis, *, digits: int, **options: Unpack[Method]
    ) -> Digits: ...
    def term(
        self,
        order: Axis,
        site: Places,
        time: Axis,
        *,
        digits: int | None = None,
        method: str = "auto",
    ) -> Result:
        """P̄_m^(p)(t), the part of the occupation from the histories with exactly p interactions.

        `order` (p ≥ 0), `site` and `time` are each a number or a list; the result has the axes
        (order, time, site) of those that are lists. The terms sum to `occupation`.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        `method="direct"` evaluates the paper's formulas as written, on the chain at Poisson times.

        >>> model = Model(Chain(hopping=1, start=1), Reset(target=10), Exponential(rate=0.5))
        >>> round(float(model.term(order=range(40), site=5, time=10).sum()), 8)
        0.01003057
        """
        return self._value("term", digits, order=order, site=site, time=time, method=method)

    @overload
    def survival(self, time: One, *, digits: None = None, **options: Unpack[Method]) -> float: ...
    @overload
    def survival(self, time: Axis, *, digits: None = None, **options: Unpack[Method]) -> Reals: ...
    @overload
    def survival(self, time: Axis, *, digits: int, **options: Unpack[Method]) -> Digits: ...
    def survival(self, time: Axis, *, digits: int | None = None, method: str = "auto") -> Result:
        """S(t) = tr ρ̄(t), the total probability. It falls under projections and detection.

        `time` is a number or a list, and the result has its shape.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        `method="direct"` evaluates the paper's formulas as written, on the chain at Poisson times.

        >>> probed = Model(System([[0, 1], [1, 0]]), Projection(0), Periodic(0.3))
        >>> round(probed.survival(0.9), 9)  # cos(0.3)⁶
        0.760218083
        """
        return self._value("survival", digits, time=time, method=method)

    @overload
    def mean(
        self, time: One, *, digits: None = None, **options: Unpack[MomentOptions]
    ) -> float: ...
    @overload
    def mean(
        self, time: Axis, *, digits: None = None, **options: Unpack[MomentOptions]
    ) -> Reals: ...
    @overload
    def mean(self, time: Axis, *, digits: int, **options: Unpack[MomentOptions]) -> Digits: ...
    def mean(
        self,
        time: Axis,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
        axis: int = 0,
    ) -> Result:
        """μ̄(t) = Σ_m (m − n₀) P̄_m(t), the mean displacement from the start n₀.

        It needs sites in space. `time` is a number or a list, and the result has its shape.
        `conditional=True` divides by the survival.
        On a `Lattice`, it is along the `axis`.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        `method="direct"` evaluates the paper's formulas as written, on the chain at Poisson times.

        >>> model = Model(Chain(hopping=1, start=1), Reset(target=10), Exponential(rate=0.5))
        >>> round(model.mean(time=2), 9)  # 9 (1 − 1/e)
        5.689085029
        """
        return self._value(
            "mean", digits, time=time, method=method, conditional=conditional, axis=axis
        )

    @overload
    def msd(self, time: One, *, digits: None = None, **options: Unpack[Options]) -> float: ...
    @overload
    def msd(self, time: Axis, *, digits: None = None, **options: Unpack[Options]) -> Reals: ...
    @overload
    def msd(self, time: Axis, *, digits: int, **options: Unpack[Options]) -> Digits: ...
    def msd(
        self,
        time: Axis,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
    ) -> Result:
        """Σ_m (m − n₀)² P̄_m(t), the mean squared displacement from the start n₀.

        It needs sites in space. `time` is a number or a list, and the result has its shape.
        `conditional=True` divides by the survival.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        `method="direct"` evaluates the paper's formulas as written, on the chain at Poisson times.

        >>> Model(Chain(hopping=1)).msd(time=[1, 2])  # Δ²t²/2
        array([0.5, 2. ])
        """
        return self._value("msd", digits, time=time, method=method, conditional=conditional)

    @overload
    def moment(
        self, order: One, time: One, *, digits: None = None, **options: Unpack[MomentOptions]
    ) -> float: ...
    @overload
    def moment(
        self, order: Axis, time: Axis, *, digits: None = None, **options: Unpack[MomentOptions]
    ) -> Reals: ...
    @overload
    def moment(
        self, order: Axis, time: Axis, *, digits: int, **options: Unpack[MomentOptions]
    ) -> Digits: ...
    def moment(
        self,
        order: Axis,
        time: Axis,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
        axis: int = 0,
    ) -> Result:
        """Σ_m (m − n₀)^k P̄_m(t), the moment of `order` k ≥ 0 about the start n₀.

        It needs sites in space. `order` and `time` are each a number or a list; the result has
        the axes (order, time) of those that are lists. `conditional=True` divides by the survival.
        On a `Lattice`, an even moment is of the distance, and an odd one along the `axis`.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        `method="direct"` evaluates the paper's formulas as written, on the chain at Poisson times.

        >>> Model(Chain(hopping=1)).moment(order=[0, 2, 4], time=2)
        array([1., 2., 8.])
        """
        return self._value(
            "moment",
            digits,
            order=order,
            time=time,
            method=method,
            conditional=conditional,
            axis=axis,
        )

    @overload
    def relaxation(self, site: One, time: One, *, digits: None = None) -> float: ...
    @overload
    def relaxation(self, site: Places, time: Axis, *, digits: None = None) -> Reals: ...
    @overload
    def relaxation(self, site: Places, time: Axis, *, digits: int) -> Digits: ...
    def relaxation(self, site: Places, time: Axis, *, digits: int | None = None) -> Result:
        """P̄_m(t) − P̄_m(∞), to full relative accuracy however small it is.

        It needs a stationary state. `site` and `time` are each a number or a list; the result has
        the axes (time, site) of those that are lists.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> model = Model(Chain(hopping=1, start=1), Reset(target=10), Exponential(rate=0.5))
        >>> abs(model.relaxation(site=5, time=400)) < 1e-87
        True
        """
        return self._value("relaxation", digits, site=site, time=time)
