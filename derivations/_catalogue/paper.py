"""`derive`: the catalogue for the paper's chain, in the paper's symbols."""

from __future__ import annotations

import sympy as sp

from ... import (
    Chain,
    ConditionalReset,
    Dephasing,
    Exponential,
    Identity,
    InputError,
    Interaction,
    Model,
    Projection,
    Reset,
    UnsupportedError,
)
from ..._core.errors import warn
from .._algebra.band import Band, Site
from .._algebra.interactions import (
    INDICES,
    NOTHING,
    MatrixElements,
    Structure,
    contract,
    projection,
    reset,
)
from .._algebra.latex import latex
from .._algebra.parameters import Value, exact_values
from .._algebra.symbols import Expr, hopping, m, rate, start, t, target
from .._export.derivation import Derivation
from .._export.floats import Point
from . import systems
from .entries import Entry, checked_options, entry_named
from .on_lattice import Setting, on_lattice
from .private import Private
from .result import finished
from .task import Found

PROTOCOLS = {"none": None, "reset": reset(), "projective": projection(), "projection": projection()}
# In an interaction, these mean the chain's own.
_SHARED = (hopping, rate, start, target)
_SMALL_SYSTEMS = {"qubit": systems.qubit, "detection": systems.detection}


def _elements(name: str, entry: Entry, protocol: str | MatrixElements | None) -> Expr:
    """(ab|T|cd) at the `INDICES`, or None without an interaction."""
    spelled = {"projection": "projective"}.get(str(protocol), protocol)
    if entry.fixed and protocol is not None and spelled != entry.protocol:
        raise UnsupportedError(f"{name} is derived only for the protocol {entry.protocol}")
    if protocol is None:
        protocol = entry.protocol or "none"
    if not isinstance(protocol, MatrixElements) and str(protocol) not in PROTOCOLS:
        raise InputError(
            f"protocol must be none, reset, projective or MatrixElements, got {protocol!r}; "
            "derive_for takes any Model"
        )
    if entry.protocol is None:
        return None
    interaction = protocol if isinstance(protocol, MatrixElements) else PROTOCOLS[protocol]
    return interaction and sp.sympify(interaction.element(*INDICES))


def _numeric(structure: Structure, point: Point) -> Interaction | None:
    def at(x: Expr) -> Expr:
        return sp.sympify(x).xreplace(point)

    def site(where: Site) -> Expr:
        return at(where[0])

    if structure == NOTHING:
        return None
    terms: list[tuple[Expr, Interaction]] = [
        (structure.idle, Identity()),
        (structure.dephasing, Dephasing()),
    ]
    for source, row in structure.moves.items():
        for end, weight in row.items():
            if source is None:
                terms.append((weight, Reset(site(end))))
            elif source == end:
                terms.append((weight, Projection(site(end))))
            else:
                terms.append((weight, ConditionalReset([(site(source), site(end))])))
    first, *rest = [x if at(w) == 1 else at(w) * x for w, x in terms if w != 0] or [0 * Identity()]
    return sum(rest, first)


def _setting(entry: Entry, structure: Structure, own: set[Expr]) -> Setting:
    def build(point: Point) -> Model:
        interaction = _numeric(structure, point)
        chain = Chain(point[hopping], point[start])
        return Model(chain, interaction, Exponential(1) if interaction else None)

    symbols = frozenset({hopping, start, *own})
    return Setting(
        Band({(1,): hopping}), (start,), structure, entry.law or Exponential, symbols, build
    )


def _require_same_model(name: str, entry: Entry, found: Found, values: dict[Expr, Expr]) -> None:
    """A given parameter that the formula lacks must not stand for another model than its own."""
    harmless = {hopping, rate, start, target, m, t}
    if name in ("qubit", "detection"):
        harmless = {t}
    elif entry.fixed and name != "zeno-term":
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


def _warn_of_unused(name: str, found: Found, values: dict[Expr, Expr]) -> None:
    """A site or a time that the quantity does not depend on is taken, but not in silence."""
    pinned = {x for claim in found.claims for x in claim.pins}
    arguments = {x for claim in found.claims for x in claim.arguments}
    for symbol, word in ((m, "site"), (t, "time")):
        used = found.expression.has(symbol) or symbol in pinned or word in arguments
        if symbol in values and not used:
            warn(f"{name} takes no {word}, so that is ignored")


def derive(
    name: str,
    protocol: str | MatrixElements | None = None,
    *,
    order: int | None = None,
    domain: str | None = None,
    **parameters: Value,
) -> Derivation:
    """Derive the formula `name` for the paper's chain, in its symbols; `catalogue()` lists them.

    It is `derive_for` with the symbols `hopping`, `start`, `target` and `rate` chosen for you.

    `protocol` is "none", "reset", "projective" or any `MatrixElements`. `order` is the number of
    interactions of a term (symbolic if not given), or the order of a moment or an expansion.
    `domain` is "time" or "laplace"; by default it is time wherever a closed form exists there.
    `parameters`, such as `rate=0.5`, are substituted exactly; the others stay symbols.
    The result holds the SymPy expression, its conditions, its steps and its check.

    >>> derive("mean", start=0).expression
    target*(1 - exp(-rate*t))
    """
    name, entry = entry_named(name)
    order = checked_options(name, order, entry.top, domain, entry.domains)
    if name in _SMALL_SYSTEMS:
        if protocol not in (None, entry.protocol):
            raise UnsupportedError(f"{name} is derived only for the protocol {entry.protocol}")
        (found, subject), private = _SMALL_SYSTEMS[name](domain), Private(())
        values = exact_values(parameters)
    else:
        elements = _elements(name, entry, protocol)
        symbols = set() if elements is None else elements.free_symbols - set(INDICES)
        values = exact_values(parameters, own := symbols - set(_SHARED))
        private = Private(own, _SHARED)
        # The user's own values go in first, since a weight of 0 makes another interaction.
        given = {x: values.pop(x) for x in own if x in values}
        structure = NOTHING
        if elements is not None:
            home = {target: start} if entry.fixed and entry.protocol == "reset" else {}
            elements = private.hidden(elements.subs(given | home))
            structure, symbols = contract(elements), elements.free_symbols - set(INDICES)
        setting = _setting(entry, structure, symbols)
        found, subject = on_lattice(name, entry, setting, values, order=order, domain=domain)
        settings = (f"${latex(x)} = {latex(y)}$" for x, y in given.items())
        found = found._replace(conditions=(*found.conditions, *settings))
    _require_same_model(name, entry, found, values)
    _warn_of_unused(name, found, values)
    return finished(name, entry.title, found, subject, private, values)
