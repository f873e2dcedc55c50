"""Cases on small finite systems."""

from dataclasses import replace

import numpy as np
import sympy

from ..oracle.reference import Finite
from . import interactions, laws, systems
from .case import Case, energy_unit, interval, time_for, with_digits
from .source import Typist, decades, number, pick, short

# Each quantity, and how often it is drawn. "attempts" is the probability at given attempts.
IN_TIME = {
    "occupation": 5,
    "survival": 2,
    "term": 1.5,
    "expectation": 2,
    "purity": 1,
    "density-matrix": 2,
}
DETECTION = {
    "attempts": 1.5,
    "detection-probability": 2,
    "detection-attempts": 2,
    "detection-time": 2,
}
LATE = {"stationary": 2, "stationary-state": 4, "decay-rate": 2.5, "laplace": 1.5}
# The oracle's cost grows as the sixth power of the number of levels.
MOST_LEVELS = {"decay-rate": 4, "superoperator": 4, "time": 6}


def interaction_for(rng, quantity, size, typist):
    """Mostly one for which the quantity exists."""
    if quantity in DETECTION:
        return interactions.detection
    kinds = interactions.KEEPING | interactions.LOSING
    if quantity.startswith("stationary") and rng.random() < 0.97:
        kinds = dict(interactions.KEEPING)
    elif quantity in ("decay-rate", "survival") and rng.random() < 0.95:
        kinds = dict(interactions.LOSING)
    if size > MOST_LEVELS["superoperator"] or typist.form == "turned":
        kinds.pop(interactions.superoperator, None)
    return pick(rng, kinds)


def finite_case(rng):
    quantity = pick(rng, IN_TIME | LATE | DETECTION)
    most = MOST_LEVELS["time"] if quantity in IN_TIME else MOST_LEVELS.get(quantity, 10)
    while (shape := (kind := pick(rng, systems.KINDS))(rng)).rows > most:
        pass
    size, unit = shape.rows, energy_unit(rng)
    hamiltonian = (shape * unit).expand()
    # Occupations name sites, which a turn would mix.
    turnable = kind in systems.TURNABLE and quantity not in ("occupation", "term", "stationary")
    typist = Typist(pick(rng, {"lists": 3, "dense": 2, "sparse": 2, "turned": 2 * turnable}))
    turned = typist.form == "turned"

    start, parts = systems.state(rng, size, typist)
    system = f"qr.System({typist.matrix(hamiltonian)}, {start})"
    if kind is systems.ring and start.isdigit():
        system = f"qr.Ring({size}, {number(unit)}, {start})"
    acts = interaction_for(rng, quantity, size, typist)
    interaction = acts(rng, size, typist)

    energies = np.linalg.eigvalsh(np.array(hamiltonian, dtype=complex))
    gaps = [b - a for a in energies for b in energies if b - a > unit / 100] or [float(unit)]
    whole_gaps = all(abs(2 * x / unit - round(2 * x / unit)) < 1e-14 for x in gaps)
    timing = pick(
        rng,
        {
            "any": 12,
            "near resonance": 1 * (not turned),
            "resonance": 1 * (whole_gaps and kind in systems.TURNABLE),
        },
    )
    law_kind = pick(rng, laws.KINDS) if timing == "any" else None
    if timing == "any":
        waiting, law = law_kind(rng, interval(rng, unit, max(gaps), extreme=not turned))
    elif timing == "near resonance":
        waiting, law = laws.near_resonance(rng, rng.choice(gaps))
    else:
        waiting, law = laws.resonance(rng, unit)

    oracle = Finite(
        hamiltonian, systems.density(parts), tuple(interaction.channel), law, interaction.classical
    )
    quantity, arguments = finite_question(rng, quantity, oracle, unit)
    setup = f"U = stats.unitary_group.rvs({size}, random_state={rng.randrange(1000)})\n" * turned
    setup += f"model = qr.Model(\n    {system},\n    {interaction.source},\n    {waiting},\n)"
    kinds = (kind.__name__, acts.__name__, law_kind.__name__ if law_kind else timing, typist.form)
    case = Case(kinds, setup, oracle, quantity, arguments, typist)
    if turned or timing == "resonance":
        return replace(case, rounding=rounding_allowance(oracle, arguments.get("time", 0)))
    proven = law_kind in laws.PROVEN and "time" in arguments
    return with_digits(rng, case, proven, law_kind in laws.WITH_DIGITS and size <= 6)


def rounding_allowance(oracle, time):
    """Entries move by 1e-15. That grows with the phase and the events up to `time`, and with the
    slowness of rare or frequent events."""
    width, tau = oracle.extent.bandwidth, oracle.law.scale
    return (
        1e-14 * (1 + width * tau + 1 / (width * tau)) ** 2 * (1 + float(time) * (width + 1 / tau))
    )


def finite_question(rng, quantity, oracle, unit):
    size, arguments = oracle.hamiltonian.rows, {}
    if quantity in IN_TIME:
        arguments["time"] = time_for(rng, oracle, unit)
    if quantity in ("occupation", "term", "stationary"):
        arguments["site"] = list(range(size))
    if quantity == "term":
        arguments["order"] = rng.choice([0, 1, 1, 2])
    elif quantity == "expectation":
        arguments["operator"] = systems.generic(rng, size)
    elif quantity == "laplace":
        pace = rng.choice([unit, short(1 / oracle.law.scale)])
        arguments["s"] = short(pace * decades(rng, -3, 1)) + sympy.I * unit * rng.choice([0, 1, -2])
    elif quantity.startswith("stationary"):
        share = 0.95 if oracle.law.period else 0.4
        arguments["average"] = quantity == "stationary" or rng.random() < share
    elif quantity == "attempts":
        return "detection-probability", {"attempt": [1, 2, 3, rng.randint(4, 60)]}
    return quantity, arguments
