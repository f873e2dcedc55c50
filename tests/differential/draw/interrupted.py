"""Cases on small finite systems with any flight, interaction and law that go together."""

import math
from fractions import Fraction

import sympy

from ..oracle.interrupted import Interrupted
from . import flights, interactions, laws, systems
from .case import Case
from .source import Typist, decades, pick, short

# Each quantity, and how often it is drawn. "attempts" is the probability at given attempts.
IN_TIME = {"occupation": 5, "expectation": 1, "density-matrix": 2, "purity": 0.5}
KEEPING = {"stationary": 3, "stationary-state": 2}
LOSING = {
    "survival": 2,
    "detection-density": 2,
    "attempts": 1.5,
    "detection-probability": 1.5,
    "detection-attempts": 2.5,
    "detection-time": 3,
    "decay-rate": 1,
}
TIMED = (*IN_TIME, "survival", "detection-density")
# Drives whose clock runs on, and the quantities that their references give.
RUNNING = {
    flights.rotating_on: ("occupation", "survival", "detection-density"),
    flights.pulsed_on: TIMED,
}


def interrupted_case(rng):
    kind = pick(rng, flights.KINDS)
    while not (case := attempt(rng, kind)):
        pass
    return case


def law_for(rng, kind, system):
    """An abrupt flight has references under the laws with atoms or stages."""
    if kind in RUNNING:
        kinds = {laws.exponential: 1, laws.periodic: 1}
    elif system.beat:
        kinds = laws.DISCRETE | {laws.exponential: 20, laws.erlang: 8, laws.own: 1}
    else:
        kinds = laws.KINDS | laws.DISCRETE
    whole_steps = "qr.Circuit" in system.source
    law_kind = pick(rng, laws.STEPWISE if whole_steps else kinds)
    if system.beat and (whole_steps or law_kind is laws.geometric or rng.random() < 0.4):
        return law_kind, *law_kind(rng, system.beat * rng.choice([1, 1, 2, 3, 7, 27]))
    tau = system.beat * decades(rng, 0, 1.5) if system.inner_attempts and system.beat else None
    return law_kind, *law_kind(rng, tau or flights.pace(rng))


def attempt(rng, kind):
    """A case, or None if its quantity does not exist or has no reference."""
    quantity = pick(rng, IN_TIME | KEEPING | LOSING | {"laplace": 1})
    if quantity not in RUNNING.get(kind, [quantity]):
        return None
    loses = quantity in LOSING or (quantity not in KEEPING and rng.random() < 0.3)
    in_flight = loses and kind is not flights.graph and rng.random() < 0.55
    at_events = loses and (not in_flight or (kind is not flights.nested and rng.random() < 0.3))
    size = 2 if kind in (flights.rotating, flights.rotating_on) else pick(rng, {2: 6, 3: 5, 4: 1})
    typist = Typist("labels" if kind is flights.graph else rng.choice(["lists", "dense", "sparse"]))
    start, parts = systems.state(rng, size, typist)
    if kind is flights.graph and not start.startswith("'"):
        return None
    system = kind(rng, size, start, typist, in_flight)
    acts = pick(rng, interactions.ALL_LOSING if at_events else interactions.ALL_KEEPING)
    if system.inner_attempts and rng.random() < 0.6:
        acts = interactions.reset
    interaction = acts(rng, size, typist)
    # Only what acts on single levels is the same in the rotating frame.
    if kind is flights.rotating_on and any(sum(map(bool, k)) > 1 for _, k in interaction.channel):
        return None
    law_kind, waiting, law = law_for(rng, kind, system)
    oracle = Interrupted(
        system.flight,
        systems.density(parts),
        tuple(interaction.channel),
        law,
        runs=kind is flights.pulsed_on,
        inner_attempts=system.inner_attempts,
        forgets=acts is interactions.reset and not in_flight,
    )
    has_steps = system.loses_in_steps or (at_events and law.atoms)
    is_markov = law.poisson_rate and not system.beat and kind is not flights.rotating
    if (
        not oracle.is_small
        or (quantity in KEEPING and not law.finite_mean)
        or (quantity == "detection-density" and has_steps)
        or (quantity == "decay-rate" and (size > 3 or not (is_markov or law.tail_rate == math.inf)))
        or (quantity == "laplace" and "qr.Circuit" in system.source)
    ):
        return None
    arguments = arguments_for(rng, quantity, oracle, system, size)
    if "time" in arguments and not oracle.reaches(arguments["time"]):
        return None
    if quantity in KEEPING:
        settles = acts is interactions.reset and not law.atoms
        arguments["average"] = not settles or rng.random() < 0.3
    setup = "import networkx as nx\n" * (kind is flights.graph)
    setup += (
        f"model = qr.Model(\n    {system.source},\n    {interaction.source},\n    {waiting},\n)"
    )
    kinds = (kind.__name__, acts.__name__, law_kind.__name__, typist.form)
    quantity = "detection-probability" if quantity == "attempts" else quantity
    several = "time" in arguments and "qr.Circuit" not in setup and rng.random() < 0.3
    return Case(kinds, setup, oracle, quantity, arguments, typist, several_times=several)


def time_near(rng, law, hop=1):
    """Near an interval or a hop; under a discrete law, at times that of an event."""
    if law.atoms and rng.random() < 0.3:
        return sum(rng.choice(law.atoms)[0] for _ in range(rng.randint(1, 6)))
    return short(rng.choice([law.scale, law.scale, hop]) * 10 ** rng.uniform(-0.5, 1.3), 3)


def arguments_for(rng, quantity, oracle, system, size):
    arguments = {}
    if quantity in TIMED:
        time = time_near(rng, oracle.law)
        arguments["time"] = Fraction(math.ceil(time)) if "qr.Circuit" in system.source else time
    if quantity in ("occupation", "stationary"):
        arguments["site"] = list(range(size))
    elif quantity == "expectation":
        arguments["operator"] = systems.generic(rng, size)
    elif quantity == "laplace":
        arguments["s"] = decades(rng, -3, 1) + sympy.I * rng.choice([0, 1, -2])
    elif quantity == "attempts":
        arguments["attempt"] = [1, 2, 3 if system.inner_attempts else rng.randint(3, 60)]
    elif quantity in ("detection-attempts", "detection-time"):
        arguments["order"] = rng.choice([1, 1, 2, 2, 3])
    return arguments
