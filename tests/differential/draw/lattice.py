"""Cases on infinite lattices, and on the chain under interactions on several sites."""

from fractions import Fraction

from sympy import I

from ..oracle import laws as oracle_laws
from ..oracle.lattice import Lattice, Search, thinned
from ..oracle.waves import bandwidth_of
from . import laws
from .case import Case
from .flights import pace
from .interrupted import time_near
from .source import Typist, decades, decimal, number, pick, short

# No flight that a reference follows gets this many sites far.
FAR = 60
# Each quantity, and how often it is drawn.
KEEPING = {"occupation": 6, "msd": 2, "stationary": 3}
LOSING = {
    "occupation": 3,
    "survival": 2,
    "detection-density": 1,
    "detection-attempts": 1,
    "detection-time": 1,
}


def label(site):
    return site if len(site) > 1 else site[0]


def near(rng, site, reach=2):
    return tuple(x + rng.randint(-reach, reach) // min(len(site), 2) for x in site)


def lattice(rng):
    """Its source, its hoppings and its start."""
    dimensions = pick(rng, {1: 5, 2: 3, 3: 1.5})
    start, hopping = near(rng, (0,) * dimensions), rng.choice([1, 1, 2, Fraction(7, 10)])
    axes = [tuple(int(i == j) for i in range(dimensions)) for j in range(dimensions)]
    if rng.random() < 0.45:
        kind = "Chain(" if dimensions == 1 else f"Lattice.cubic({dimensions}, "
        return f"qr.{kind}{number(hopping)}, {label(start)})", dict.fromkeys(axes, hopping), start
    others = {1: [(2,), (3,)], 2: [(1, 1), (1, -1), (2, 0)], 3: [(1, 1, 0), (1, 1, 1)]}[dimensions]
    hoppings = {
        step: decimal(rng, 0.2, 1) * rng.choice([1, 1, -1])
        + I * rng.choice([0, decimal(rng, -1, 1)])
        for step in axes + [rng.choice(others)] * (rng.random() < 0.7)
    }
    written = ", ".join(f"{label(step)}: {number(x)}" for step, x in hoppings.items())
    return f"qr.Lattice({{{written}}}, {label(start)})", hoppings, start


def reset(rng, start, loses):
    """To one site, or to one of two."""
    first, second = near(rng, start), near(rng, start)
    share, rest = decimal(rng, 0.1, 0.9), Fraction(1, 2) if loses else 1
    if first == second or rng.random() < 0.4:
        source = f"{number(share)} * " * loses + f"qr.Reset({label(first)})"
        return source, {(first, first): (share if loses else 1, {})}
    shares = {first: share * rest, second: (1 - share) * rest}
    source = " + ".join(f"{number(w)} * qr.Reset({label(x)})" for x, w in shares.items())
    return source, {(x, x): (w, {}) for x, w in shares.items()}


def conditional_reset(rng, start, loses):
    sites = {near(rng, start) for _ in range(3)}
    where = repr({label(x) for x in sites})
    if len(start) == 1 and rng.random() < 0.6:
        (low,) = near(rng, start)
        where, sites = f"qr.Sites(low={low})", [(low + k,) for k in range(3 * FAR)]
    target = near(rng, start)
    while (other := near(rng, start)) == target:
        pass
    outcomes = {(target, target): (0, {(x, x): 1 for x in sites})}
    if not loses:
        outcomes[other, other] = 1, {(x, x): -1 for x in sites}
    otherwise = f", otherwise={label(other)}" * (not loses)
    return f"qr.ConditionalReset([({where}, {label(target)})]{otherwise})", outcomes


def projection(rng, start, loses):
    sites = sorted({near(rng, start, 1) for _ in range(rng.choice([1, 2]))})
    where = {label(x) for x in sites} if len(sites) > 1 else label(sites[0])
    return f"qr.Projection({where})", {(a, b): (0, {(a, b): 1}) for a in sites for b in sites}


def dephasing(rng, start, loses):
    return "qr.Dephasing()", None


def by_chance(rng, source, law_kind, law):
    """The interaction in a sum with the identity, and the law between the events that act."""
    share = decimal(rng, 0.2, 0.9)
    source = f"{number(share)} * ({source}) + {number(1 - share)} * qr.Identity()"
    if law_kind is laws.periodic:
        return source, oracle_laws.geometric(share, law.atoms[0][0])
    return source, thinned(law, share)


def lattice_case(rng):
    system, hoppings, start = lattice(rng)
    loses = rng.random() < 0.4
    acts = pick(
        rng, {reset: 3, conditional_reset: 3} | ({projection: 6} if loses else {dephasing: 2})
    )
    quantity = pick(rng, LOSING if loses else KEEPING)
    if acts is dephasing:
        is_real_line = len(start) == 1 and not any(complex(x).imag for x in hoppings.values())
        quantity = "occupation" if is_real_line and rng.random() < 0.6 else "msd"
    interaction, outcomes = acts(rng, start, loses)
    hop, arguments = 2 / bandwidth_of(hoppings), {}
    is_late = quantity in ("stationary", "detection-attempts", "detection-time")
    while True:
        law_kind, source = pick(rng, laws.KINDS | laws.DISCRETE), interaction
        waiting, law = law_kind(rng, short(pace(rng) * hop))
        thinnable = law_kind in (laws.exponential, laws.periodic, laws.erlang, laws.gamma)
        if thinnable and quantity != "detection-attempts" and rng.random() < 0.25:
            source, law = by_chance(rng, source, law_kind, law)
        oracle = Lattice(hoppings, start, outcomes, law)
        if is_late and oracle.fits(law.end, "late"):
            break
        if not is_late and not (quantity == "detection-density" and law.atoms):
            arguments["time"] = time_near(rng, law, hop)
            if oracle.reaches(arguments["time"]):
                break
    if quantity in ("occupation", "stationary"):
        arguments["site"] = [label(x) for x in (start, near(rng, start), near(rng, start, 5))]
    if quantity == "stationary":
        arguments["average"] = bool(law.atoms)
    elif is_late:
        arguments["order"] = rng.choice([1, 2, 3])
    setup = f"model = qr.Model({system}, {source}, {waiting})"
    kinds = ("lattice", acts.__name__, law_kind.__name__)
    several = not is_late and rng.random() < 0.3
    return Case(kinds, setup, oracle, quantity, arguments, Typist("lists"), several_times=several)


def search_case(rng):
    """Periodic probing of a lattice: each attempt, or the moments under restart."""
    system, hoppings, start = lattice(rng)
    target, period = near(rng, start, 4), short(decades(rng, -0.7, 0.7) / bandwidth_of(hoppings))
    setup = (
        f"model = qr.Model({system}, qr.Detection({label(target)}), qr.Periodic({number(period)}))"
    )
    quantity = pick(rng, {"detection-probability": 1, "detection-attempts": 1, "detection-time": 1})
    law, arguments = None, {"attempt": [1, 2, rng.randint(3, 30)]}
    if quantity != "detection-probability":
        # A geometric law has many atoms, each of which costs a sum if a step is off the axes.
        most = 250 if len(hoppings) == len(start) else 40
        while law is None or not period <= law.end <= most * period:
            tau = period * rng.choice([1, 1, 2, 5, 12, 27, Fraction(73, 10)])
            waiting, law = pick(rng, laws.DISCRETE)(rng, tau)
        setup += f"\nmodel = qr.Model(model, qr.Reset(), {waiting})"
        arguments = {"order": rng.choice([1, 1, 2, 3])}
    distance = tuple(a - b for a, b in zip(target, start, strict=True))
    oracle = Search(hoppings, distance, period, law)
    return Case(("lattice", "search"), setup, oracle, quantity, arguments, Typist("lists"))
