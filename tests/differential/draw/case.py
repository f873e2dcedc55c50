"""One case: a model, a question to it, and the program that asks it."""

from dataclasses import dataclass, replace
from fractions import Fraction

from . import laws
from .source import Typist, decades, short, text

IMPORTS = "import numpy as np, qrenewal as qr\nfrom scipy import sparse, stats\n"
# The multiples of the time that a call with several times asks for.
SEVERAL_TIMES = [Fraction(k, 4) for k in (1, 2, 3, 5, 4)]


@dataclass(frozen=True)
class Case:
    """`setup` is a program that defines `model`, and `oracle` is that model for the reference."""

    kinds: tuple[str, ...]
    setup: str
    oracle: object
    quantity: str
    arguments: dict
    typist: Typist
    # "estimate", "digits" or "enclosure"
    call: str = "estimate"
    digits: int | None = None
    # The call asks for several times, of which the last is checked.
    several_times: bool = False
    # How far the rounding of the inputs may move the value, as a share of its scale.
    rounding: float = 0

    @property
    def program(self):
        written = {name: text(value) for name, value in self.arguments.items()}
        if "site" in written:
            written["site"] = self.typist.sites(self.arguments["site"])
        if "operator" in written:
            written["operator"] = self.typist.matrix(self.arguments["operator"])
        if self.several_times:
            written["time"] = text([self.arguments["time"] * k for k in SEVERAL_TIMES])
        if self.digits:
            written["digits"] = str(self.digits)
        arguments = [f"{name}={value}" for name, value in written.items()]
        if self.call == "digits":
            call = f"{self.quantity.replace('-', '_')}({', '.join(arguments)})"
        else:
            call = f"{self.call}({', '.join([repr(self.quantity), *arguments])})"
        own = laws.OWN_LAW if "TwoRates" in self.setup else ""
        return f"{IMPORTS}{own}{self.setup}\nresult = model.{call}\n"


def energy_unit(rng):
    return Fraction(10) ** (0 if rng.random() < 0.85 else rng.randint(-6, 9))


def interval(rng, unit, bandwidth, extreme):
    """Near the time of one hop, or anywhere from 1e-8 to 1e8 over the bandwidth."""
    if extreme and rng.random() < 0.5:
        return short(decades(rng, -8, 8) / bandwidth)
    return short(decades(rng, -1.3, 1) / unit)


def time_for(rng, oracle, unit):
    """Near an interval, a hop or the Zeno time, or between them; redrawn until it is in reach."""
    tau, hop = oracle.law.scale, 1 / float(unit)
    first, last = min(tau, hop), max(tau, hop, hop**2 / tau)
    for _ in range(50):
        between = first * (last / first) ** rng.random()
        landmark = rng.choices([first / 100, tau, hop, between, last], [1, 4, 4, 3, 4])[0]
        time = short(landmark * 10 ** rng.uniform(-0.5, 1), 3)
        if oracle.law.period and time > tau and rng.random() < 0.3:
            on_event = short(time / tau, 1) * short(tau, 12)
            time = on_event if short(tau, 12) == short(tau, 14) else time
        if oracle.reaches(time):
            return time
    return short(min(tau, 1 / oracle.extent.bandwidth) / 100)


def with_digits(rng, case, proven, estimated):
    """At times, one number of the case to many digits."""
    is_number = case.quantity in ("occupation", "survival", "term", "stationary", "msd")
    if not (is_number and (proven or estimated)) or rng.random() > (0.2 if proven else 0.05):
        return replace(case, several_times="time" in case.arguments and rng.random() < 0.3)
    arguments = dict(case.arguments)
    if "site" in arguments:
        arguments["site"] = rng.choice(arguments["site"])
    call = rng.choice(["digits", "enclosure"]) if proven else "digits"
    return replace(case, arguments=arguments, call=call, digits=rng.choice([16, 20, 30]))
