"""What the renewal solver will cost, and its limits, before any flight is followed."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._core.errors import LimitError
from ..._ingredients.laws import WaitingLaw, is_irregular, period_of, poisson_rate_of, step_of
from ..query import COARSE, EPSILON, Query, floats_of
from ..renewal.far import FEWEST_RADIANS
from ..renewal.panels import MAX_RADIANS, least_panels, require_resolvable
from ..renewal.quadrature import MAX_CELLS, RADIANS
from .ages import expected_events, longest_age
from .curves import NODES
from .flight import LATEST
from .kernel import NEGLIGIBLE
from .low_rank import LowRank, S
from .on_dates import calendar_of
from .transform import FADED

# Measured costs, for all passes together: of a panel of the renewal equation, of one of its nodes
# against one cell of the law for each kernel, and of the weights of a time and of one of its cells.
_PANEL_SECONDS, _KERNEL_SECONDS, _TIME_SECONDS, _CELL_SECONDS = 6e-3, 3e-5, 5e-4, 3e-5
# The radians of oscillation that a panel typically spans.
_PANEL_RADIANS = 10.0
# The fewest panels, and cells of a law. Where weights recur, a panel computes at most so many
# cells anew; where they do not, each cell costs this many times as much.
_FEWEST, _MOST_FRESH, _UNEQUAL = 10, 100, 20
# Where the long intervals go to a grid: the cost of a radian, and the radians that stay behind.
_FAR_SECONDS, _NEAR_RADIANS = 4e-5, 100.0
# Setting up, and the exact arithmetic of one time.
_LEAST_SECONDS, _POINT_SECONDS = 1e-3, 1e-5
# Under a discrete law, the cost of a date and of each term of its sum.
_DATE_SECONDS, _TERM_SECONDS = 3e-5, 1e-8
MAX_SECONDS = 3600.0


class Work(NamedTuple):
    """The solver's own `seconds`, the `longest` flight, and how many `ages` of each are read.

    With `closed_form`, the rate of events is constant; with `marches`, it is solved for in time.
    """

    seconds: float
    longest: float
    ages: float
    closed_form: bool = False
    marches: bool = False


def work_of(
    form: LowRank[S],
    law: WaitingLaw | None,
    query: Query,
    bandwidth: float,
    negligible: float,
    endless: bool = False,
) -> Work:
    """For a flight of that `bandwidth`, which leaves out a `negligible` share of old flights."""
    count = len(query.points)
    least = _LEAST_SECONDS + _POINT_SECONDS * count
    negligible = negligible if form.keeps_trace else min(negligible, NEGLIGIBLE)
    if query.kind != "evolution":
        slowest = min(float(s[0]) for s in query.points) if query.kind == "laplace" else 0
        longest = longest_age(law, FADED / slowest if slowest else LATEST, negligible)
        cells = count * (2 + bandwidth * longest / RADIANS)
        return Work(count * 2 * _PANEL_SECONDS + _CELL_SECONDS * cells, longest, 2 * NODES * cells)
    horizon = max(floats_of(query.points))
    if (period := period_of(law)) is not None:
        return Work(least, min(horizon, float(period)), count)
    if law is not None and is_irregular(law):
        calendar = calendar_of(form, law, max(query.points))
        terms = len(calendar.lengths) * (1 + form.rank) ** 2 * (1 + (query.order or 0))
        seconds = least + len(calendar) * (_DATE_SECONDS + _TERM_SECONDS * terms)
        require_hours(seconds)
        longest = longest_age(law, horizon, negligible)
        return Work(seconds, longest, count * len(calendar.last_events(max(query.points)).dates))
    if law is None or query.order == 0 or not horizon:
        return Work(least, horizon, count)
    longest = longest_age(law, horizon, negligible)
    cells = 1 + bandwidth * longest / RADIANS
    if poisson_rate_of(law) and form.is_reset and query.order is None:
        return Work(least, longest, NODES * (cells + count / 3), closed_form=True)
    panels = _FEWEST + least_panels(law, horizon) + math.log2(1 + expected_events(law, horizon))
    seconds = count * (_TIME_SECONDS + _CELL_SECONDS * cells)
    if not form.is_reset:
        # Up to MAX_RADIANS the panels follow the oscillation, and their weights recur.
        recurring = bandwidth * horizon <= MAX_RADIANS
        followed = bandwidth * longest if recurring else 0
        if endless and followed > FEWEST_RADIANS:
            seconds += _FAR_SECONDS * form.rank * bandwidth * horizon
            followed = _NEAR_RADIANS
        panels += followed / _PANEL_RADIANS
        fresh = _FEWEST + (min(cells, _MOST_FRESH) if recurring else _UNEQUAL * cells)
        seconds += _KERNEL_SECONDS * form.rank * (form.rank + 2) * panels * fresh
    return Work(seconds + _PANEL_SECONDS * panels, longest, NODES * cells + count, marches=True)


def require_solvable(
    form: LowRank[S], law: WaitingLaw | None, query: Query, bandwidth: float
) -> None:
    """Refuse what the renewal equation cannot march through, at a `bandwidth` of at least that."""
    if query.kind != "evolution" or law is None or step_of(law) or query.order == 0:
        return
    if not any(query.points):
        return
    if not (poisson_rate_of(law) and form.is_reset and query.order is None):
        require_resolvable(law, max(floats_of(query.points)), 0.0 if form.is_reset else bandwidth)


def require_followed(law: WaitingLaw | None, query: Query, radians: float) -> None:
    """Refuse a quadrature over flights that oscillate for too many `radians`."""
    atoms = query.kind == "evolution" and (law is None or step_of(law) or query.order == 0)
    if not atoms and radians > MAX_CELLS * RADIANS:
        remedy = "an earlier time" if query.kind == "evolution" else "a value at a late time"
        raise LimitError(
            f"under {law!r}, flights last until bandwidth × age is {radians:.3g}, past the limit "
            f"of {MAX_CELLS * RADIANS:.2g} for quadrature over the age; ask for {remedy}"
        )


def require_hours(seconds: float) -> None:
    if seconds > MAX_SECONDS:
        raise LimitError(
            f"this would take about {seconds / 3600:.2g} hours, past the limit of one; ask for an "
            "earlier time, or use simulate"
        )


def require_phases(radians: float) -> None:
    """Refuse a flight whose phases float64 cannot hold."""
    if EPSILON * radians > COARSE:
        raise LimitError(
            f"bandwidth × time is {radians:.3g} in one flight, past the limit of "
            f"{COARSE / EPSILON:.1e} for phases in float64; ask for an earlier time"
        )
