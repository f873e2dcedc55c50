"""The evaluation that every interface goes through."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._core.balls import MOST_EXTRA_BITS, Ball, all_to_mpmath, bits_for, certify, ends, to_mpmath
from .._core.errors import AccuracyError, InputError, LimitError, UndefinedError, UnsupportedError
from .._core.exact import Number
from .._core.lazy import mpmath, np
from .._core.limits import MAX_POINTS
from .._core.printing import DEFAULT_DIGITS
from .._core.spelling import require_choice
from .._ingredients.base import require_numbers
from .._ingredients.interrupted import Interrupted, innermost
from .._ingredients.matrix import square
from .._ingredients.systems import FiniteSystem
from .._solvers import table
from .._solvers.posing import pose
from .._solvers.query import (
    TINY,
    TRACE,
    Estimate,
    Query,
    require_accuracy,
)
from .._solvers.route import Balls, Choice, Provenance
from .._solvers.routes import METHODS, STATIONARY_FORMS
from .quantities import (
    DETECTION_MOMENTS,
    check_arguments,
    check_digits,
    given_only,
    is_list_of_matrices,
    quantity_named,
    read_axes,
    read_axis,
    read_power,
)

# Below this, the underflow of a value would show once it is divided by the survival.
_SMALLEST_SURVIVAL = 1e20 * TINY


class Enclosure(NamedTuple):
    """Exact mpmath numbers, or arrays of them, with lower ≤ the true value ≤ upper.

    >>> lower, upper = Model(Chain()).enclosure("msd", time=1, digits=30)
    >>> lower <= 0.5 <= upper
    True
    """

    lower: Any
    upper: Any

    def __repr__(self) -> str:
        return f"Enclosure(lower={_in_full(self.lower)}, upper={_in_full(self.upper)})"


def _in_full(bound: Any) -> str:
    """With all its digits. At mpmath's own precision the two bounds would print alike."""
    if isinstance(bound, np.ndarray):
        return np.array2string(bound, separator=", ", formatter={"object": _in_full})
    parts = getattr(bound, "_mpc_", None) or [getattr(bound, "_mpf_", mpmath.libmp.fzero)]
    bits = max(bit_count for *_, bit_count in parts)
    return str(mpmath.nstr(bound, max(DEFAULT_DIGITS, mpmath.libmp.repr_dps(bits))))


