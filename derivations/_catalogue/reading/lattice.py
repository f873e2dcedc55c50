"""A chain or a lattice, and an interaction on it."""

from __future__ import annotations

from collections.abc import Set
from itertools import product
from typing import Any

import sympy as sp

from .... import (
    Chain,
    ConditionalReset,
    Dephasing,
    Identity,
    Projection,
    Reset,
    Sites,
    UnsupportedError,
)
from ..._algebra.band import Band, Site
from ..._algebra.interactions import Structure, Transfer
from ..._algebra.rational import too_large
from .numbers import Reader

# Each site that is measured adds a row to the renewal equation.
_MOST_MEASURED = 8


def site_of(read: Reader, value: Any) -> Site:
    if isinstance(value, str) and "," in value:
        value = value.strip("()[] ").split(",")
    if getattr(value, "shape", ()):
        raise UnsupportedError("on a lattice, formulas are derived for targets that are sites")
    return tuple(map(read.number, value if isinstance(value, tuple | list) else (value,)))


def band_of(read: Reader, system: Any) -> tuple[Band, Site]:
    """With the start."""
    if isinstance(system, Chain):
        return Band({(1,): read.number(system.hopping)}, signed=True), site_of(read, system.start)
    steps = {tuple(map(int, site_of(read, d))): read.number(x) for d, x in system.hoppings.items()}
    band = Band(steps, signed=True)
    return band, site_of(read, (0,) * band.dimensions if system.start is None else system.start)


def _measured(read: Reader, where: Any, start: Site) -> list[Site]:
    if isinstance(where, Sites):
        ends = [x if isinstance(x, tuple) else (x,) for x in (where.low, where.high)]
        if None in ends[0] + ends[1] or where._symbols:
            raise UnsupportedError("formulas are derived for a range of sites between two numbers")
        where = [
            range(low, high + 1)[: _MOST_MEASURED + 1] for low, high in zip(*ends, strict=True)
        ]
        where = set(product(*where))
    sites = sorted(where, key=str) if isinstance(where, Set | range) else [where]
    if len(sites) > _MOST_MEASURED:
        raise too_large()
    return [start if site is None else site_of(read, site) for site in sites]


def structure_of(read: Reader, interaction: Any, start: Site) -> Structure:
    idle = dephasing = sp.S.Zero
    transfers: list[Transfer] = []
    for given, term in interaction._terms():
        weight = read.weight(given)
        if type(term) is Identity:
            idle += weight
        elif type(term) is Dephasing:
            dephasing += weight
        elif type(term) is Reset:
            transfers.append((weight, None, _measured(read, term.target, start)[0]))
        elif type(term) is Projection and len(sites := _measured(read, term.target, start)) == 1:
            transfers.append((weight, sites[0], sites[0]))
        elif type(term) is ConditionalReset:
            others = [] if term.otherwise is None else [site_of(read, term.otherwise)]
            transfers += [(weight, None, site) for site in others]
            for where, target in term.cases:
                for source in _measured(read, where, start):
                    transfers.append((weight, source, _measured(read, target, start)[0]))
                    transfers += [(-weight, source, site) for site in others]
        else:
            raise UnsupportedError(
                f"formulas on a lattice are not derived for {term!r}, which keeps coherences; they "
                "cover sums of resets, conditional resets, projections on one site, "
                "Dephasing and Identity"
            )
    return Structure.of(idle, dephasing, transfers)
