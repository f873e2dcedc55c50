"""The derivations by name."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from ... import Exponential, InputError, LimitError, Lomax, Periodic, UnsupportedError, WaitingLaw
from ..._core.spelling import suggestion
from .._algebra.parameters import checked_order
from .._algebra.symbols import Expr, amplitude, frequency
from . import beyond, expansions, free, moments, occupations, operators, stationary
from .levels import DOMAINS
from .task import Found, Task

_BOTH = ("time", "laplace")


class Entry(NamedTuple):
    """`protocol` is the default; `fixed` says that no other applies. `top` limits the order.

    `law` is the only kind of law that the formula is for, and `field` lists the symbols of its
    field. Without a `recipe`, it is not for a lattice.
    """

    title: str
    recipe: Callable[[Task], Found] | None
    protocol: str | None = "reset"
    top: int | None = None
    domains: tuple[str, ...] = ()
    fixed: bool = False
    law: type[WaitingLaw] | None = None
    field: tuple[Expr, ...] = ()


def _moment(order: int) -> Callable[[Task], Found]:
    return partial(moments.moment_of, order=order)


ENTRIES = {
    "propagator": Entry("The propagator for any waiting law", operators.propagator, None),
    "propagator-exponential": Entry(
        "The propagator at Poisson times", operators.exponential, None, law=Exponential
    ),
    "propagator-expansion": Entry(
        "The propagator, order by order", operators.expansion, None, 30, law=Exponential
    ),
    "free": Entry("The occupation of the free chain", free.occupation, None),
    "free-tail": Entry("The far tail of the free chain", free.tail, None),
    "free-integral": Entry(
        "The free occupation as an integral over wave numbers", free.over_waves, None
    ),
    "free-fourier": Entry("The Fourier transform of the free occupation", free.fourier, None),
    "term": Entry(
        "The term with a given number of interactions", occupations.term, top=50, domains=_BOTH
    ),
    "term-integral": Entry(
        "A term as an integral over wave numbers", occupations.term_over_waves, top=50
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
    "stationary": Entry("The stationary state", stationary.stationary),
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
    "zeno-term": Entry(
        "The terms of the Zeno limit, order by order",
        expansions.zeno_term,
        "projective",
        30,
        fixed=True,
    ),
    "zeno-regular": Entry(
        "The Zeno expansion at regular intervals",
        expansions.zeno_regular,
        "projective",
        30,
        fixed=True,
        law=Periodic,
    ),
    "short-time": Entry("The occupation at short times", expansions.short_occupation, top=30),
    "short-time-survival": Entry(
        "The survival at short times", partial(expansions.short_moment, order=0), "projective", 30
    ),
    "short-time-msd": Entry(
        "The mean squared displacement at short times",
        partial(expansions.short_moment, order=2),
        top=30,
    ),
    "relaxation": Entry("The distance from the stationary state", occupations.relaxation),
    "front": Entry("The speed of the relaxation front", beyond.front),
    "power-law": Entry(
        "The regimes under power-law intervals", beyond.power_law, fixed=True, law=Lomax
    ),
    "bloch": Entry("Bloch oscillations", beyond.bloch, "none", fixed=True, field=(amplitude,)),
    "bloch-msd": Entry(
        "Bloch oscillations under resets",
        beyond.bloch_msd,
        fixed=True,
        law=Exponential,
        field=(amplitude,),
    ),
    "localisation": Entry(
        "Dynamic localisation",
        beyond.localisation,
        "none",
        fixed=True,
        field=(amplitude, frequency),
    ),
    "qubit": Entry("A driven qubit under resets", None, domains=DOMAINS, fixed=True),
    "detection": Entry(
        "The mean time of first detection on two sites", None, "detection", fixed=True
    ),
}


# The names for a model of a few levels, with their titles.
FOR_LEVELS = {
    "occupation": "The occupation of a level",
    "density-matrix": "The average density matrix",
    "expectation": "An expectation value",
    "stationary": "The stationary occupation of a level",
    "stationary-state": "The stationary density matrix",
    "stationary-expectation": "A stationary expectation value",
    "detection-probability": "The total probability of detection",
    "detection-time": "A moment of the time of first detection",
    "detection-attempts": "A moment of the number of attempts",
} | {x: ENTRIES[x].title for x in ("survival", "mean", "msd", "moment", "stationary-moment")}


def catalogue() -> dict[str, str]:
    """The name of each formula that `derive` takes, with its title.

    >>> catalogue()["msd"]
    'The mean squared displacement'
    """
    return {name: entry.title for name, entry in ENTRIES.items()}


def entry_named(name: str) -> tuple[str, Entry]:
    key = str(name).replace("_", "-")
    if key in FOR_LEVELS and key not in ENTRIES:
        raise UnsupportedError(
            f"{key} is derived for a model of a few levels; give one to derive_for, or with --model"
        )
    if key not in ENTRIES:
        raise InputError(f"unknown derivation {name!r}; {suggestion(key, [*ENTRIES, *FOR_LEVELS])}")
    return key, ENTRIES[key]


def checked_options(
    name: str, order: int | None, top: int | None, domain: str | None, domains: Collection[str]
) -> int | None:
    """Returns the order."""
    if order is not None:
        if top is None:
            raise InputError(f"{name} does not take an order; leave it out")
        if (order := checked_order(order)) > top:
            raise LimitError(f"order is past the limit of {top} for {name}, got {order}")
    if domain is not None and domain not in domains:
        choices = f"the choices are {', '.join(domains)}" if domains else "leave it out"
        raise InputError(f"{name} has no domain {domain!r}; {choices}")
    return order
