"""Route: the chain under any waiting law, with or without a field, in float64."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core.balls import DOUBLE_BITS, Ball, ball, certify, to_float
from ..._core.errors import LimitError, UnsupportedError
from ..._core.limits import MAX_SERIES_TIME
from ..._ingredients.drive import clock_runs, drive_of
from ..._ingredients.laws import WaitingLaw, moment_of
from ..._ingredients.systems import Chain
from ..chain.moments import moment_coefficients
from ..chain.problem import ChainProblem
from ..existence import require_short_tail
from ..finite.attempts import never_detected
from ..query import EPSILON, Estimate, Query
from ..route import Floats, Offer
from .bloch import Bloch
from .chain_curves import hankel_onset
from .chain_flight import NEGLIGIBLE, ChainFlight, negligible_in_field
from .cost import Work, require_followed, require_solvable, work_of
from .field import bandwidth_of
from .low_rank import LowRank
from .sites import form_on_sites, law_of
from .solve import solve

MAX_MOMENT = 40
# Past this rate × time, the pole of the proven route carries all the digits of float64.
_SETTLED = 100
# The measured cost of one J² at one age.
_VALUE_SECONDS = 2e-7
# The same of one harmonic of a static field, in all the late cells of an integral.
_HARMONIC_SECONDS = 2e-3


def _stationary_moment(problem: ChainProblem, law: WaitingLaw, order: int) -> Ball:
    """The stationary age has the density F/⟨τ⟩, so its moments are ⟨τ^{k+1}⟩/((k + 1)⟨τ⟩)."""
    total, hopping = ball(0), problem.system.hopping
    for i, c in enumerate(moment_coefficients(order, problem.target - problem.start)):
        if not (c := c * hopping ** (2 * i)):
            continue
        moment = moment_of(law, 2 * i + 1)
        if moment is None:
            raise UnsupportedError(
                f"stationary moments need the moments of {law!r} in closed form, which only "
                "the built-in laws have; use moment at a late time"
            )
        if not moment.is_finite():
            if order % 2:
                raise UnsupportedError(
                    f"the stationary moment of order {order} does not converge for {law!r}"
                )
            return moment
        total += ball(c) * moment / moment_of(law, 1) / (2 * i + 1)
    return total


def _stationary_moments(problem: ChainProblem, law: WaitingLaw, orders: Sequence[int]) -> Estimate:
    moments = certify(lambda: [_stationary_moment(problem, law, k) for k in orders], DOUBLE_BITS)
    values = np.array([[to_float(moment) for moment in moments]])
    return Estimate(values, np.where(np.isinf(values), 0, EPSILON * np.abs(values)))


def _solve(
    problem: ChainProblem, form: LowRank[int], law: WaitingLaw | None, query: Query
) -> Estimate:
    horizon = float(max(query.points)) if query.kind == "evolution" else math.inf
    return solve(ChainFlight(problem, form, query.readout, horizon), law, query)


def _rare_and_late(problem: ChainProblem, query: Query) -> bool:
    """Whether resets at Poisson times are past the proven series, and not yet at their pole."""
    rate = problem.paper_rate
    if not (rate and problem.keeps_trace and query.kind == "evolution"):
        return False
    late = (t for t in query.points if problem.system.hopping * t > MAX_SERIES_TIME)
    return query.readout.kind == "sites" and any(rate * time < _SETTLED for time in late)


def _work(chain: Chain, form: LowRank[int], law: WaitingLaw | None, query: Query) -> Work:
    """Late flights are not followed where their oscillation has a closed form or averages out."""
    bandwidth, indices = bandwidth_of(chain), query.readout.indices
    by_site, stationary = query.readout.kind == "sites", query.kind == "stationary"
    negligible = NEGLIGIBLE
    if stationary and chain.field_amplitude:
        negligible = negligible_in_field(0 if by_site else max(indices))
    longest = work_of(form, law, query, bandwidth, negligible).longest
    followed, harmonics = bandwidth * longest, 0.0
    if form.is_reset and not (by_site or (chain.field_amplitude and any(indices))):
        followed = 0.0
    elif form.is_reset and not chain.field_amplitude:
        farthest = max(abs(site - form.states[0]) for site in indices)
        onset = hankel_onset(0) + 2 * farthest if stationary else hankel_onset(farthest)
        followed = min(followed, 2 * onset)
    elif query.kind == "decay-rate" and not chain.field_amplitude:
        followed = min(followed, 2 * hankel_onset(0))
    elif (form.is_reset or query.kind == "decay-rate") and drive_of(chain) is None:
        bloch = Bloch(chain, 0)
        onset = bandwidth * (bloch.readout_onset if form.is_reset else bloch.return_onset)
        harmonics, followed = bloch.swing * (followed > onset), min(followed, onset)
    late_loss = query.kind != "evolution" and not form.keeps_trace
    if by_site or (chain.field_amplitude and any(indices)) or late_loss:
        require_followed(law, query, followed)
    work = work_of(form, law, query, followed / (longest or 1), negligible, drive_of(chain) is None)
    integrals = len(query.points) if work.marches else query.kind != "evolution"
    return work._replace(seconds=work.seconds + _HARMONIC_SECONDS * harmonics * integrals)


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    counts_losses = query.kind.startswith("detection")
    if problem.paper_rate is not None and not (counts_losses or _rare_and_late(problem, query)):
        return None
    if query.kind == "decay-rate" and problem.detects:
        raise UnsupportedError(
            "no decay rate: on the chain part of the probability is never detected; "
            "use detection-probability"
        )
    if problem.detects:
        return None
    if counts_losses and problem.paper_rate == 0:
        return Floats(partial(never_detected, query), 0.0)
    chain, readout = problem.system, query.readout
    form, law = form_on_sites(problem, chain.start), law_of(problem, query)
    if clock_runs(chain) and not form.keeps_trace:
        raise UnsupportedError(
            'projections in a drive with field_phase="runs" are solved only under the built-in '
            'laws, and not for higher moments of the time; use simulate, or field_phase="restarts"'
        )
    if (
        law
        and query.kind == "stationary"
        and readout.kind == "moments"
        and not chain.field_amplitude
    ):
        return Floats(partial(_stationary_moments, problem, law, readout.indices), 0.0)
    if readout.kind == "moments" and max(readout.indices) > MAX_MOMENT:
        raise LimitError(
            f"order is past the limit of {MAX_MOMENT} for moments with this law or field, "
            f"got {max(readout.indices)}"
        )
    if law and query.kind == "decay-rate":
        require_short_tail(law)
    if query.kind == "evolution":
        problem.scaled(max(query.points))
    require_solvable(form, law, query, bandwidth_of(chain))
    work = _work(chain, form, law, query)
    values = work.ages * len(readout.indices) * (len(query.points) if work.marches else 1)
    return Floats(
        partial(_solve, problem, form, law, query), work.seconds + _VALUE_SECONDS * values
    )
