"""The renewal equation in the Laplace domain: ν̃ = ã + M̃ ν̃, where ã and M̃ include p(τ).

Its pole at s = 0 is the stationary state.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import EPSILON, TINY, Estimate, require_accuracy
from ..renewal import markov
from ..renewal.quadrature import Rule, even_edges, gauss
from .ages import Cells, longest_age, median_of, smooth_edges
from .cycle import MARGIN, Cycles, intervals, range_of, resolving
from .flight import RULE_SIZES, Flight
from .kernel import NEGLIGIBLE, Kernel
from .low_rank import S

# Past this value of Re s × τ, the factor e^{−sτ} is below 1e-17.
FADED = 40.0
# The rounding of a quadrature against the law, as a share of the sum of its terms' sizes.
_ROUNDING = 32 * EPSILON


def laplace(
    flight: Flight[S], law: WaitingLaw, points: Sequence[tuple[Fraction, Fraction]]
) -> Estimate:
    """ρ̃(s) = F̃(s − 𝓛) [ρ(0) + Σ_k ν̃_k σ_k], with ν̃ = (1 − M̃)⁻¹ ã."""
    rows, errors = [], []
    for real, imaginary in points:
        s = complex(real, imaginary)
        coarse, fine = (_laplace_at(flight, law, s, gauss(size)) for size in RULE_SIZES)
        rows.append(flight.finish(fine.value[None])[0])
        scales = flight.scales(rows[-1][None], np.ones(1))[0]
        errors.append(np.abs(fine.value - coarse.value).max() + fine.error * scales)
        require_accuracy(errors[-1], scales / s.real, "take s further from the imaginary axis")
    return Estimate(np.array(rows), np.array(errors))


def _laplace_at(flight: Flight[S], law: WaitingLaw, s: complex, rule: Rule) -> Estimate:
    kernel, form = Kernel(flight), flight.interaction
    end = longest_age(law, FADED / s.real, NEGLIGIBLE * min(1, s.real * median_of(law)))
    frequency = abs(s) + (not form.is_reset) * flight.bandwidth
    ages, masses = intervals(law, resolving(flight, law, end, frequency, rule), rule)
    curves, damped = kernel.at(ages), masses * np.exp(-s * ages)
    # 1 − M̃_kk from what escapes, what is damped and what never ends, none of which cancels.
    back, endless = np.einsum("kka->ka", curves.transfer), law.survival(np.array([end]))
    diagonal = (curves.escape - back * np.expm1(-s * ages)) @ masses + endless
    matrix = -curves.transfer @ damped
    np.fill_diagonal(matrix, diagonal)
    inverse = np.linalg.inv(matrix)
    rates = inverse @ curves.arrival @ damped
    arrival, each = (
        np.abs(damped) @ f(ages) for f in (kernel.arrival_error, kernel.transfer_error)
    )
    each += _ROUNDING * (np.abs(matrix).max() + np.abs(np.expm1(-s * ages)) @ masses)
    doubt = np.linalg.norm(inverse, 1) * (arrival + each * np.abs(rates).sum())

    edges = np.union1d(smooth_edges(law, end, abs(s), rule), even_edges(end, 2 * abs(s)))
    edges = np.union1d(edges, flight.edges(end))
    ages, weights = rule.on(edges[:-1], edges[1:])
    weights = weights * law.survival(ages) * np.exp(-s * ages)
    total, error = np.zeros(flight.width, dtype=complex), doubt * np.abs(weights).sum()
    for origin, factor in zip(kernel.origins, (1, *rates), strict=True):
        parts = [Cells(ages, weights.real), Cells(ages, weights.imag)]
        rows, errors = flight.integrals(origin, parts, np.zeros(2))
        total += factor * (rows[0] + 1j * rows[1])
        error += abs(factor) * errors.sum()
    return Estimate(total, error)


def stationary(flight: Flight[S], law: WaitingLaw) -> Estimate:
    """ρ̄(∞) = Σ_k π_k ∫₀^∞ F(τ) e^{τ𝓛} σ_k dτ/⟨τ⟩, where M̃(0) π = π and Σ π_k = 1."""
    form = flight.interaction
    shares, doubt = (np.ones(1), 0.0) if form.rank == 1 else fixed_point(flight, law)
    linear: Array = np.zeros((2, flight.width))
    for state, share in zip(form.states, shares, strict=True):
        rows, errors = flight.settled(state, law)
        linear, doubt = linear + (share * rows if share else 0), doubt + abs(share) * errors[-1]
    coarse, fine = flight.finish(linear)
    endless = np.isinf(fine)
    scales = flight.scales(np.where(endless, 0, fine)[None], np.ones(1))
    error = np.abs(np.where(endless, 0, fine) - np.where(endless, 0, coarse))
    error = error + flight.power * doubt * scales
    remedy = "the law's density may be too rough, or its tail too long; or ask for digits"
    require_accuracy(error, scales, remedy)
    return Estimate(fine[None], error)


def fixed_point(flight: Flight[S], law: WaitingLaw) -> tuple[Array, float]:
    """The π that the start reaches, and the sum of its errors."""
    reach = range_of(flight, law, 0, flight.negligible)
    runs = Cycles(flight, law, reach).runs(lambda ages: np.ones((1, len(ages))))
    kept = markov.kept_modes(runs[0], True, flight.conserved)
    with np.errstate(all="ignore"):
        found = [markov.Inverse(run, kept, True).fixed_point(run.transfer[0][:, 0]) for run in runs]
        shares, errors = markov.agreed([x / x.sum() for x in found], MARGIN)
    # What is left out of M, or rounded in it, counts for more where the chain is slow.
    slowest = max(markov.Inverse(runs[0], kept, True).distance, TINY)
    doubt = float(errors.sum() + reach.rest / slowest + _ROUNDING * np.abs(shares).sum())
    require_accuracy(doubt, 1.0, "the stationary state is reached slowly, or depends on the start")
    return shares, doubt
