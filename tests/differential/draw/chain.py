"""Cases on the infinite chain."""

from fractions import Fraction

from ..oracle.reference import Chain
from . import laws
from .case import Case, energy_unit, interval, time_for, with_digits
from .source import Typist, number, pick


def chain_case(rng):
    hopping = energy_unit(rng) * rng.choice([1, 1, 2, Fraction(7, 10)])
    start, target = rng.randint(-2, 2), rng.randint(-2, 2)
    quantity = pick(
        rng,
        {
            "occupation": 6,
            "term": 1,
            "survival": 2,
            "msd": 2,
            "stationary": 3,
            "decay-rate": 1,
            "attempts": 1,
        },
    )
    protocol, law_kind = {
        "survival": ("Projection", None),
        "stationary": ("Reset", None),
        "decay-rate": ("Projection", laws.exponential),
        "attempts": ("Detection", laws.periodic),
    }.get(quantity, (rng.choice(["Reset", "Projection"]), None))
    while True:
        kind = law_kind or pick(rng, laws.KINDS)
        waiting, law = kind(rng, interval(rng, hopping, 2 * hopping, extreme=True))
        oracle = Chain(hopping, start, protocol, target, law)
        if quantity != "stationary" or oracle.reaches_stationary:
            break
    arguments = {}
    if quantity in ("occupation", "term", "survival", "msd"):
        arguments["time"] = time_for(rng, oracle, hopping)
    if quantity in ("occupation", "term", "stationary"):
        arguments["site"] = [target, *rng.sample(range(-5, 6), rng.choice([1, 5]))]
    if quantity == "term":
        arguments["order"] = rng.choice([0, 1, 2])
    elif quantity == "stationary":
        arguments["average"] = kind is laws.periodic
    elif quantity == "attempts":
        quantity, arguments = "detection-probability", {"attempt": [1, 2, 3, rng.randint(4, 60)]}
    system = f"qr.Chain({number(hopping)}, {start})"
    setup = f"model = qr.Model({system}, qr.{protocol}({target}), {waiting})"
    kinds = ("chain", protocol.lower(), kind.__name__)
    case = Case(kinds, setup, oracle, quantity, arguments, Typist("lists"))
    return with_digits(rng, case, proven=kind is laws.exponential, estimated=False)
