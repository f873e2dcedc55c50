"""Laplace transforms, and the late-time quantities as their limits.

A limit s → 0 is taken at s = 2^(−precision/3) per interval. That is far below the slowest rate of
any model drawn and far above the rounding, so no threshold has to decide what is coupled.
"""

import math

import numpy as np
from flint import acb, arb, ctx

from .arithmetic import (
    accurately,
    as_matrix,
    identity,
    is_positive,
    power_of_two,
    product,
    real,
    size,
)


def vanishing():
    return power_of_two(-ctx.prec / 3)


def laplace(modes, law, s):
    """ρ̃(s) = F̃(s − 𝓛) [1 − T p̃(s − 𝓛)]⁻¹ ρ(0), with F̃(z) = (1 − p̃(z))/z."""
    flight = modes.spread(law.transform, s)
    waiting = (1 - flight) * modes.spread(lambda z: 1 / z, s)
    return modes.read(waiting * modes.renewed(flight, modes.start))


def stationary(modes, law, frequency=0):
    """The time average of e^{iωt} ρ(t), which is the residue of ρ̃ at −iω."""
    s = vanishing() / law.scale
    return laplace(modes, law, acb(s, -frequency)) * s


def lasting_oscillation(modes, law):
    """The largest amplitude that never dies out, under a law with a density.

    It needs a Bohr frequency whose modes T maps onto themselves with the eigenvalue 1.
    """
    event, largest = product(modes.prepared, np.array(modes.effects.tolist())), arb(0)
    for k, frequency in enumerate(modes.frequencies):
        block = event[np.ix_(modes.index == k, modes.index == k)]
        if frequency > 0 and size((identity(len(block)) - as_matrix(block)).det()) < vanishing():
            largest = max(largest, size(stationary(modes, law, frequency)))
    return largest


def lost(modes, arriving):
    return np.trace(modes.read(arriving - modes.after_event(arriving)))


def detection_at(modes, law, attempts):
    """F_n for n = 1, …, attempts: the trace that the nth event removes."""
    flight, state, found = modes.spread(law.transform), modes.start, []
    for _ in range(attempts):
        found.append(lost(modes, flight * state))
        state = modes.after_event(flight * state)
    return np.array(found)


def detection_total(modes, law, per_attempt, per_time):
    """The average of (1 − per_attempt)ⁿ e^{−per_time t} over the detections, at n and t."""
    flight = modes.spread(law.transform, per_time) * (1 - per_attempt)
    return lost(modes, flight * modes.renewed(flight, modes.start))


def detection_probability(modes, law):
    return detection_total(modes, law, vanishing(), 0)


def detection_mean(modes, law, of_time):
    """The mean time or attempt, given detection: a logarithmic derivative of the total."""
    step = vanishing() / (law.scale if of_time else 1)
    near, far = (
        detection_total(modes, law, *((0, x) if of_time else (x, 0))) for x in (step, 2 * step)
    )
    return (near - far) / (step * near)


def decay_rate(modes, law, accuracy):
    """The κ up to which ∫ e^{κt} ρ(t) dt converges. It is 0 if a part stays, and may be infinite.

    The sum over events converges exactly if its formal value is a positive matrix.
    """

    def converges(kappa):
        total = modes.read(modes.renewed(modes.spread(law.transform, -kappa), modes.start))
        return is_positive(total, size(total) * power_of_two(-ctx.prec / 2))

    low = (vanishing() / law.scale).mid()
    if not converges(low):
        return arb(0)
    if law.tail_rate < math.inf:
        return bisect(converges, low, real(law.tail_rate), accuracy)
    high = arb(1 / law.scale)
    while converges(high):
        high *= 2
        if size(law.transform(acb(-high))) * vanishing() > 1:
            return arb.pos_inf()
    return bisect(converges, low, high, accuracy)


def bisect(holds, low, high, accuracy):
    """Where `holds` ends, to `accuracy` bits."""
    while high - low > low * power_of_two(-accuracy):
        middle = (low * high).sqrt().mid()
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def chain_transform(hopping, distance, z):
    """∫ e^{−zτ} J_n(Δτ)² dτ for z > 0, from the power series of J_n²."""
    n = abs(distance)

    def series(z):
        x = (real(hopping) / z) ** 2
        sums = (-4 * x).hypgeom_2f1(n + 0.5, n + 0.5, 2 * n + 1, ab=True, abc=True)
        return math.comb(2 * n, n) * (x / 4) ** n / z * sums

    return accurately(series, acb(z)).real


def chain_decay_rate(hopping, rate, accuracy):
    """Under projections at Poisson times: λ ∫ e^{(κ − λ)τ} J_0(Δτ)² dτ = 1."""
    rate = real(rate)

    def converges(kappa):
        z = rate - kappa
        return rate < z.agm((z * z + 4 * real(hopping) ** 2).sqrt()).mid()

    return bisect(converges, rate * vanishing(), rate, accuracy)


def chain_detection_at(hopping, distance, period, attempts):
    """F_n = |φ_n|² for periodic attempts, with φ_n = ψ_n − Σ φ_j u_{n−j} in Bessel functions."""
    phases = [real(hopping) * period * n for n in range(1, attempts + 1)]
    returning, amplitudes = [x.bessel_j(0) for x in phases], []
    for n, x in enumerate(phases):
        earlier = sum(phi * returning[n - 1 - j] for j, phi in enumerate(amplitudes))
        amplitudes.append(x.bessel_j(abs(distance)) - earlier)
    return np.array([phi**2 for phi in amplitudes])
