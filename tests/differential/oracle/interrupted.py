"""A finite model with any flight: its state in time, its transform, and what follows from those."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy
from flint import acb, arb, ctx

from . import evolution, late, statistics
from .arithmetic import as_matrix, identity, is_positive, numbers, power, power_of_two, real, size
from .flights import Flight, array, nested, over, superoperator, trace_row
from .laws import Law
from .modes import Modes
from .reference import Value, observed, relative, time_bits

# Half of these go to the nudge that splits exceptional points.
LATE_BITS_PER_BIT = 24
# These three keep one reference within about a second.
MOST_ELEMENTS = 20
MOST_EIGENVALUES = 13
MOST_PULSES = 40


def square(column):
    return array(column.mid()).reshape(math.isqrt(column.nrows()), -1)


@dataclass(frozen=True)
class Interrupted:
    """`flight`() builds the flight at the working precision.

    If the attempts are an inner model's, `flight`(weight=x) gives each of them that weight.
    """

    flight: Callable[..., Flight]
    initial: sympy.Matrix
    channel: tuple[tuple[Fraction, sympy.Matrix], ...]
    law: Law
    # The flight's clock runs on through the events.
    runs: bool = False
    inner_attempts: bool = False
    # The flight keeps the trace and the interaction is a reset.
    forgets: bool = False

    @cached_property
    def rough(self):
        return self.flight()

    @cached_property
    def extent(self):
        generators = [array(x.generator).astype(complex) for x in self.rough.segments]
        rates = np.linalg.eigvals(generators)
        width = max(abs(rates.imag).max(), abs(rates).max() / 100, 1e-300)
        return evolution.Extent(width, rates.shape[1], False, abs(rates.real).max())

    @property
    def is_small(self):
        count, law = self.rough.enter.nrows(), self.law
        if law.atoms or law.poisson_rate:
            return count <= MOST_ELEMENTS
        if self.rough.period < math.inf:
            return count * sum(shape for _, shape, _ in law.stages) <= MOST_ELEMENTS
        return count <= MOST_EIGENVALUES

    def reaches(self, time):
        if self.runs and time > MOST_PULSES * self.rough.period:
            return False
        if self.law.atoms:
            return (self.law.period and not self.runs) or evolution.few_events(self.law, time)
        if self.rough.period < math.inf:
            return self.law.poisson_rate and (self.runs or self.forgets)
        times = time, time * (1 + Fraction(1, 10**9))
        return all(evolution.method_for(self.extent, self.law, t) for t in times)

    @property
    def start(self):
        return as_matrix(numbers(self.initial).ravel())

    def state(self, flight, time, accuracy):
        law, event, enter, leave = self.law, superoperator(self.channel), flight.enter, flight.leave
        if law.period and not self.runs:
            ((period, _),) = law.atoms
            turns = power(event * leave * flight.at(period) * enter, time // period)
            return square(leave * flight.at(time % period) * enter * turns * self.start)
        if law.atoms:
            known = {}

            def flown(state, begin, age):
                key = begin * self.runs, age
                if key not in known:
                    whole = flight.between(begin, begin + age) if self.runs else flight.at(age)
                    known[key] = leave * whole * enter
                return known[key] * state

            return square(evolution.over_atoms(flown, event.__mul__, self.start, law, time))
        method = evolution.method_for(self.extent, law, time)
        if self.runs or (method is evolution.by_stages and flight.period == math.inf):
            whole = nested(flight, self.channel, law)
            return square(whole.leave * whole.at(time) * whole.enter * self.start)
        if flight.period < math.inf:
            rate = real(law.poisson_rate)
            later = flight.integral(rate, time) * enter * event * rate
            return square(leave * (flight.damped(rate, time) * enter + later) * self.start)
        rates, vectors, inverse = flight.eigensystem
        modes = Modes(
            [x * acb(0, 1) for x in rates],
            np.arange(len(rates)),
            array(inverse * enter * self.start).ravel(),
            array(inverse * enter),
            event * leave * vectors,
            lambda x: square(leave * vectors * as_matrix(x)),
        )
        return method(modes, law, time, accuracy)

    def renewed(self, loop):
        return over(identity(loop.nrows()) - loop, self.start)

    def after_events(self, flight, s):
        """The transform of the state that leaves from the start and from the events."""
        arriving = flight.leave * flight.averaged(self.law, s)
        return self.renewed(superoperator(self.channel) * arriving)

    def laplace(self, flight, s):
        dwelling = flight.leave * flight.averaged(self.law, s, dwelling=True)
        return square(dwelling * self.after_events(flight, s))

    def generating(self, flight, x, s):
        if x is None:
            return 1 - s * np.trace(self.laplace(flight, s))
        event = superoperator(self.channel)
        if self.inner_attempts:
            flight = self.flight(weight=x)
            arriving = flight.averaged(self.law, acb(0))
            return (arriving * self.renewed(event * flight.leave * arriving)).entries()[-1]
        loop = event * flight.leave * flight.averaged(self.law, acb(0))
        return 1 - (1 - x) * (trace_row(loop.nrows()) * self.renewed(loop * x))[0, 0]

    def each_attempt(self, flight, attempts):
        if self.inner_attempts:
            step = statistics.vanishing(max(attempts))
            return [
                statistics.difference(lambda x: self.generating(flight, x, None), n, step, first=1)
                / math.factorial(n)
                for n in attempts
            ]
        loop = superoperator(self.channel) * flight.leave * flight.averaged(self.law, acb(0))
        lost = self.start - loop * self.start
        return [np.trace(square(power(loop, n - 1) * lost)) for n in attempts]

    def decay_rate(self, flight, accuracy):
        """For a law with no tail, or for Poisson events on a steady flight."""
        law = self.law

        def converges(kappa):
            s = acb(-kappa)
            total = self.laplace(flight, s) if law.stages else square(self.after_events(flight, s))
            return is_positive(total, size(total) * power_of_two(-ctx.prec / 4))

        low, high = (statistics.vanishing() / law.scale).mid(), arb(math.pi / law.scale)
        if not converges(low):
            return Value()
        while converges(high):
            high *= 2
            if not law.stages and size(law.transform(acb(-high))) * statistics.vanishing() > 1:
                return Value(math.inf, debatable=True)
        return relative(late.bisect(converges, low, high, accuracy))

    def value(self, quantity, accuracy, time=None, site=None, operator=None, **arguments):
        if time is not None:
            with ctx.workprec(2 * time_bits(accuracy, 0)):
                flight = self.flight()
                if quantity != "detection-density":
                    return observed(quantity, self.state(flight, time, accuracy), site, operator)
                pace = self.extent.bandwidth + self.extent.damping + 1 / self.law.scale
                return statistics.density(
                    lambda t: np.trace(self.state(flight, t, accuracy)), time, pace, accuracy
                )
        with ctx.workprec(LATE_BITS_PER_BIT * accuracy):
            flight = self.flight()
            if quantity == "decay-rate":
                return self.decay_rate(flight, accuracy)
            if quantity == "laplace":
                s = acb(*map(real, arguments["s"].as_real_imag()))
                return Value(self.laplace(flight, s), size(1 / s.real))
            if quantity.startswith("stationary"):
                s = acb(statistics.vanishing() / self.law.scale).mid()
                return observed(quantity, self.laplace(flight, s) * s, site, None)
            if "attempt" in arguments:
                return Value(np.array(self.each_attempt(flight, arguments["attempt"])))
            return statistics.detection(
                quantity, lambda x, s: self.generating(flight, x, s), self.law, **arguments
            )
