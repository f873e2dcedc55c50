"""Evolution between events as matrices on the elements of ρ: open, driven, stepwise or nested."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, ctx

from .arithmetic import as_matrix, identity, numbers, power, power_of_two, real, size


def array(matrix):
    return np.array(matrix.tolist(), dtype=object)


def kron(left, right):
    return as_matrix(np.kron(np.array(left, dtype=object), array(right)))


def over(matrix, right):
    return matrix.mid().solve(right.mid(), algorithm="approx").mid()


def sandwich(left, right):
    """ρ → left ρ right†, on ρ's elements in rows."""
    return as_matrix(np.kron(numbers(left), numbers(right.conjugate())))


def superoperator(channel):
    first, *others = (sandwich(k, k) * real(w) for w, k in channel)
    return sum(others, first)


def trace_row(count):
    return as_matrix(np.eye(math.isqrt(count), dtype=object).reshape(1, -1))


def lindbladian(hamiltonian, jumps, loss):
    one = hamiltonian.eye(hamiltonian.rows)
    draining = (sum((jump.H * jump for jump in jumps), loss) / 2).expand()
    turning = sandwich(hamiltonian, one) - sandwich(one, hamiltonian)
    rest = turning * acb(0, -1) - sandwich(draining, one) - sandwich(one, draining)
    return sum((sandwich(jump, jump) for jump in jumps), rest)


class Segment(NamedTuple):
    """dx/dτ = generator x for a time `length`, and then x → kick x."""

    generator: acb_mat
    length: Fraction | float = math.inf
    kick: acb_mat | int = 1


