"""Each quantity of a model, with the scale of its promise and a check of its own accuracy."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy
from flint import acb, arb, ctx

from . import evolution, late
from .arithmetic import mid, numbers, power_of_two, product, real, size
from .laws import Law
from .modes import chain_modes, finite_modes

# The late-time limits are taken at 2^−530 or below, which is 1e-160 per interval.
LATE_BITS_PER_BIT = 20
# An oscillation below the promise may be reported as such, or be averaged away.
PROMISE = 1e-9
# A chain's curves are fitted up to this bandwidth × age.
MOST_CHAIN_RADIANS = {"evolution": 25, "stationary": 120}
MOST_REFINEMENTS = 4


class Value(NamedTuple):
    """`scale` is what the promised error is a share of. A quantity that does not exist has the
    `value` None; `debatable` says that the product may also call it undefined."""

    value: object = None
    scale: object = 1
    debatable: bool = False
    doubt: object = 0


def relative(value):
    return Value(value, size(value))


def time_bits(accuracy, order):
    """Room for e^{st} on the contour, for 1e16 events, and for the differences of a term."""
    return accuracy * (1 + (order or 0)) + 250


def evolved(modes, extent, law, time, order, accuracy):
    """The observables at `time`, and their part with `order` events."""

    def evolve(modes):
        return evolution.method_for(extent, law, time)(modes, law, time, accuracy)

    whole = evolve(modes)
    return whole, whole if order is None else evolution.term(evolve, modes, order, accuracy)


def observed(quantity, state, site, operator, whole=None):
    """A quantity of the matrix `state`, which may be one term of the `whole`."""
    survival = size(np.trace(state if whole is None else whole))
    if quantity == "expectation":
        largest = np.linalg.norm(np.array(operator, dtype=complex), 2)
        return Value(np.trace(product(numbers(operator), state)), survival * float(largest))
    if quantity == "survival":
        return Value(np.trace(state), survival)
    if quantity == "purity":
        return Value(np.trace(product(state, state)), survival)
    return Value(state if site is None else np.diag(state)[site], survival)


@dataclass(frozen=True)
class Finite:
    """Exact SymPy matrices. T ρ = Σ w K ρ K† over the (w, K) in `channel`."""

    hamiltonian: sympy.Matrix
    initial: sympy.Matrix
    channel: tuple[tuple[Fraction, sympy.Matrix], ...]
    law: Law
    classical: bool = False

    @cached_property
    def extent(self):
        energies = np.linalg.eigvalsh(np.array(self.hamiltonian, dtype=complex))
        return evolution.Extent(np.ptp(energies), len(energies) ** 2, self.classical)

    @property
    def keeps_trace(self):
        unit = sympy.eye(self.hamiltonian.rows)
        return sum((w * k.H * k for w, k in self.channel), -unit).expand().is_zero_matrix

    def reaches(self, time):
        return evolution.method_for(self.extent, self.law, time) is not None

    def modes(self):
        return finite_modes(self.hamiltonian, self.initial, self.channel)

    def value(self, quantity, accuracy, **arguments):
        if "time" in arguments:
            with ctx.workprec(time_bits(accuracy, arguments.get("order"))):
                return self.in_time(quantity, accuracy, **arguments)
        with ctx.workprec(LATE_BITS_PER_BIT * accuracy):
            if quantity == "laplace":
                return self.laplace(**arguments)
            if quantity == "decay-rate":
                return self.decay_rate(accuracy)
            if quantity.startswith("stationary"):
                return self.stationary(**arguments)
            return self.detection(quantity, **arguments)

    def in_time(self, quantity, accuracy, time, site=None, order=None, operator=None):
        whole, state = evolved(self.modes(), self.extent, self.law, time, order, accuracy)
        return observed(quantity, state, site, operator, whole)

    def laplace(self, s):
        modes, point = self.modes(), acb(*map(real, s.as_real_imag()))
        total = np.trace(late.laplace(modes, self.law, acb(point.real)))
        return Value(late.laplace(modes, self.law, point), size(total))

    def stationary(self, site=None, average=False):
        if not (self.keeps_trace and self.law.finite_mean) or (self.law.period and not average):
            return Value()
        modes = self.modes()
        swing = 0 if average else late.lasting_oscillation(modes, self.law)
        if swing > PROMISE:
            return Value()
        state = late.stationary(modes, self.law)
        debatable = swing > late.vanishing().sqrt()
        return Value(state if site is None else np.diag(state)[site], debatable=debatable)

    def decay_rate(self, accuracy):
        rate = late.decay_rate(self.modes(), self.law, accuracy) if self.law.tail_rate else 0
        if rate == 0:
            return Value()
        return relative(rate) if rate.is_finite() else Value(math.inf, debatable=True)

    def detection(self, quantity, attempt=None):
        modes = self.modes()
        if attempt is not None:
            return Value(late.detection_at(modes, self.law, max(attempt))[np.array(attempt) - 1])
        total = late.detection_probability(modes, self.law)
        if quantity == "detection-probability":
            return Value(total)
        if size(total) < late.vanishing():
            return Value()
        if quantity == "detection-time" and not self.law.finite_mean:
            return Value(math.inf)
        return relative(late.detection_mean(modes, self.law, quantity == "detection-time"))


@dataclass(frozen=True)
class Chain:
    """`protocol` is "Reset", "Projection" or "Detection", on the site `target`."""

    hopping: Fraction
    start: int
    protocol: str
    target: int
    law: Law

    @property
    def extent(self):
        return evolution.Extent(2 * float(self.hopping), math.inf, classical=True)

    def reaches(self, time):
        radians = self.extent.bandwidth * min(time, self.law.end)
        method = evolution.method_for(self.extent, self.law, time)
        return radians <= MOST_CHAIN_RADIANS["evolution"] and method is not None

    @property
    def reaches_stationary(self):
        fits = self.extent.bandwidth * self.law.end <= MOST_CHAIN_RADIANS["stationary"]
        return fits or self.law.poisson_rate or not self.law.finite_mean

    def modes(self, sites, horizon, accuracy):
        resets = self.protocol == "Reset"
        return chain_modes(self.hopping, self.start, self.target, resets, sites, horizon, accuracy)

    def value(self, quantity, accuracy, **arguments):
        with ctx.workprec(time_bits(accuracy, arguments.get("order"))):
            if "time" in arguments:
                return self.in_time(quantity, accuracy, **arguments)
            if quantity == "stationary":
                return self.stationary(accuracy, **arguments)
            if quantity == "decay-rate":
                return relative(
                    late.chain_decay_rate(self.hopping, self.law.poisson_rate, accuracy)
                )
            attempt, distance = np.array(arguments["attempt"]), self.target - self.start
            found = late.chain_detection_at(self.hopping, distance, self.law.period(), max(attempt))
            return Value(found[attempt - 1])

    def in_time(self, quantity, accuracy, time, site=(), order=None):
        # An error in one flight is repeated at every event.
        fit = accuracy + math.log(1 + time / self.law.scale)
        modes = self.modes(np.ravel(site).tolist(), min(float(time), self.law.end), fit)
        whole, read = evolved(modes, self.extent, self.law, time, order, accuracy)
        if quantity == "msd":
            return relative(read[1])
        value = read[0] if quantity == "survival" else read[2:].reshape(np.shape(site))
        return Value(value, size(whole[0]))

    def stationary(self, accuracy, site, average=False):
        if not self.law.finite_mean or (self.law.period and not average):
            return Value()
        sites = np.ravel(site).tolist()
        if self.law.poisson_rate:
            rate = real(self.law.poisson_rate)
            found = [
                rate * late.chain_transform(self.hopping, x - self.target, rate) for x in sites
            ]
        else:
            modes = self.modes(sites, self.law.end, accuracy)
            dwelling = modes.read(modes.spread(self.law.survival_transform) * modes.prepared[:, 0])
            found = dwelling[2:] / dwelling[0]
        return Value(np.reshape(found, np.shape(site)))


def reference(model, quantity, arguments, accuracy=64):
    """The quantity to `accuracy` bits of its scale, from two computations that agree so far.

    The second has more precision, a finer contour and a later limit. A scale that is itself
    negligible, such as a survival of exactly 0, stays unresolved; `doubt` always covers the gap.
    """
    effort = accuracy + 16
    coarse = model.value(quantity, effort, **arguments)
    for _ in range(MOST_REFINEMENTS):
        effort = effort * 4 // 3
        fine = model.value(quantity, effort, **arguments)
        if any(x.value is None or x.value is math.inf for x in (coarse, fine)):
            if coarse.value is fine.value:
                return fine
            gap = arb.pos_inf()
        else:
            with ctx.workprec(2 * effort):
                gap = size(mid(fine.value) - mid(coarse.value))
                wanted = fine.scale * power_of_two(-accuracy)
            if gap <= wanted:
                return fine._replace(doubt=wanted)
        coarse = fine
    if gap < power_of_two(-2 * accuracy):
        return fine._replace(doubt=gap)
    raise ArithmeticError(f"the reference does not settle: it still moves by {gap}")
