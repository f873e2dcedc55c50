"""`Model`: a system, an interaction and a waiting law, and every number that follows from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Self

from .._core.errors import InputError
from .._core.exact import Number, quoted
from .._ingredients.base import require_numbers
from .._ingredients.interactions import Interaction
from .._ingredients.interrupted import innermost
from .._ingredients.laws import WaitingLaw, law_from, period_of
from .._ingredients.systems import BaseSystem
from .._solvers.query import Estimate
from .at_late_times import AtLateTimes
from .consistency import require_consistent
from .in_time import InTime
from .of_detection import OfDetection
from .of_the_state import OfTheState
from .parameters import vary
from .quantities import check_digits, quantity_named
from .request import Enclosure, Request
from .results import Axis, Places

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from qutip import Qobj

    from .._ingredients.laws.scipy_law import Distribution
    from .._ingredients.reading import MatrixLike
    from .explanation import Explanation
    from .simulation import Simulation


class FastestDetection(NamedTuple):
    """The best `rate`, to 6 digits; the mean `time`, total `probability` and `model` there.

    >>> qubit = Model(System([[0, 1], [1, 0]]), Detection(1), Exponential(1))
    >>> round(float(qubit.fastest_detection().model.waiting.rate), 3)
    2.0
    """

    rate: float
    time: float
    probability: float
    model: Model

    @property
    def attempts(self) -> int | None:
        """The number of attempts, or of a circuit's steps, between regular restarts; or None."""
        from .search import inner_period

        step, period = inner_period(self.model), period_of(self.model.waiting)
        return round(period / step) if step and period else None


