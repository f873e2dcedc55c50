"""The average state at a time: by powers, by stages, or by inverting its Laplace transform."""

import math
from fractions import Fraction
from functools import cache, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from .arithmetic import accurately, as_matrix, mid, power, power_of_two, product, real
from .laws import discrete

# These four keep one reference within about a second.
MOST_STAGE_MODES = 36
MOST_RADIANS = 60
MOST_DELAYS = 45
# An open contour's length grows as the root of time/(time − the latest delay).
LEAST_GAP = Fraction(1, 20)
# After this many intervals times the law's squared relative width, the ringing of the event rate
# has died out, even that which a kick by half a radian keeps up.
SETTLED = 1000
# The Taylor series of a Gaussian tail serves for this many of its widths.
MOST_WIDTHS = 3


class Extent(NamedTuple):
    """What the choice of a method needs to know of a model."""

    bandwidth: float
    modes: float
    # No coherence outlives an event: a reset, a projection on one state, or full dephasing.
    classical: bool
    # The fastest decay in a flight.
    damping: float = 0


def method_for(extent, law, time):
    """A function (modes, law, time, accuracy) → the observables, or None if none is in reach."""
    width, t = extent.bandwidth, float(time)
    if law.period:
        return by_powers if extent.modes < math.inf or t <= MOST_DELAYS * law.scale else None
    if law.atoms:
        return by_atoms if few_events(law, time) else None
    if law.stages and extent.modes * sum(x[1] for x in law.stages) <= MOST_STAGE_MODES:
        return by_stages
    if t >= SETTLED * max(law.sharpness * law.scale, 1) * law.scale:
        if extent.classical and law.end < t and width * law.scale < 1:
            # The Zeno regime is then a rate equation, which oscillates only at the third order.
            width *= (width * law.scale) ** 2
        return partial(by_late_inversion, width=width) if width * t <= MOST_RADIANS else None
    if law.taylor and t > MOST_WIDTHS * law.scale:
        return None
    delays = delays_before(law, time)
    is_open = law.radius is None and law.taylor is None
    if len(delays) > MOST_DELAYS or (is_open and time - delays[-1] < LEAST_GAP * time):
        return None
    width += law.sharpness * (0 in law.pieces) if is_open else extent.damping
    # A circle needs about twice the nodes of a parabola.
    radians = width * t if is_open else 2 * (width + (law.radius or 0)) * t
    return partial(by_inversion, width=width) if radians <= MOST_RADIANS else None


def by_powers(modes, law, time, accuracy):
    """ρ(t) = U(t − nτ) (T U(τ))ⁿ ρ(0), for periodic events."""
    period, state = law.period(), modes.start
    # The nudge keeps an exact multiple of the period from being rounded to just below it.
    events = int((real(time) / period + power_of_two(-accuracy)).mid().floor().unique_fmpz())
    if events:
        flight = modes.spread(law.transform)
        later = power(modes.loop(flight), events - 1)
        state = product(modes.prepared, product(later, product(modes.effects, flight * state)))
    return modes.read(modes.spread(lambda z: (-z * (real(time) - events * period)).exp()) * state)


def few_events(law, time):
    """Whether the events of a discrete law can come at only a few times up to `time`."""
    if time > MOST_DELAYS * law.atoms[0][0]:
        return False
    return len(delays_before(discrete(dict(law.atoms)), time)) <= MOST_DELAYS


def over_atoms(flown, after_event, start, law, time):
    """The sum over all histories under a discrete law, with flown(state, begin, age) a flight."""
    atoms, arriving, parts = [(age, real(p)) for age, p in law.atoms_until(time)], {0: []}, []
    while arriving:
        begin = min(arriving)
        earlier, waiting = arriving.pop(begin), 1
        state = after_event(reduce(add, earlier)) if earlier else start
        for age, p in atoms:
            if begin + age <= time:
                arriving.setdefault(begin + age, []).append(flown(state, begin, age) * p)
                waiting -= p
        parts.append(flown(state, begin, time - begin) * waiting)
    return reduce(add, parts)


def by_atoms(modes, law, time, accuracy):
    phases = cache(lambda age: modes.spread(lambda z: (-z * real(age)).exp()))
    return modes.read(
        over_atoms(lambda x, _, age: x * phases(age), modes.after_event, modes.start, law, time)
    )


def by_stages(modes, law, time, accuracy):
    """The exponential of the master equation that has one copy of ρ for each stage of the law."""
    count, free = len(modes.start), np.diag(modes.spread(lambda z: -z))
    same = np.eye(count, dtype=object)
    event = modes.after_event(same)
    stages = [(w, k, shape, rate) for w, shape, rate in law.stages for k in range(shape)]
    entering = [real(w) if k == 0 else 0 for w, k, _, _ in stages]
    blocks = [[0 * same for _ in stages] for _ in stages]
    for i, (_, k, shape, rate) in enumerate(stages):
        blocks[i][i] += free - same * real(rate)
        if k + 1 < shape:
            blocks[i + 1][i] += same * real(rate)
        else:
            for j, share in enumerate(entering):
                blocks[j][i] += event * (real(rate) * share)
    propagator = (as_matrix(np.block(blocks)) * real(time)).mid().exp()
    state = product(propagator, np.concatenate([modes.start * share for share in entering]))
    return modes.read(state.reshape(-1, count).sum(axis=0))


