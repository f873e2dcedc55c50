"""A recipe on a lattice, for `derive` and `derive_for` alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from ... import Exponential, Identity, Lomax, Model, Periodic, WaitingLaw
from .._algebra import laws
from .._algebra.band import Band, Site
from .._algebra.interactions import Structure
from .._algebra.series import Series
from .._algebra.symbols import Expr, alpha, period, rate, scale
from .._export.floats import Point
from .checks.claim import Subject
from .entries import Entry
from .result import found_by
from .task import Found, Task

# The paper's laws keep their own symbols until the end, so that a check can take their limits.
OWN_SYMBOLS: dict[type[WaitingLaw], tuple[Expr, ...]] = {
    Exponential: (rate,),
    Periodic: (period,),
    Lomax: (alpha, scale),
}
_OWN_LAWS = {
    Exponential: laws.poisson(rate),
    Periodic: laws.AtomicLaw({period: sp.S.One}),
    Lomax: laws.PowerLaw(alpha, scale, sp.S.Zero),
}


class Setting(NamedTuple):
    """A model in `symbols`. `law` is a class where it has its `OWN_SYMBOLS`."""

    band: Band
    start: Site
    interaction: Structure
    law: laws.Law | type[WaitingLaw]
    symbols: frozenset[Expr]
    build: Callable[[Point], Model]


def on_lattice(
    name: str, entry: Entry, setting: Setting, values: dict[Expr, Expr], **options: Any
) -> tuple[Found, Subject]:
    band, start, interaction, kind, symbols, numeric = setting
    law, own = (kind, ()) if isinstance(kind, laws.Law) else (_OWN_LAWS[kind], OWN_SYMBOLS[kind])

    def build(point: Point) -> Model:
        model = numeric(point)
        if entry.field:
            model = model.replace(**{x.name: point[x] for x in entry.field})
        # A term counts the events, even if they do nothing.
        events = model.interaction or (Identity() if name.startswith("term") else None)
        if events is None or isinstance(kind, laws.Law):
            return model
        return Model(model.system, events, kind(**{x.name: point[x] for x in own}))

    recipe, task = (
        entry.recipe,
        Task(Series(band, start, interaction, law), values=values, **options),
    )
    assert recipe is not None
    whole = frozenset(sp.Tuple(start, *interaction.sites).free_symbols)
    centre = next(iter(interaction.sites), start)
    subject = Subject(symbols | {*own, *entry.field}, whole, build, band.speed, law, centre)
    return found_by(lambda: recipe(task)), subject
