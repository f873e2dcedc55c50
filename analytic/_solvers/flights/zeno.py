"""Route: very many projections on the chain at nearly regular times, from the leading pole alone.

Under a narrow law the rate of events rings for about (⟨τ⟩/σ)² events, which are too many to march
through. After that it is R e^{−κt} with R = ∫ p a e^{κτ}/∫ p M τ e^{κτ}, so that

    ρ̄(t) = R e^{−κt} ∫ F(τ) e^{κτ} e^{τ𝓛} σ dτ.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.drive import clock_runs
from ..._ingredients.laws import Gamma, Uniform, WaitingLaw, Weibull
from ..chain.problem import ChainProblem
from ..query import EPSILON, TINY, Estimate, Query, floats_of, require_accuracy
from ..renewal.panels import MAX_PANELS, Spread, least_panels
from ..renewal.quadrature import Rule, density_weights, gauss
from ..route import Floats, Offer
from .ages import Cells, longest_age, smooth_edges
from .chain import MAX_MOMENT
from .chain_flight import NEGLIGIBLE, ChainFlight
from .decay import decay_rate
from .field import bandwidth_of
from .flight import LATEST, RULE_SIZES
from .kernel import Kernel
from .sites import form_on_sites

# The laws with one smooth or flat peak, whose ringing falls as exp(−2π² σ² n/⟨τ⟩²) after n events.
_ONE_PEAK = (Uniform, Gamma, Weibull)
# After this many times (⟨τ⟩/width)² events that is below e^{−50}. A `Spread` is up to 1.2 σ wide.
_RINGING = 4.0
# Within this bandwidth × age, M is so level that p M has the same one peak.
_LEVEL_RADIANS = 1.0
_SECONDS = 0.02


def _weight(flight: ChainFlight, law: WaitingLaw, rate: float, rule: Rule) -> tuple[Array, float]:
    """The factor of e^{−κt} in each readout and then in the trace, and its relative error."""
    kernel, end = Kernel(flight), longest_age(law, LATEST, NEGLIGIBLE)
    edges = smooth_edges(law, end, flight.bandwidth, rule)
    ages, masses = (x.ravel() for x in density_weights(law, edges[:-1], edges[1:], rule))
    masses, curves = masses * np.exp(rate * ages), kernel.at(ages)
    arrived, slope = masses @ curves.arrival[0], masses @ (curves.transfer[0, 0] * ages)
    share = masses @ kernel.arrival_error(ages) / max(arrived, TINY)
    ages, weights = rule.on(edges[:-1], edges[1:])
    weights = weights * law.survival(ages) * np.exp(rate * ages)
    rows, errors = flight.integrals(
        flight.interaction.states[0], [Cells(ages, weights)], np.zeros(1)
    )
    share += 2 * errors[0] / weights.sum()
    return np.append(rows[0], weights.sum()) * arrived / slope, float(share)


def _solve(flight: ChainFlight, law: WaitingLaw, query: Query) -> Estimate:
    rate, doubt = (float(x.item()) for x in decay_rate(flight, law))
    (coarse, _), (fine, share) = (_weight(flight, law, rate, gauss(n)) for n in RULE_SIZES)
    times = np.array(floats_of(query.points))[:, None]
    decay = np.exp(-rate * times)
    values, totals = decay * fine[:-1], decay[:, 0] * fine[-1]
    scales = flight.scales(values, totals)
    # Rounding the ends of a narrow law moves its mean, and so κ, by ε.
    error = scales * (share + (doubt + 4 * EPSILON * rate) * times)
    error = error + decay * np.abs(fine - coarse)[:-1]
    require_accuracy(error, scales, "ask for an earlier time")
    return Estimate(values, error)


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    chain, law, readout = problem.system, problem.law, query.readout
    if not isinstance(law, _ONE_PEAK) or problem.keeps_trace or problem.detects:
        return None
    if query.order is not None or clock_runs(chain):
        return None
    if readout.kind == "moments" and max(readout.indices) > MAX_MOMENT:
        return None
    (median, width), earliest = Spread.of(law), float(min(query.points))
    if not earliest > _RINGING * median * (median / width) ** 2:
        return None
    if least_panels(law, earliest) <= MAX_PANELS:
        return None
    if bandwidth_of(chain) * longest_age(law, LATEST, NEGLIGIBLE) > _LEVEL_RADIANS:
        return None
    form = form_on_sites(problem, chain.start)
    return Floats(
        lambda: _solve(ChainFlight(problem, form, readout, math.inf), law, query), _SECONDS
    )