class Model(InTime, OfTheState, AtLateTimes, OfDetection):
    """The evolution of `system`, interrupted by `interaction` at intervals from `waiting`.

    A history with events at t_1 < … < t_p is ρ(t) = U(t − t_p) T … T U(t_1) ρ(0), with
    U(τ) ρ = e^{−iHτ} ρ e^{iHτ}; ρ̄(t) is its average. Without an interaction, T never acts.
    The system may itself be a `Model`. U is then its average evolution, and each outer event
    restarts its clock; of two events at one instant, the inner comes first.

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
        waiting: WaitingLaw | Distribution | None = None,
    ) -> None:
        if not isinstance(system, BaseSystem):
            raise InputError(
                "system must be a Chain, a Ring, a Lattice, a System, a Graph, a Circuit or a "
                f"Model, got {quoted(system)}"
            )
        if not isinstance(interaction, Interaction | None):
            raise InputError(
                "interaction must be None or an interaction such as Reset(target=0), "
                f"got {quoted(interaction)}"
            )
        self.system = system
        self.interaction = interaction
        self.waiting = waiting if isinstance(waiting, WaitingLaw | None) else law_from(waiting)
        require_consistent(self)

    def _repr_html_(self) -> str:
        from .display import html

        return html(self)

    def replace(self, /, **parameters: Number) -> Self:
        """A copy with some numbers changed. The names are those that `--set` takes.

        They are the arguments of the ingredients, such as `hopping`, `start`, `target`, `rate` or
        `alpha`. The number of sites on a ring is `ring`. Where the system is a model, its numbers
        are `inner_rate` and so on, or go by their own names if the outer model has no such one.
        Matrices and SciPy's laws cannot be changed here. A SymPy symbol in the model goes by its
        own name, and comes before an argument that has the same one.

        >>> Model(Chain(), Reset(), Exponential(1)).replace(rate=2, hopping=3).waiting
        Exponential(rate=2)
        """
        return vary(self, parameters)

    def explain(self, quantity: str, *, digits: int | None = None, **arguments: Any) -> Explanation:
        """The route that a quantity would take, or why there is none. Nothing is computed.

        `quantity` is the name of a method, and `digits` and `arguments` are what it would be given.
        The result has `.route`, `.accuracy`, `.seconds` and `.reason`, and prints as a few lines.

        >>> Model(Chain(), Reset(), Exponential(1)).explain("msd", time=1, digits=20).accuracy
        'proven'
        >>> Model(Chain(), Reset(), Lomax(0.5)).explain("stationary", site=0).reason[:19]
        'no stationary state'
        """
        from .explanation import Explanation, explain

        try:
            require_numbers(self)
        except InputError as refusal:
            return Explanation(quantity_named(quantity)[0], reason=str(refusal))
        request = Request(self, quantity, **arguments)
        return explain(request, None if digits is None else check_digits(digits))

    def estimate(self, quantity: str, **arguments: Any) -> Estimate:
        """Any quantity in float64, with an estimate that is above |value − truth|.

        `quantity` is the name of a method, and `arguments` are its own, by keyword. The result's
        `.value` and `.error` have the shape of that method's result.

        >>> value, error = Model(Ring(6), Reset(), Weibull(2)).estimate("msd", time=3)
        >>> round(value, 6), error < 1e-10
        (0.253276, True)
        """
        return Request(self, quantity, **arguments).estimate()

    def enclosure(self, quantity: str, *, digits: int, **arguments: Any) -> Enclosure:
        """Proven bounds, lower ≤ truth ≤ upper, that agree to `digits` significant digits.

        `quantity` is the name of a method, and `arguments` are its own, by keyword. The result's
        `.lower` and `.upper` are mpmath numbers in the shape of that method's result. It takes a
        proof even where `digits` alone would take a much quicker estimate.

        >>> bounds = Model(Chain()).enclosure("occupation", site=0, time=1, digits=30)
        >>> 0.5855 < bounds.lower <= bounds.upper < 0.5856
        True
        """
        return Request(self, quantity, **arguments).enclosure(digits)

    def fastest_detection(
        self, low: Number | None = None, high: Number | None = None
    ) -> FastestDetection:
        """The rate of events r = 1/⟨τ⟩ between `low` and `high` that minimises `detection_time`.

        The events are the probings or, where the system is a search, its restarts. The law keeps
        its shape and is stretched in time; a `Geometric` one keeps its step. The range is by
        default 1/100 to 100 times the bandwidth. Regular restarts of regular probing take the best
        whole number of attempts, among all. The result has `.rate`, `.time`, `.probability`,
        `.model` and `.attempts`.

        >>> best = Model(System([[0, 1], [1, 0]]), Detection(1), Exponential(1)).fastest_detection()
        >>> round(best.rate, 3), round(best.time, 6)
        (2.0, 2.0)
        """
        from .search import fastest

        rate, best = fastest(self, low, high)
        return FastestDetection(rate, best.detection_time(), best.detection_probability(), best)

    def simulate(
        self,
        site: Places | None = None,
        time: Axis | None = None,
        *,
        realizations: int = 4000,
        seed: int | None = None,
        quantity: str = "occupation",
        scheme: str = "auto",
        executor: Executor | None = None,
        **arguments: Any,
    ) -> Simulation:
        """The average of a quantity over histories ρ(t) = U(t − t_p) T … T U(t_1) ρ(0).

        The event times t_k of each of the `realizations` are drawn from the waiting law. `site`,
        `time` and `arguments` (`order`, `operator`, `attempt`) are those of `quantity`. `scheme` is
        "plain" (the paper's), "importance" (for the rare histories that carry the average under
        projections) or "auto". A `seed` gives the same result on any `executor`. The result's
        `.mean` and `.stderr` have the shape of the exact quantity.

        >>> model = Model(Ring(8), Reset(), Exponential(1))
        >>> run = model.simulate(site=0, time=2, seed=1)
        >>> abs(run.mean - model.occupation(0, 2)) < 4 * run.stderr
        True
        """
        from .simulation import simulate

        arguments.update(site=site, time=time)
        return simulate(self, quantity, arguments, realizations, seed, scheme, executor)

    def to_qutip(self, matrix: MatrixLike) -> Qobj | list[Qobj]:
        """An N × N `matrix` as a QuTiP object with the Hamiltonian's `dims`; a stack as a list.

        >>> model = Model(System([[0, 1], [1, 0]]))
        >>> model.to_qutip(model.density_matrix(1)).dims
        [[2], [2]]
        """
        from .interchange import to_qutip

        return to_qutip(matrix, getattr(innermost(self), "_dims", None))
