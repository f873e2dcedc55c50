"""The quantities of a `Model` at late times: stationary states and decay."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack, cast, overload

from .results import (
    Axis,
    Complexes,
    Digits,
    LateMomentOptions,
    ManyDigits,
    One,
    Operators,
    Places,
    Quantities,
    Reals,
    Result,
    StationaryOptions,
    Values,
)

if TYPE_CHECKING:
    from mpmath import mpf


class AtLateTimes(Quantities):
    @overload
    def stationary(
        self, site: One, *, digits: None = None, **options: Unpack[StationaryOptions]
    ) -> float: ...
    @overload
    def stationary(
        self, site: Places, *, digits: None = None, **options: Unpack[StationaryOptions]
    ) -> Reals: ...
    @overload
    def stationary(
        self, site: Places, *, digits: int, **options: Unpack[StationaryOptions]
    ) -> Digits: ...
    def stationary(
        self,
        site: Places,
        *,
        digits: int | None = None,
        method: str = "auto",
        average: bool = False,
    ) -> Result:
        """P̄_m(∞) = lim P̄_m(t). Under resets it is ∫₀^∞ F(τ) P_m(τ) dτ/⟨τ⟩ over the free flight.

        `site` is a number or a list, and the result has its shape.
        With periodic events, or a coherence that no event disturbs, only the average over time
        settles; `average=True` gives that.
        `digits` gives mpmath numbers with that many right digits, in place of float64.
        On the chain at Poisson times, `method` may name one of the paper's forms: "legendre" (the
        same as "direct"), "hypergeometric" or "integral".

        >>> model = Model(Chain(hopping=1, start=1), Reset(target=10), Exponential(rate=0.5))
        >>> round(model.stationary(site=5), 9)
        0.00997302
        """
        return self._value("stationary", digits, site=site, method=method, average=average)

    @overload
    def stationary_moment(
        self, order: One, *, digits: None = None, **options: Unpack[LateMomentOptions]
    ) -> float: ...
    @overload
    def stationary_moment(
        self, order: Axis, *, digits: None = None, **options: Unpack[LateMomentOptions]
    ) -> Reals: ...
    @overload
    def stationary_moment(
        self, order: Axis, *, digits: int, **options: Unpack[LateMomentOptions]
    ) -> Digits: ...
    def stationary_moment(
        self, order: Axis, *, digits: int | None = None, average: bool = False, axis: int = 0
    ) -> Result:
        """Σ_m (m − n₀)^k P̄_m(∞); infinity where an even moment diverges.

        `order` (k ≥ 0) is a number or a list, and the result has its shape.
        On a `Lattice`, an even moment is of the distance, and an odd one along the `axis`.
        With periodic events, or a coherence that no event disturbs, only the average over time
        settles; `average=True` gives that.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> Model(Chain(hopping=1), Reset(), Exponential(rate=0.5)).stationary_moment(2)  # Δ²/λ²
        4.0
        """
        return self._value("stationary-moment", digits, order=order, average=average, axis=axis)

    @overload
    def stationary_state(self, *, digits: None = None, average: bool = False) -> Complexes: ...
    @overload
    def stationary_state(self, *, digits: int, average: bool = False) -> ManyDigits: ...
    def stationary_state(
        self, *, digits: int | None = None, average: bool = False
    ) -> Complexes | ManyDigits:
        """ρ̄(∞) = F̃(iL) σ/⟨τ⟩ of a finite system, where σ = T p̃(iL) σ is the state after an event.

        If there are several, it is the one that the initial state reaches. The shape is (N, N).
        With periodic events, or a coherence that no event disturbs, only the average over time
        settles; `average=True` gives that.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> qubit = Model(System([[0, 0.5], [0.5, 0]]), Reset(), Exponential(rate=0.5))
        >>> qubit.stationary_state().diagonal().real.round(9)
        array([0.6, 0.4])
        """
        return cast(
            "Complexes | ManyDigits", self._value("stationary-state", digits, average=average)
        )

    @overload
    def stationary_expectation(
        self, operator: Operators, *, digits: None = None, average: bool = False
    ) -> Values: ...
    @overload
    def stationary_expectation(
        self, operator: Operators, *, digits: int, average: bool = False
    ) -> Digits: ...
    def stationary_expectation(
        self, operator: Operators, *, digits: int | None = None, average: bool = False
    ) -> Values | Digits:
        """⟨A⟩(∞) = tr A ρ̄(∞). Under resets of a large sparse system, no density matrix is formed.

        `operator` is an N × N matrix, or a list of them; the result is a number, or has one axis.
        With periodic events, or a coherence that no event disturbs, only the average over time
        settles; `average=True` gives that.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> qubit = Model(System([[0, 0.5], [0.5, 0]]), Reset(), Exponential(rate=0.5))
        >>> round(qubit.stationary_expectation([[1, 0], [0, -1]]), 9)
        0.2
        """
        return self._value("stationary-expectation", digits, operator=operator, average=average)

    @overload
    def decay_rate(self, *, digits: None = None) -> float: ...
    @overload
    def decay_rate(self, *, digits: int) -> mpf: ...
    def decay_rate(self, *, digits: int | None = None) -> Result:
        """The κ in S(t) ~ e^{−κt} at late times, where T p̃(−κ + iL) has the spectral radius 1.

        The result is one number, from the slowest mode that the initial state reaches at all.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> zeno = Model(System([[0, 0.5], [0.5, 0]]), Projection(0), Exponential(rate=1e6))
        >>> round(zeno.decay_rate() * 1e6, 9)  # 2 × 0.5²/rate
        0.5
        """
        return self._value("decay-rate", digits)