def delays_before(law, time):
    """The sums of the law's delays that lie before `time`, or over MOST_DELAYS of them."""
    found = fresh = {Fraction(0)}
    while fresh and len(found) <= MOST_DELAYS:
        fresh = {x + delay for x in fresh for delay in law.pieces if x + delay < time} - found
        found = found | fresh
    return sorted(found)


def by_inversion(modes, law, time, accuracy, width):
    """Bromwich's integral of ρ̃(s) = F̃ [1 − T p̃]⁻¹ ρ(0), whose singularities have |Im s| < width.

    ρ̃ is expanded as Σ_d e^{−sd} R_d(s) over the sums d of the law's delays. Only d < t counts at
    the time t, and no R_d grows to the left, so the contour can bend there. The lower half of the
    contour gives the adjoint of the upper.
    """
    law = law.up_to(time, accuracy)
    delays, t = delays_before(law, time), float(time)
    if law.radius is None:
        contour = parabola(width, t, float(time - delays[-1]), accuracy)
    else:
        # Jumps as high as those of a narrow law cancel between the delays.
        cancelled = t / law.scale * math.log2(1 + law.sharpness * law.scale) / 2
        contour = circle(width + law.radius, t, accuracy + cancelled)
    pieces = {delay: g for delay, g in law.pieces.items() if delay < time}
    phases = [modes.spread(lambda z, d=d: (-z * real(d)).exp()) for d in pieces]
    place = {d: k for k, d in enumerate(delays)}
    routes = [
        [(j, place[d - x]) for j, x in enumerate(pieces) if x and d - x in place] for d in delays
    ]
    prompt = list(pieces).index(0) if 0 in pieces else None
    ages, total = [real(time - d) for d in delays], 0
    for s, weight in contour:
        flights = [
            phase * modes.spread(g if law.radius is not None else partial(accurately, g), s)
            for phase, g in zip(phases, pieces.values(), strict=True)
        ]
        parts = delayed_parts(modes, flights, prompt, routes)
        summed = sum(part * (s * age).exp() for age, part in zip(ages, parts, strict=True))
        total = total + summed * modes.spread(lambda z, weight=weight: weight / z, s)
    half = modes.read(mid(total))
    return half + half.conj().T


def by_late_inversion(modes, law, time, accuracy, width):
    """Long after the kinks have smoothed out, the contour stays where s × delay is small."""
    return by_inversion(modes, law.in_one_piece(), time, accuracy, width)


def delayed_parts(modes, flights, prompt, routes):
    """(s + iω) R_d for each d in turn: what leaves from events, less what arrives at them.

    `routes` lists for each d the (piece, earlier d) that lead to it. The piece `prompt` has no
    delay, so it leads from each d to itself.
    """
    loop = None if prompt is None else modes.loop(flights[prompt])
    left = []
    for pairs in routes:
        arriving = sum(flights[piece] * left[earlier] for piece, earlier in pairs)
        leaving = modes.after_event(arriving) if left else modes.start
        if prompt is not None:
            leaving = modes.renewed(flights[prompt], leaving, loop)
            arriving = arriving + flights[prompt] * leaving
        left.append(leaving)
        yield leaving - arriving


def parabola(width, latest, earliest, accuracy):
    """The trapezoid rule for ds/2πi on s = μ(1 + iu)², u > 0, for times in the given range.

    With μ ≥ 2 × width the singularities lie at Im u ≥ 1/2, which gives the error e^{−π/step}. The
    growth of e^{st} on the other side gives exp(2π/step − π²/(μ t step²)).
    """
    decay = accuracy * math.log(2)
    mu = max(2 * width, decay / 4 / latest)
    step = math.pi / max(decay, mu * latest * (1 + math.sqrt(1 + decay / (mu * latest))))
    count = math.ceil(math.sqrt(1 + decay / (mu * earliest)) / step)
    for k in range(count):
        w = acb(1, arb(step) * (k + 0.5))
        yield (mu * w * w).mid(), mu * w * step / arb.pi()


def circle(radius, time, accuracy):
    """The same on the upper half of a circle around poles within `radius`."""
    reach = max(3 * radius, 1 / time)
    count = math.ceil(accuracy / math.log2(3) / 2)
    while 2 * count * math.log(reach * time) - math.lgamma(2 * count) > -accuracy * math.log(2):
        count += 1
    for k in range(count):
        s = (reach * acb(arb(2 * k + 1) / (2 * count)).exp_pi_i()).mid()
        yield s, s / (2 * count)


def term(evolve, modes, order, accuracy):
    """The part with `order` events: the coefficient of x^order when each event has the weight x.

    It is a finite difference, so it costs order × accuracy bits of the working precision.
    """
    step = power_of_two(-accuracy)
    difference = sum(
        evolve(modes.weighted(k * step)) * ((-1) ** (order - k) * math.comb(order, k))
        for k in range(order + 1)
    )
    return difference / (step**order * math.factorial(order))