class Request:
    """One quantity of one model, over the grid of the given coordinates."""

    def __init__(
        self, model: Interrupted, name: str, method: str = "auto", **arguments: Any
    ) -> None:
        self.name, self.quantity = quantity_named(name)
        require_numbers(model)
        given = given_only(arguments)
        check_arguments(self.name, given)
        axes, self.shape = read_axes(model, given)
        self.count = math.prod(self.shape)
        if self.count > MAX_POINTS:
            raise LimitError(
                f"{self.count} values are past the limit of {MAX_POINTS} in one call; "
                "`qrenewal table` writes any number of them"
            )
        kind, readout = self.quantity.kind, self.quantity.readout
        if method in STATIONARY_FORMS and self.name != "stationary":
            raise InputError(f'method="{method}" is a form of stationary; use method="direct"')
        require_choice(method, "method", METHODS)
        self.problem, system = pose(model.system, model._placed, model.waiting), innermost(model)
        self.conditional = bool(given.get("conditional"))
        if readout.kind == "matrix" and isinstance(system, FiniteSystem):
            self.shape += (system.dimension,) * 2
        if "axis" in given:
            readout = readout._replace(axis=read_axis(given["axis"], system._dimensions))
        if kind in DETECTION_MOMENTS:
            axes["order"] = tuple(map(read_power, axes.get("order", (1,))))
        if "operator" in given:
            several = is_list_of_matrices(given["operator"])
            operators = given["operator"] if several else [given["operator"]]
            readout = readout._replace(operators=tuple(square(x, "operator") for x in operators))
            self.shape += (len(operators),) * several
        query = Query(
            "detection-at" if "attempt" in axes else kind,
            readout._replace(indices=axes.get("site", readout.indices)),
            next((axes[key] for key in ("time", "attempt", "s") if key in axes), (None,)),
            average=bool(given.get("average")),
            method=method,
        )
        self.queries = [
            query._replace(readout=readout._replace(indices=(order,)))
            if order is not None and readout.kind == "moments" and kind not in DETECTION_MOMENTS
            else query._replace(order=order)
            for order in (axes.get("order", (None,)) if self.count else ())
        ]
        self._taken: list[Choice] = []

    def _choices(self, query: Query) -> list[Choice]:
        """The route of the value; and, if that is conditional, the route of the survival."""
        parts = [query, query._replace(readout=TRACE)] if self.conditional else [query]
        return [table.best(self.problem, part) for part in parts]

    def routes(self, digits: int | None) -> list[Choice]:
        """The routes that would be taken. They go by cost, so they may change with the digits."""
        return [x for query in self.queries for x in self._choices(query._replace(digits=digits))]

    def expected(self, digits: int | None) -> Provenance:
        return Provenance.of(self.routes(digits))

    @property
    def provenance(self) -> Provenance:
        """Of the values that have been computed. In float64 a route may have handed over."""
        return Provenance.of(self._taken)

    def proves(self, digits: int = DEFAULT_DIGITS) -> bool:
        try:
            return self.expected(digits).proven
        except (LimitError, UnsupportedError):
            return False

    @property
    def rounds_balls(self) -> bool:
        """Whether float64 values come from balls, and so have full relative accuracy."""
        return all(isinstance(offer, Balls) for _, offer in self.routes(None))

    def _power(self) -> int:
        return 2 if self.quantity.readout.kind == "purity" else 1

    def _in_balls(self, choices: list[Choice]) -> Balls:
        """From the `_choices` of one query, which all offer balls."""
        self._taken += choices
        offer, survival = choices[0].offer, choices[-1].offer
        assert isinstance(offer, Balls) and isinstance(survival, Balls)
        if not self.conditional:
            return offer

        def divided() -> list[Ball]:
            values, totals = offer.solve(), survival.solve()
            if any(total.is_zero() for total in totals):
                raise UndefinedError("no conditional value: nothing survives to this time")
            width = len(values) // len(totals)
            return [value / totals[i // width] ** self._power() for i, value in enumerate(values)]

        return offer._replace(solve=divided)

    def balls(self, digits: int, most_extra: int = MOST_EXTRA_BITS) -> list[Ball]:
        """Every value with `digits` certain, in the order of the axes. No route hands over."""
        offers = [self._in_balls(self._choices(x._replace(digits=digits))) for x in self.queries]
        return [
            value
            for offer in offers
            for value in certify(
                offer.solve, bits_for(digits), min(most_extra, offer.most_extra_bits)
            )
        ]

    def _answer(self, query: Query) -> Estimate:
        choice, estimate = table.answer(self.problem, query)
        self._taken.append(choice)
        return estimate

    def _conditional(self, query: Query) -> Estimate:
        """In float64; or rounded from balls where the route has them or the survival underflows."""
        if not all(isinstance(offer, Balls) for _, offer in self._choices(query)):
            values, error = self._answer(query)
            totals, doubt = self._answer(query._replace(readout=TRACE))
            divisor = totals ** self._power()
            if (divisor >= _SMALLEST_SURVIVAL).all():
                require_accuracy(doubt, totals, "the survival is too small to divide by")
                values = values / divisor
                return Estimate(values, error / divisor + 2 * abs(values) * doubt / totals)
            if not self.proves():
                raise AccuracyError("the survival is 0 in float64, so it cannot be divided by")
        choices = self._choices(query._replace(digits=DEFAULT_DIGITS))
        return table.rounded(self._in_balls(choices), len(query.points))

    def _floats(self, query: Query) -> Estimate:
        if self.conditional:
            return self._conditional(query)
        values, error = self._answer(query)
        if query.readout.kind == "matrix" and query.kind != "laplace":
            stack = values.reshape(-1, *self.shape[-2:])
            values = (stack + stack.conj().swapaxes(1, 2)) / 2
        if np.iscomplexobj(values) and query.readout.operators:
            values = np.where([not a.skew[0] for a in query.readout.operators], values.real, values)
        return Estimate(values, error)

    def floats(self) -> Estimate:
        """Flat arrays of the values and of their estimated errors."""
        parts = [self._floats(query) for query in self.queries] or [Estimate([], [])]
        values, error = (
            np.concatenate([np.ravel(x) for x in column]) for column in zip(*parts, strict=True)
        )
        if self.quantity.readout.kind not in ("matrix", "operator"):
            values = values.real
        return Estimate(np.clip(values, 0, 1) if self.quantity.probability else values, error.real)

    def shaped(self, values: Any, dtype: Any = None) -> Any:
        if not self.shape:
            return values[0] if dtype is object else values[0].item()
        if dtype is object:
            return np.fromiter(values, object, len(values)).reshape(self.shape)
        return np.array(values, dtype=dtype).reshape(self.shape)

    def value(self, digits: Number | None) -> Any:
        if digits is None:
            return self.shaped(self.floats().value)
        return self.shaped(all_to_mpmath(self.balls(check_digits(digits))), object)

    def estimate(self) -> Estimate:
        return Estimate(*map(self.shaped, self.floats()))

    def enclosure(self, digits: Number) -> Enclosure:
        if not self.quantity.is_number:
            raise UnsupportedError(
                f"{self.name} is not one real number, so it has no enclosure; ask for its digits, "
                "and explain says whether they are proven"
            )
        self.queries = [query._replace(proven=True) for query in self.queries]
        if not self.proves(count := check_digits(digits)):
            case = f"to {count} digits; ask for fewer, or" if self.proves(1) else "for this model;"
            raise UnsupportedError(
                f"there is no proven enclosure of {self.name} {case} "
                "use estimate for a float64 value with an estimated error"
            )
        pairs = [ends(x) for x in self.balls(count)]
        return Enclosure(*(self.shaped([to_mpmath(p[i]) for p in pairs], object) for i in (0, 1)))
