"""`Model`: a system, an interaction and a waiting law, and every number that follows from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._core.errors import InputError
from .._core.exact import Number, quoted
from .._ingredients.base import Frozen
from .._ingredients.interactions import Interaction
from .._ingredients.laws import ScipyLaw, WaitingLaw
from .._ingredients.systems import BaseSystem, Chain, FiniteSystem
from .._solvers.query import Estimate
from .request import Enclosure, Request

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .search import FastestDetection
    from .simulation import Simulation


class Model(Frozen):
    """Unitary evolution of `system`, interrupted by `interaction` at intervals from `waiting`.

    Every coordinate (`order`, `time`, `site`, …) is one number or a list. The result has an axis
    for each list, in the order (order, time, site). Without `digits` it is float64; with
    `digits` it is mpmath numbers whose relative error is below one unit of the last digit.
    `method="direct"` evaluates the paper's formulas as written. `conditional=True` divides by
    the survival; nothing else normalises a state.

    >>> model = Model(Chain(hopping=1, start=1), Reset(target=10), Exponential(rate=0.5))
    >>> round(model.occupation(site=5, time=10), 8)
    0.01003057
    """

    def __init__(
        self,
        system: BaseSystem,
        interaction: Interaction | None = None,
        waiting: Any = None,
    ) -> None:
        if not isinstance(system, BaseSystem):
            raise InputError(f"system must be a Chain, a Ring or a System, got {quoted(system)}")
        if not isinstance(interaction, Interaction | None):
            raise InputError(
                "interaction must be None or an interaction such as Reset(target=0), "
                f"got {quoted(interaction)}"
            )
        if not isinstance(waiting, WaitingLaw | None):
            waiting = ScipyLaw(waiting)
        if interaction is not None:
            if waiting is None:
                raise InputError(
                    f"{type(interaction).__name__} needs a waiting law, such as "
                    "Exponential(rate=0.5)"
                )
            if isinstance(system, FiniteSystem):
                interaction._check(system)
            elif isinstance(system, Chain) and system._driven and system.field_phase is None:
                raise InputError(
                    'field_phase must say whether the drive "restarts" at each interaction or '
                    '"runs" on (--set field_phase=runs)'
                )
        self.system = system
        self.interaction = interaction
        self.waiting: WaitingLaw | None = waiting

    def _value(self, quantity: str, digits: int | None, **arguments: Any) -> Any:
        return Request(self, quantity, **arguments).value(digits)

    def occupation(
        self,
        site: Number,
        time: Number,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
    ) -> Any:
        """P̄_m(t) = ⟨m|ρ̄(t)|m⟩, the whole series over the number of interactions."""
        return self._value(
            "occupation", digits, site=site, time=time, method=method, conditional=conditional
        )

    def term(
        self,
        order: Number,
        site: Number,
        time: Number,
        *,
        digits: int | None = None,
        method: str = "auto",
    ) -> Any:
        """P̄_m^(p)(t), the part of the occupation with exactly p = `order` interactions."""
        return self._value("term", digits, order=order, site=site, time=time, method=method)

    def stationary(
        self,
        site: Number,
        *,
        digits: int | None = None,
        method: str = "auto",
        average: bool = False,
    ) -> Any:
        """The limit of P̄_m(t) as t → ∞, or with `average` of its average over time.

        On the chain `method` may also name a form: "legendre" (the same as "direct"),
        "hypergeometric" or "integral".
        """
        return self._value("stationary", digits, site=site, method=method, average=average)

    def relaxation(self, site: Number, time: Number, *, digits: int | None = None) -> Any:
        """P̄_m(t) minus its stationary value, to full relative accuracy however small."""
        return self._value("relaxation", digits, site=site, time=time)

    def survival(self, time: Number, *, digits: int | None = None, method: str = "auto") -> Any:
        """tr ρ̄(t), the total probability."""
        return self._value("survival", digits, time=time, method=method)

    def mean(
        self,
        time: Number,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
    ) -> Any:
        """Σ_m (m − n₀) P̄_m(t), the mean displacement from the start n₀."""
        return self._value("mean", digits, time=time, method=method, conditional=conditional)

    def msd(
        self,
        time: Number,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
    ) -> Any:
        """Σ_m (m − n₀)² P̄_m(t), the mean squared displacement from the start n₀."""
        return self._value("msd", digits, time=time, method=method, conditional=conditional)

    def moment(
        self,
        order: Number,
        time: Number,
        *,
        digits: int | None = None,
        method: str = "auto",
        conditional: bool = False,
    ) -> Any:
        """Σ_m (m − n₀)^order P̄_m(t)."""
        return self._value(
            "moment", digits, order=order, time=time, method=method, conditional=conditional
        )

    def stationary_moment(
        self, order: Number, *, digits: int | None = None, average: bool = False
    ) -> Any:
        """The same moment of the stationary state; infinity where an even one diverges."""
        return self._value("stationary-moment", digits, order=order, average=average)

    def decay_rate(self, *, digits: int | None = None) -> Any:
        """The κ with survival ~ e^{−κt} at late times."""
        return self._value("decay-rate", digits)

    def density_matrix(
        self, time: Number, *, order: Number | None = None, digits: int | None = None
    ) -> Any:
        """ρ̄(t) of a finite system, or its part with exactly `order` interactions."""
        return self._value("density-matrix", digits, time=time, order=order)

    def laplace(self, s: Number, *, digits: int | None = None) -> Any:
        """∫₀^∞ e^{−st} ρ̄(t) dt of a finite system, for complex s with Re s > 0."""
        return self._value("laplace", digits, s=s)

    def stationary_state(self, *, digits: int | None = None, average: bool = False) -> Any:
        """The limit of ρ̄(t) of a finite system, or with `average` of its average over time."""
        return self._value("stationary-state", digits, average=average)

    def expectation(
        self, operator: Any, time: Number, *, digits: int | None = None, conditional: bool = False
    ) -> Any:
        """tr(operator ρ̄(t)); real for a Hermitian operator."""
        return self._value(
            "expectation", digits, operator=operator, time=time, conditional=conditional
        )

    def purity(self, time: Number, *, digits: int | None = None, conditional: bool = False) -> Any:
        """tr ρ̄(t)² of a finite system."""
        return self._value("purity", digits, time=time, conditional=conditional)

    def detection_probability(self, attempt: Number | None = None) -> Any:
        """The probability F_n of first detection at `attempt` n ≥ 1, or without it Σ F_n."""
        return self._value("detection-probability", None, attempt=attempt)

    def detection_attempts(self) -> float:
        """The mean number of attempts, given detection."""
        return float(self._value("detection-attempts", None))

    def detection_time(self) -> float:
        """The mean time of first detection, given detection; infinity where it diverges."""
        return float(self._value("detection-time", None))

    def fastest_detection(
        self, low: Number | None = None, high: Number | None = None
    ) -> FastestDetection:
        """The probing rate between `low` and `high` with the shortest mean detection time.

        The rate is 1/(mean interval); the waiting law keeps its shape and is stretched in time.
        """
        from .search import fastest

        return fastest(self, low, high)

    def estimate(self, quantity: str, **arguments: Any) -> Estimate:
        """Any quantity in float64 with an estimate of its absolute error: `.value`, `.error`."""
        return Request(self, quantity, **arguments).estimate()

    def enclosure(self, quantity: str, *, digits: int, **arguments: Any) -> Enclosure:
        """Proven bounds `.lower` and `.upper` on a quantity, that agree to `digits`."""
        return Request(self, quantity, **arguments).enclosure(digits)

    def simulate(
        self,
        site: Number | None = None,
        time: Number | None = None,
        *,
        realizations: int = 4000,
        seed: int | None = None,
        quantity: str = "occupation",
        scheme: str = "auto",
        executor: Executor | None = None,
        **arguments: Any,
    ) -> Simulation:
        """Average a quantity over random histories, each propagated exactly from event to event.

        `scheme` is "plain" (the paper's), "importance" (for the rare histories that carry the
        average under projections) or "auto". A `seed` gives the same result on any `executor`.
        `arguments` are the quantity's other ones: `order`, `operator` or `attempt`.
        """
        from .simulation import simulate

        arguments.update(site=site, time=time)
        return simulate(self, quantity, arguments, realizations, seed, scheme, executor)

    def to_qutip(self, matrix: Any) -> Any:
        """A density matrix of this model as a QuTiP object, or a stack of them as a list."""
        from .interchange import to_qutip

        return to_qutip(matrix, getattr(self.system, "_dims", None))
