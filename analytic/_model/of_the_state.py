"""The quantities of a `Model` that need the density matrix of a finite system."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack, cast, overload

from .results import (
    Axis,
    Complexes,
    Conditional,
    Digits,
    ManyDigits,
    One,
    Operators,
    Quantities,
    Reals,
    Result,
    Values,
)

if TYPE_CHECKING:
    pass


class OfTheState(Quantities):
    @overload
    def density_matrix(
        self, time: Axis, *, order: Axis | None = None, digits: None = None
    ) -> Complexes: ...
    @overload
    def density_matrix(
        self, time: Axis, *, order: Axis | None = None, digits: int
    ) -> ManyDigits: ...
    def density_matrix(
        self, time: Axis, *, order: Axis | None = None, digits: int | None = None
    ) -> Complexes | ManyDigits:
        """ρ̄(t) = Σ_p ρ̄^(p)(t), the state averaged over all histories; its trace may be below 1.

        With `order`, only the part ρ̄^(p) with exactly p interactions. `order` and `time` are each a
        number or a list; the result has the axes (order, time) of the lists, then (N, N).
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> qubit = Model(System([[0, 0.5], [0.5, 0]]), Reset(), Exponential(rate=0.5))
        >>> qubit.density_matrix([0, 1, 2]).shape
        (3, 2, 2)
        """
        return cast(
            "Complexes | ManyDigits", self._value("density-matrix", digits, time=time, order=order)
        )

    @overload
    def laplace(self, s: complex | Axis, *, digits: None = None) -> Complexes: ...
    @overload
    def laplace(self, s: complex | Axis, *, digits: int) -> ManyDigits: ...
    def laplace(self, s: complex | Axis, *, digits: int | None = None) -> Complexes | ManyDigits:
        """ρ̃(s) = ∫₀^∞ e^{−st} ρ̄(t) dt = F̃(s + iL) [1 − T p̃(s + iL)]⁻¹ ρ(0), with L = [H, ·].

        `s` is a complex number with Re s > 0, or a list; the result has its shape, then (N, N).
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> qubit = Model(System([[0, 0.5], [0.5, 0]]), Reset(), Exponential(rate=0.5))
        >>> round(float(qubit.laplace(4).trace().real), 12)  # 1/s
        0.25
        """
        return cast("Complexes | ManyDigits", self._value("laplace", digits, s=s))

    @overload
    def expectation(
        self, operator: Operators, time: Axis, *, digits: None = None, conditional: bool = False
    ) -> Values: ...
    @overload
    def expectation(
        self, operator: Operators, time: Axis, *, digits: int, conditional: bool = False
    ) -> Digits: ...
    def expectation(
        self,
        operator: Operators,
        time: Axis,
        *,
        digits: int | None = None,
        conditional: bool = False,
    ) -> Values | Digits:
        """⟨A⟩(t) = tr A ρ̄(t). It is real if every operator is Hermitian.

        `operator` is an N × N matrix, or a list of them, which one pass serves. The result has the
        axes (time, operator) of those that are lists. `conditional=True` divides by the survival.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> x, z = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
        >>> Model(System(x)).expectation([x, z], time=[0, 1]).round(6) + 0
        array([[ 0.      ,  1.      ],
               [ 0.      , -0.416147]])
        """
        return self._value(
            "expectation", digits, operator=operator, time=time, conditional=conditional
        )

    @overload
    def purity(
        self, time: One, *, digits: None = None, **options: Unpack[Conditional]
    ) -> float: ...
    @overload
    def purity(
        self, time: Axis, *, digits: None = None, **options: Unpack[Conditional]
    ) -> Reals: ...
    @overload
    def purity(self, time: Axis, *, digits: int, **options: Unpack[Conditional]) -> Digits: ...
    def purity(self, time: Axis, *, digits: int | None = None, conditional: bool = False) -> Result:
        """tr ρ̄(t)², which is 1 for a pure state and 1/N for the fully mixed one.

        `time` is a number or a list, and the result has its shape. `conditional=True` divides by
        the square of the survival.
        `digits` gives mpmath numbers with that many right digits, in place of float64.

        >>> qubit = Model(System([[0, 0.5], [0.5, 0]]), Reset(), Exponential(rate=0.5))
        >>> round(qubit.purity(time=100), 9)
        0.6
        """
        return self._value("purity", digits, time=time, conditional=conditional)