@dataclass(frozen=True)
class Flight:
    """ρ(τ) = leave Φ(τ) enter ρ(0), where Φ runs through the `segments` again and again."""

    segments: tuple[Segment, ...]
    enter: acb_mat
    leave: acb_mat
    known: dict = field(default_factory=dict, init=False)

    @property
    def period(self):
        return sum(segment.length for segment in self.segments)

    @property
    def one(self):
        return identity(self.enter.nrows())

    def pieces(self, begin, end):
        """The generator, length, exponential and kick of each stretch between two times."""
        edge = 0
        for index, (generator, whole, kick) in cycle(enumerate(self.segments)):
            if edge >= end:
                return
            length, edge = min(edge + whole, end) - max(edge, begin), edge + whole
            if length > 0:
                if (index, length) not in self.known:
                    self.known[index, length] = (generator * real(length)).mid().exp().mid()
                yield generator, length, self.known[index, length], kick if edge <= end else 1

    def between(self, begin, end):
        result = self.one
        for _, _, exponential, kick in self.pieces(begin, end):
            result = (kick * exponential * result).mid()
        return result

    def at(self, age):
        if age <= self.period:
            return self.between(0, age)
        return self.at(age % self.period) * power(self.at(self.period), age // self.period)

    def damped(self, s, age):
        return self.at(age) * (-s * real(age)).exp()

    def integral(self, s, age=math.inf):
        """∫₀^age e^{−sτ} Φ(τ) dτ."""
        one, period = self.one, self.period
        if age == period == math.inf:
            return over(one * s - self.segments[0].generator, one)
        if age > period:
            turn = self.damped(s, period)
            endless = self.integral(s, period) * over(one - turn, one)
            if age == math.inf:
                return endless
            rest = self.integral(s, age % period) - endless
            return endless + rest * power(turn, age // period)
        total, state = one * 0, one
        for generator, length, exponential, kick in self.pieces(0, age):
            after = exponential * state * (-s * real(length)).exp()
            total, state = total + over(one * s - generator, state - after), kick * after
        return total

    @cached_property
    def eigensystem(self):
        """The rates λ of the one generator, its eigenvectors and their inverse.

        A nudge in the second half of the digits splits any exceptional point.
        """
        generator, count = self.segments[0].generator, self.enter.nrows()
        nudge = size(generator.entries()) * power_of_two(-ctx.prec / 2)
        noise = acb_mat(count, count, [math.sin(k * k + 1) for k in range(count**2)])
        nudged = (generator + noise * nudge).mid()
        # Next to an exceptional point, each iteration gains only about a bit.
        rates, vectors = nudged.eig(right=True, algorithm="approx", maxiter=10 * ctx.prec)
        rates = [x.mid() if size(x) > nudge * 2**64 else acb(0) for x in rates]
        return rates, vectors.mid(), over(vectors, self.one)

    def averaged(self, law, s, dwelling=False):
        """∫ p(τ) e^{−sτ} Φ(τ) dτ enter; if `dwelling`, with the survival F in place of p."""
        if law.atoms:
            each = self.integral if dwelling else self.damped
            total = sum((each(s, age) * real(p) for age, p in law.atoms), self.one * 0)
            # Only the geometric law has an atom that may be missed, after which it starts anew.
            missed = real(1 - sum(p for _, p in law.atoms))
            if missed == 0:
                return total * self.enter
            again = over(self.one - self.damped(s, law.atoms[0][0]) * missed, self.enter)
            return total * again / (1 - missed if dwelling else 1)
        if law.stages and (self.period < math.inf or law.poisson_rate):
            entering, moving, ending = stages_of(law)
            weights = np.ones_like(ending) if dwelling else ending
            both = staged(self, entering, moving)
            return kron(weights, self.one) * both.integral(s) * both.enter
        rates, vectors, inverse = self.eigensystem
        function = law.survival_transform if dwelling else law.transform
        values = np.array([function((s - x).mid()) for x in rates])
        return as_matrix(array(vectors) * values) * inverse * self.enter


def plain(*segments):
    one = identity(segments[0].generator.nrows())
    return Flight(segments, one, one)


def steady(hamiltonian, jumps, loss):
    return plain(Segment(lindbladian(hamiltonian, jumps, loss)))


def pulsed(pulses, jumps, loss):
    """H takes the values of the (H, length) in `pulses` in turn."""
    return plain(*(Segment(lindbladian(h, jumps, loss), length) for h, length in pulses))


def circuit(channel):
    step = superoperator(channel)
    return plain(Segment(step * 0, Fraction(1), step))


def rotating(hamiltonian, frequency, jumps, loss):
    """A qubit with H(τ) = R H R†, R = diag(1, e^{−iΩτ}), whose dissipation R leaves alone.

    In the rotating frame nothing depends on time. There is a copy of ρ for each harmonic of R ρ R†.
    """
    frame = lindbladian(hamiltonian - hamiltonian.diag(0, frequency), jumps, loss)
    harmonics, of_element = [-1, 0, 1], np.array([0, -1, 1, 0])
    turning = kron(np.diag(harmonics), identity(4)) * acb(0, -real(frequency))
    leave = np.hstack([np.diag(1 * (of_element == m)) for m in harmonics]).astype(object)
    generator = kron(np.eye(3, dtype=int), frame) + turning
    return Flight((Segment(generator),), kron([[1]] * 3, identity(4)), as_matrix(leave))


def stages_of(law):
    """The shares that enter each stage, the rates between them, and those at which events come."""
    stages = [(w, k, shape, real(rate)) for w, shape, rate in law.stages for k in range(shape)]
    moving = np.diag([-rate for *_, rate in stages])
    for i, (_, k, _, rate) in enumerate(stages):
        if k:
            moving[i, i - 1] = rate
    entering = np.array([[real(w) * (k == 0)] for w, k, _, _ in stages])
    return entering, moving, np.array([[rate * (k + 1 == n) for _, k, n, rate in stages]])


def counters_of(law, step):
    """The same for a law on the multiples of `step`, with probabilities in place of rates."""
    chances = {int(age / step): p for age, p in law.atoms}
    count, left = max(chances), Fraction(1)
    moving, ending = np.zeros((count, count), dtype=object), np.zeros((1, count), dtype=object)
    for k in range(count):
        ending[0, k] = real(chances.get(k + 1, 0) / left)
        moving[(k + 1) % count, k], left = 1 - ending[0, k], left - chances.get(k + 1, 0)
    return np.eye(count, 1, dtype=object), moving, ending


def staged(flight, entering, moving):
    """A copy of the flight for each stage."""
    same = np.eye(len(moving), dtype=object)
    segments = tuple(
        Segment(kron(same, g) + kron(moving, flight.one), length, kron(same, kick * flight.one))
        for g, length, kick in flight.segments
    )
    leave = kron(np.ones_like(entering.T), flight.leave)
    return Flight(segments, kron(entering, flight.enter), leave)


def nested(flight, channel, law, step=None, weight=1):
    """The average evolution of a model, whose law has stages or lies on the multiples of `step`.

    Each event multiplies the state by `weight`. One last element gathers what the events detect.
    """
    entering, moving, ending = counters_of(law, step) if law.atoms else stages_of(law)
    both = staged(flight, entering, moving * int(not law.atoms))
    arriving = kron(ending, flight.leave) * weight
    leaving = superoperator(channel) * arriving
    found = trace_row(arriving.nrows()) * (arriving - leaving)
    count = both.enter.nrows()
    wider = as_matrix(np.eye(count + 1, count, dtype=object))
    narrower, sink = wider.transpose(), acb_mat([[0]] * count + [[1]])
    events = (wider * both.enter * leaving + sink * found) * narrower

    def widened(matrix, last):
        return wider * matrix * narrower + sink * sink.transpose() * last

    segments = [Segment(widened(g, 0), t, widened(kick, 1)) for g, t, kick in both.segments]
    if law.atoms:
        ((generator, _, kick),) = segments
        passing = widened(kron(moving, flight.one), 1)
        segments = [Segment(generator, step, (passing + events) * kick)]
    else:
        segments = [x._replace(generator=x.generator + events) for x in segments]
    return Flight(tuple(segments), wider * both.enter, both.leave * narrower)
