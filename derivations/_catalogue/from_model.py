"""`derive_for`: a formula for a `Model`, in the model's own symbols."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from ... import (
    Chain,
    Exponential,
    Gamma,
    InputError,
    Lattice,
    Model,
    Ring,
    UnsupportedError,
    WaitingLaw,
)
from .._algebra.interactions import NOTHING
from .._algebra.laws import poisson
from .._algebra.levels import Levels
from .._algebra.parameters import number
from .._algebra.symbols import Expr, amplitude, frequency, kappa, p, rate, s, t
from .._export.derivation import Derivation
from .._export.floats import Point
from . import levels
from .checks.claim import Subject
from .checks.verify import TRIAL_MEAN, TRIAL_SHAPE
from .entries import FOR_LEVELS, Entry, checked_options, entry_named
from .moments import symbol_of
from .on_lattice import OWN_SYMBOLS, Setting, on_lattice
from .private import Private
from .reading.lattice import band_of, site_of, structure_of
from .reading.matrices import Matrices
from .reading.numbers import Reader
from .result import finished, found_by
from .task import Found, site_symbols

_COORDINATES = {"t": t, "s": s, "p": p, "kappa": kappa}
_ALIASES = {"time": "t", "m": "site", "observable": "operator"}
_ARGUMENTS = {*_COORDINATES, "site", "axis", "operator"}
# Higher moments of a few levels are past the limit on the work in any case.
_TOP = 8


def _builder(model: Model, private: Private) -> Callable[[Point], Model]:
    if type(model.waiting) is WaitingLaw:
        model = Model(model.system, model.interaction, Gamma(TRIAL_SHAPE, TRIAL_MEAN))
    marks = {x.name: mark for mark, x in private.names.items() if x in model._symbols}
    return lambda point: model.replace(**{name: point[mark] for name, mark in marks.items()})


def _field(name: str, entry: Entry, read: Reader, system: Any) -> dict[Expr, Expr]:
    given = {x: read.number(getattr(system, x.name, 0)) for x in (amplitude, frequency)}
    field = {x: y for x, y in given.items() if y != 0} if given[amplitude] != 0 else {}
    if tuple(field) != entry.field and not name.startswith("propagator"):
        raise UnsupportedError(
            f"{name} is not derived for this model; bloch and bloch-msd are for a chain in a "
            "static field, localisation for one in a drive, and the others for no field"
        )
    return field if entry.field else {}


def _for_lattice(
    model: Model,
    name: str,
    read: Reader,
    given: dict[str, Any],
    order: int | None,
    domain: str | None,
) -> tuple[Found, Subject, dict[Expr, Expr]]:
    entry = entry_named(name)[1]
    order = checked_options(name, order, entry.top, domain, entry.domains)
    if name.startswith("propagator") or entry.protocol is None:
        system = Chain() if name.startswith("propagator") else model.system
        model = Model(system, None, model.waiting)
    values = _field(name, entry, read, model.system)
    law: Any = model.waiting
    if entry.recipe is None or (entry.protocol == "none" and model.interaction):
        raise UnsupportedError(
            f"{name} is not derived for this model; docs/derivations.md says which one it is for"
        )
    if entry.law and type(law) is not entry.law:
        raise UnsupportedError(
            f"{name} is not derived for this model; it needs the law {entry.law.__name__}"
        )
    band, start = band_of(read, model.system)
    structure = structure_of(read, model.interaction, start) if model.interaction else NOTHING
    kind: Any = entry.law or Exponential
    if type(law) is kind and (model.interaction or entry.law):
        values |= {x: read.number(getattr(law, x.name)) for x in OWN_SYMBOLS[kind]}
    elif model.interaction is None:
        values[rate] = sp.S.Zero
    elif (kind := read.law(law)).rate is not None:
        kind, values[rate] = Exponential, kind.rate
    if isinstance(kind, type):
        model = Model(
            model.system, model.interaction, Exponential(1) if model.interaction else None
        )
    if "site" in given:
        site = site_of(read, given["site"])
        if len(site) != band.dimensions or any(x.is_number and not x.is_Integer for x in site):
            raise InputError(
                f"site must be {band.dimensions} whole number(s), got {given['site']!r}"
            )
        values |= dict(zip(site_symbols(band.dimensions), site, strict=True))
    if (axis := number(given.get("axis", 0), "axis")) not in range(band.dimensions):
        raise InputError(f"axis must be from 0 to {band.dimensions - 1}, got {given['axis']}")
    symbols = frozenset(mark for mark, x in read.private.names.items() if x in model._symbols)
    setting = Setting(band, start, structure, kind, symbols, _builder(model, read.private))
    found, subject = on_lattice(
        name, entry, setting, values, order=order, domain=domain, axis=int(axis)
    )
    arguments = {x for claim in found.claims for x in claim.arguments}
    if "site" in arguments or found.expression.has(*site_symbols(band.dimensions)):
        given.pop("site", None)
    if any(
        claim.quantity.endswith("moment") and claim.arguments["order"] % 2 for claim in found.claims
    ):
        given.pop("axis", None)
    return found, subject, values


def _displacements(matrices: Matrices, order: int) -> Expr:
    if not isinstance(ring := matrices.system, Ring):
        raise UnsupportedError(
            "moments are not derived for this model, whose levels have no positions"
        )
    powers, start = Ring(matrices.size)._powers(order), matrices.level(ring.start)
    return sp.diag(*(powers[(n - start) % matrices.size] for n in range(matrices.size)))


def _question(
    name: str,
    question: levels.Question,
    matrices: Matrices,
    given: dict[str, Any],
    order: int | None,
) -> levels.Question:
    """With what the name reads from the state."""
    if name in ("occupation", "stationary") and "site" in given:
        return question.reading(matrices.level(given.pop("site")))
    if name.endswith("expectation"):
        if "operator" not in given:
            raise InputError(f"{name} needs an operator")
        operator = matrices.read.matrix(given.pop("operator"))
        if operator.shape != (matrices.size,) * 2:
            raise InputError(
                f"operator has shape {operator.shape}, but there are {matrices.size} levels"
            )
        return question.reading(operator)
    if name == "survival" or name.startswith("detection"):
        return question.reading(sp.eye(matrices.size))
    if power := {"mean": 1, "msd": 2, "moment": 4, "stationary-moment": 2}.get(name):
        power = power if order is None else order
        return question.reading(_displacements(matrices, power))._replace(left=symbol_of(power))
    return question


def _for_levels(
    model: Model,
    name: str,
    read: Reader,
    given: dict[str, Any],
    order: int | None,
    domain: str | None,
) -> tuple[Found, Subject, dict[Expr, Expr]]:
    if name not in FOR_LEVELS:
        raise UnsupportedError(
            f"{entry_named(name)[0]} is not derived for this model; for a few levels there "
            f"are {', '.join(FOR_LEVELS)}"
        )
    late, detects = name.startswith("stationary"), name.startswith("detection")
    top = _TOP if name.endswith(("moment", "-time", "-attempts")) else None
    domains = () if detects else levels.DOMAINS[2:] if late else levels.DOMAINS
    order = checked_options(name, order, top, domain, domains)
    if detects and order == 0:
        raise InputError("order must be at least 1, got 0")
    matrices = Matrices(read, model.system)
    law = read.law(model.waiting) if model.interaction else poisson(sp.S.Zero)
    event = matrices.event(model.interaction) if law.rate != 0 else None
    system = Levels(
        matrices.initial, matrices.generator, event, law if event else poisson(sp.S.One)
    )
    question = _question(
        name, levels.Question(system, tuple(matrices.steps)), matrices, given, order
    )

    def recipe() -> Found:
        if detects:
            return levels.detection(question, name, order or (1 if top else 0))
        if late or domain == "stationary":
            return levels.stationary(question)
        return levels.evolution(question, domain)

    symbols = frozenset(read.private.names)
    subject = Subject(symbols, frozenset(), _builder(model, read.private), system.speed, system.law)
    return found_by(recipe), subject, {}


def _symbols_in(value: Any) -> set[Expr]:
    if hasattr(value, "free_symbols"):
        return set(value.free_symbols)
    many = isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O"
    return set().union(*map(_symbols_in, value)) if many else set()


def derive_for(
    model: Model,
    name: str,
    *,
    order: int | None = None,
    domain: str | None = None,
    **parameters: Any,
) -> Derivation:
    """The formula `name` for a `model`, any of whose numbers may be a SymPy expression.

    The names are those of `catalogue()`. A few levels have "occupation", "survival",
    "density-matrix", "expectation", their stationary forms, and "detection-time", "-attempts" and
    "-probability". `order` is that of a term, a moment or an expansion. `domain` is "time" or
    "laplace"; by default it is time wherever a closed form exists there. The law `WaitingLaw()`
    stands for any p(τ).

    `parameters` are the coordinates `site`, `time`, `s`, `axis` and `operator`, or new values for
    whatever `model.replace` takes. The result has been held against the model's numbers at a
    seeded point, and its `check` says how.

    >>> delta, shape, mean = sympy.symbols("delta shape mean", positive=True)
    >>> derive_for(Model(Chain(delta), Reset(), Gamma(shape, mean)), "stationary-moment").expression
    delta**2*mean**2*(shape + 1)*(shape + 2)/(6*shape**2)
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, got {model!r}")
    name, own = str(name).replace("_", "-"), {x.name for x in model._symbols}
    keys = {key: key if key in own else _ALIASES.get(key, key) for key in parameters}
    changes = {x: y for x, y in parameters.items() if x in own or keys[x] not in _ARGUMENTS}
    given = {keys[x]: y for x, y in parameters.items() if x not in changes and y is not None}
    # None asks for a symbol, as in `derive`.
    changes = {
        x: sp.Symbol(x) if y is None else y
        for x, y in changes.items()
        if y is not None or x not in own
    }
    model = model.replace(**changes)
    private = Private({*model._symbols, *_symbols_in(list(given.values()))})
    read, inner = Reader(private), model.system
    while isinstance(inner, Model):
        inner = inner.system
    if isinstance(inner, Chain | Lattice) and inner is not model.system:
        raise UnsupportedError(
            "formulas are not derived for a model inside a model on a lattice; at Poisson times, "
            "give the two interactions as one weighted sum at the total rate"
        )
    on_sites = isinstance(inner, Chain | Lattice) or name.startswith("propagator")
    found, subject, values = (_for_lattice if on_sites else _for_levels)(
        model, name, read, given, order, domain
    )
    for key, value in given.items():
        symbol = _COORDINATES.get(key)
        if symbol is None or not (found.expression.has(symbol) or f"({key})" in found.left):
            spelled = {"t": "time"}.get(key, key)
            raise InputError(f"this form of {name} takes no {spelled}; leave it out")
        values[symbol] = read.number(value) if _symbols_in(value) else number(value, key)
    title = entry_named(name)[1].title if on_sites else FOR_LEVELS[name]
    return finished(name, title, found, subject, private, values)
