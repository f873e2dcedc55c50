"""The derivations by name, and `derive`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import sympy as sp

from ... import InputError, LimitError, UndefinedError, UnsupportedError
from ..._core.spelling import suggestion
from .._algebra.interactions import MatrixElements, projection, reset
from .._algebra.latex import latex
from .._algebra.parameters import Value, checked_order, exact_values
from .._algebra.series import Series
from .._algebra.symbols import (
    Convolutions,
    Expr,
    Poisson,
    Ramp,
    hopping,
    m,
    rate,
    spelled_out,
    start,
    t,
    target,
)
from .._export.derivation import Derivation
from . import beyond, expansions, moments, occupations, operators, stationary, systems
from .moments import POSITIVE_RATE
from .task import Found, Task

PROTOCOLS = {"none": None, "reset": reset(), "projective": projection(), "projection": projection()}
_BOTH = ("time", "laplace")


class Entry(NamedTuple):
    """`protocol` is the default; `fixed` says that no other applies. `top` limits the order."""

    title: str
    recipe: Callable[[Task], Found]
    protocol: str | None = "reset"
    top: int | None = None
    domains: tuple[str, ...] = ()
    fixed: bool = False


def _moment(order: int) -> Callable[[Task], Found]:
    return partial(moments.moment_of, order=order)


ENTRIES = {
    "propagator": Entry("The propagator for any waiting law", operators.propagator, None),
    "propagator-exponential": Entry("The propagator at Poisson times", operators.exponential, None),
    "propagator-expansion": Entry("The propagator, order by order", operators.expansion, None, 30),
    "free": Entry("The occupation of the free chain", occupations.free_occupation, None),
    "free-tail": Entry("The far tail of the free chain", occupations.free_tail, None),
    "term": Entry(
        "The term with a given number of interactions", occupations.term, top=50, domains=_BOTH
    ),
    "occupation": Entry(
        "The occupation, summed over all orders", occupations.occupation, domains=_BOTH
    ),
    "survival": Entry("The survival probability", _moment(0), "projective", domains=_BOTH),
    "decay-rate": Entry(
        "The equation for the decay rate", occupations.decay_equation, "projective"
    ),
    "mean": Entry("The mean displacement", _moment(1), domains=_BOTH),
    "msd": Entry("The mean squared displacement", _moment(2), domains=_BOTH),
    "moment": Entry("A moment of the displacement", moments.moment, top=30, domains=_BOTH),
    "stationary-moment": Entry("A moment at late times", moments.stationary_moment, top=30),
    "zero-rate-moment": Entry(
        "A moment as the rate goes to zero", moments.zero_rate_moment, top=30
    ),
    "stationary": Entry("The stationary state as a Legendre function", stationary.legendre),
    "stationary-hypergeometric": Entry(
        "The stationary state as a hypergeometric function", stationary.hypergeometric
    ),
    "stationary-elliptic": Entry("The stationary state in elliptic integrals", stationary.elliptic),
    "stationary-small-rate": Entry(
        "The stationary state for rare interactions", stationary.small_rate
    ),
    "stationary-large-rate": Entry(
        "The stationary state for frequent interactions", stationary.large_rate, top=30
    ),
    "stationary-scaling": Entry("The scaling form of the stationary state", stationary.scaling),
    "zeno": Entry("The Zeno expansion at Poisson times", expansions.zeno, "projective", 30),
    "zeno-regular": Entry(
        "The Zeno expansion at regular intervals",
        expansions.zeno_regular,
        "projective",
        30,
        fixed=True,
    ),
    "short-time": Entry("The occupation at short times", expansions.short_occupation, top=30),
    "short-time-survival": Entry(
        "The survival at short times", expansions.short_survival, "projective", 30
    ),
    "short-time-msd": Entry(
        "The mean squared displacement at short times", expansions.short_msd, top=30
    ),
    "relaxation": Entry("The distance from the stationary state", occupations.relaxation),
    "front": Entry("The speed of the relaxation front", occupations.front),
    "power-law": Entry("The regimes under power-law intervals", beyond.power_law, fixed=True),
    "bloch": Entry("Bloch oscillations", beyond.bloch, "none", fixed=True),
    "bloch-msd": Entry("Bloch oscillations under resets", beyond.bloch_msd, fixed=True),
    "localisation": Entry("Dynamic localisation", beyond.localisation, "none", fixed=True),
    "qubit": Entry(
        "A driven qubit under resets", systems.qubit, domains=systems.DOMAINS, fixed=True
    ),
    "detection": Entry(
        "The mean time of first detection on two sites", systems.detection, "detection", fixed=True
    ),
}


def catalogue() -> dict[str, str]:
    """The name of each formula that `derive` takes, with its title.

    >>> catalogue()["msd"]
    'The mean squared displacement'
    """
    return {name: entry.title for name, entry in ENTRIES.items()}


def entry_named(name: str) -> tuple[str, Entry]:
    key = str(name).replace("_", "-")
    if key not in ENTRIES:
        raise InputError(f"unknown derivation {name!r}; {suggestion(key, ENTRIES)}")
    return key, ENTRIES[key]


def _interaction(
    name: str, entry: Entry, protocol: str | MatrixElements | None
) -> MatrixElements | None:
    if entry.fixed:
        if (
            protocol is not None
            and {"projection": "projective"}.get(str(protocol), protocol) != entry.protocol
        ):
            raise UnsupportedError(f"{name} is derived only for the protocol {entry.protocol}")
        return None
    if protocol is None:
        protocol = entry.protocol or "none"
    if isinstance(protocol, MatrixElements):
        return protocol
    if protocol not in PROTOCOLS:
        raise InputError(
            f"formulas on the chain are derived for none, reset and projective, got {protocol!r}"
        )
    return PROTOCOLS[protocol]


def substituted(name: str, title: str, found: Found, values: dict[Expr, Expr]) -> Derivation:
    used = {k: v for k, v in values.items() if k in found.expression.free_symbols}
    stable = None if found.stable is None else found.stable.subs(values)
    expression = found.expression.subs(values) if used else found.expression
    if stable is not None and values.get(rate) == 0:
        expression = spelled_out(stable, Ramp, Poisson)
        found = found._replace(
            conditions=tuple(c for c in found.conditions if c not in POSITIVE_RATE)
        )
    if expression.has(sp.nan, sp.zoo):
        given = ", ".join(f"{k} = {v}" for k, v in used.items())
        raise UndefinedError(
            f"the formula for {name} is singular at {given}; `qrenewal value` gives its limit"
        )
    shown = tuple(
        f"${latex(k)} = {latex(v)}$"
        for k, v in values.items()
        if k in used or name == "stationary-elliptic"
    )
    general = (r"$t \geq 0$" if "(t)" in found.left else r"$\operatorname{Re} s > 0$",) * (
        "(" in found.left
    )
    expression = spelled_out(expression, Convolutions)
    return Derivation(
        name,
        title,
        *found._replace(
            expression=expression, conditions=(found.conditions or general) + shown, stable=stable
        ),
    )


def _require_same_model(
    name: str, entry: Entry, found: Found, values: dict[Expr, Expr], own: set[Expr]
) -> None:
    """A given parameter that the formula lacks must not stand for another model than its own."""
    harmless = {hopping, rate, start, target, m, t} | own
    if name in ("qubit", "detection"):
        harmless = {t}
    elif entry.fixed:
        harmless = {m, t, start}
        if values.get(target) == values.get(start, 0):
            harmless.add(target)
    if "(s)" in found.left:
        harmless.discard(t)
    for symbol in values.keys() - harmless - found.expression.free_symbols:
        if symbol == t:
            raise UnsupportedError(
                f"this form of {name} is a Laplace transform in s, so it takes no time; "
                "`qrenewal value` gives the number at a time"
            )
        raise UnsupportedError(
            f"{name} is not derived for a model with {symbol} = {values[symbol]}; "
            "docs/derivations.md says which model each formula is for"
        )


def derive(
    name: str,
    protocol: str | MatrixElements | None = None,
    *,
    order: int | None = None,
    domain: str | None = None,
    **parameters: Value,
) -> Derivation:
    """Derive the formula `name`; `catalogue()` lists them.

    `protocol` is "none", "reset", "projective" or any `MatrixElements`. `order` is the number of
    interactions of a term (symbolic if not given), or the order of a moment or an expansion.
    `domain` is "time" or "laplace"; by default it is time wherever a closed form exists there.
    `parameters`, such as `rate=0.5`, are substituted exactly; the others stay symbols.
    The result holds the SymPy expression, its conditions and its steps.

    >>> derive("mean", start=0).expression
    target*(1 - exp(-rate*t))
    """
    name, entry = entry_named(name)
    if order is not None:
        if entry.top is None:
            raise InputError(f"{name} does not take an order; leave it out")
        if (order := checked_order(order)) > entry.top:
            raise LimitError(f"order is past the limit of {entry.top} for {name}, got {order}")
    if domain is not None and domain not in entry.domains:
        choices = f"the choices are {', '.join(entry.domains)}" if entry.domains else "leave it out"
        raise InputError(f"{name} has no domain {domain!r}; {choices}")
    interaction = _interaction(name, entry, protocol)
    series = Series(interaction)
    values = exact_values(parameters, series.symbols)
    found = entry.recipe(Task(series, order, domain, values))
    _require_same_model(name, entry, found, values, series.symbols)
    return substituted(name, entry.title, found, values)
