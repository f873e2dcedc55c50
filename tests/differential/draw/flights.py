"""Finite systems that are open, driven, stepwise, labelled or themselves a model.

A new kind is a function and a row of KINDS.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import sympy
from sympy import I, zeros

from ..oracle import flights
from . import interactions, laws, systems
from .source import decades, number, pick, short

# The share of rates that lie anywhere from 1e-8 to 1e8, and of those from 1e-3 to 1e3.
EXTREME, WIDE = 0.08, 0.25
# The references' limits are not far enough below the rates that the weakest links give.
SHAPES = {kind: w for kind, w in systems.KINDS.items() if kind is not systems.weak_link}


class System(NamedTuple):
    source: str
    flight: Callable[..., flights.Flight]
    # The flight changes abruptly at the multiples of this time, and only there.
    beat: Fraction | None = None
    # Trace is lost at those times.
    loses_in_steps: bool = False
    inner_attempts: bool = False


def pace(rng):
    """A rate or a time, in units of the couplings."""
    reach = pick(rng, {8: EXTREME, 3: WIDE, 1: 1 - EXTREME - WIDE})
    return decades(rng, -reach, reach)


def hamiltonian(rng, size):
    while (shape := pick(rng, SHAPES)(rng)).rows != size:
        pass
    return shape


def element(size, i, j):
    return sympy.eye(size)[:, i] * sympy.eye(size)[j, :]


def dissipation(rng, size, typist, lossy, damped, between_levels=False):
    """Its keywords, the jumps and the loss. One jump or one lossy level leaves dark states."""
    jumps, loss = [], zeros(size)
    for _ in range(pick(rng, {1: 3, 2: 1}) * damped):
        jump = element(size, rng.randrange(size), rng.randrange(size))
        if not between_levels and rng.random() < 0.3:
            jump = systems.rotation(rng, size) * (jump + element(size, 0, 1) * rng.choice([0, I]))
        jumps.append((jump * short(pace(rng) ** 0.5)).expand())
    if lossy:
        turn = systems.rotation(rng, size, turns=int(not between_levels and rng.random() < 0.3))
        sites = rng.sample(range(size), pick(rng, {1: 5, 2: 1}))
        loss = (turn * interactions.projector(sites, size) * turn.H * pace(rng)).expand()
    return keywords(jumps, loss, typist), jumps, loss


def keywords(jumps, loss, typist):
    written = f", jumps=[{', '.join(map(typist.matrix, jumps))}]" * bool(jumps)
    return written + f", loss={typist.matrix(loss)}" * any(loss)


def closed(rng, size, start, typist, lossy):
    return damped(rng, size, start, typist, lossy, jumping=False)


def damped(rng, size, start, typist, lossy, jumping=True):
    h = hamiltonian(rng, size)
    written, jumps, loss = dissipation(rng, size, typist, lossy, jumping)
    source = f"qr.System({typist.matrix(h)}, {start}{written})"
    return System(source, partial(flights.steady, h, jumps, loss))


def exceptional(rng, size, start, typist, lossy):
    """Two levels at critical damping, or 3 to 12 digits from it."""
    root = rng.choice([1, 2, Fraction(1, 2)])
    coupling = Fraction(root**2, 4 if lossy else 8) + rng.choice([0, 0, decades(rng, -12, -3)])
    h = (element(size, 0, 1) + element(size, 1, 0)) * coupling
    jumps, loss = (
        [element(size, 0, 1) * root] * (not lossy),
        element(size, 1, 1) * (root**2 * lossy),
    )
    source = f"qr.System({typist.matrix(h)}, {start}{keywords(jumps, loss, typist)})"
    return System(source, partial(flights.steady, h, jumps, loss))


def graph(rng, size, start, typist, lossy):
    h = rng.choice([systems.generic(rng, size).applyfunc(sympy.re), sympy.ones(size)])
    edges = ", ".join(
        f"({typist.level(i, size)}, {typist.level(j, size)}, {{'weight': {number(h[i, j])}}})"
        for j in range(size)
        for i in range(j + 1)
    )
    source = f"qr.Graph(nx.Graph([{edges}]), {start})"
    return System(source, partial(flights.steady, h, [], zeros(size)))


def rotating(rng, size, start, typist, lossy, phase="restarts"):
    """If it runs on, the reference stays in the rotating frame."""
    h, frequency = systems.generic(rng, 2), decades(rng, -1, 1)
    written, jumps, loss = dissipation(rng, 2, typist, lossy, rng.random() < 0.4, True)
    up, angle = element(2, 1, 0) * h[1, 0], f"({number(frequency)} * t)"
    terms = [
        typist.matrix(h - up - up.H),
        f"[{typist.matrix(up + up.H)}, lambda t: np.cos{angle}]",
        f"[{typist.matrix((I * (up.H - up)).expand())}, lambda t: np.sin{angle}]",
    ]
    source = f"qr.System([{', '.join(terms)}], {start}{written}, drive_phase={phase!r})"
    if phase == "runs":
        return System(source, partial(flights.steady, h - sympy.diag(0, frequency), jumps, loss))
    return System(source, partial(flights.rotating, h, frequency, jumps, loss))


def pulsed(rng, size, start, typist, lossy, phase="restarts"):
    h, pulse = hamiltonian(rng, size), systems.generic(rng, size)
    period = decades(rng, -0.3, 0.7)
    length = period * rng.choice([Fraction(1, 2), Fraction(3, 10), Fraction(1, 10)])
    written, jumps, loss = dissipation(rng, size, typist, lossy, rng.random() < 0.4)
    shape = f"lambda t: float(t % {number(period)} < {number(length)})"
    terms = f"[{typist.matrix(h)}, [{typist.matrix(pulse)}, {shape}]]"
    source = f"qr.System({terms}, {start}{written}, drive_phase={phase!r})"
    pulses = [(h + pulse, length), (h, period - length)]
    return System(source, partial(flights.pulsed, pulses, jumps, loss), period)


def rotating_on(*arguments):
    return rotating(*arguments, phase="runs")


def pulsed_on(*arguments):
    return pulsed(*arguments, phase="runs")


def circuit(rng, size, start, typist, lossy):
    """A gate or a permutation, at times with noise or a leak."""
    gate = systems.rotation(rng, size, turns=rng.choice([0, 2, 3]))[
        :, rng.sample(range(size), size)
    ]
    step, channel = typist.matrix(gate), [(1, gate)]
    if lossy or rng.random() < 0.4:
        noises = [interactions.damping, interactions.watching, interactions.kick]
        noise = (interactions.leaking if lossy else rng.choice(noises))(rng, size, typist)
        step, channel, _ = interactions.kraus(
            [(k * gate).expand() for _, k in noise.channel], typist
        )
    source = f"qr.Circuit({step}, {start})"
    return System(source, partial(flights.circuit, channel), Fraction(1), lossy)


def nested(rng, size, start, typist, lossy):
    """If it loses trace, its events do."""
    kind = pick(rng, {closed: 5, damped: 2, circuit: 1.5, rotating: 0.5 * (size == 2)})
    inner = kind(rng, size, start, typist, False)
    acts = pick(rng, interactions.ALL_LOSING if lossy else interactions.ALL_KEEPING)
    interaction, step = acts(rng, size, typist), inner.beat or pace(rng)
    several = size == 2 and kind is not rotating
    kinds = {laws.periodic: 3, laws.geometric: 1, laws.few_steps: several}
    if not inner.beat:
        kinds |= {laws.exponential: 4, laws.erlang: several}
    waiting, law = pick(rng, kinds)(rng, step)

    def flight(weight=1):
        return flights.nested(inner.flight(), interaction.channel, law, step, weight)

    source = f"qr.Model({inner.source}, {interaction.source}, {waiting})"
    return System(source, flight, step if law.atoms else None, lossy and bool(law.atoms), lossy)


# Each kind, and how often it is drawn.
KINDS = {
    damped: 6,
    closed: 4,
    exceptional: 2,
    graph: 1,
    rotating: 2,
    rotating_on: 0.7,
    pulsed: 1,
    pulsed_on: 0.7,
    circuit: 3,
    nested: 6,
}
