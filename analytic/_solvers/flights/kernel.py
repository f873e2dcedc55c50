"""The curves a_k(τ) and M_kl(τ) of the renewal equation, and what their errors amount to."""

from __future__ import annotations

from typing import Generic, NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import EPSILON, TINY, Estimate
from ..renewal.quadrature import density_weights, gauss
from .ages import longest_age, smooth_edges
from .flight import RULE_SIZES, Flight, Return
from .low_rank import S

# Above this probability of return, 1 minus it has lost too many digits.
_NEARLY_CERTAIN = 0.9
# Within this much of a flight, M − 1 is so small that it has to be formed by itself.
_EARLY_RADIANS = 0.01
# Intervals that are this much rarer than a passage of the first interaction do not matter.
NEGLIGIBLE = 1e-22
# Errors are averaged over the law on its own cells and this many even ones, which samples the
# oscillations without resolving them.
_SAMPLES = 16


class Curves(NamedTuple):
    """a_k, M_kl and 1 − M_kk, with the ages along the last axis."""

    arrival: Array
    transfer: Array
    escape: Array


class Kernel(Generic[S]):
    def __init__(self, flight: Flight[S]) -> None:
        self.flight, self.interaction = flight, flight.interaction
        self.rank = self.interaction.rank
        self.origins = (flight.start, *self.interaction.states)

    def effects(self, origin: S, ages: Array) -> Array:
        """tr(E_k e^{τ𝓛} origin), a row for each k."""
        form = self.interaction
        if not form.probes:
            return np.repeat(form.unit[:, None], len(ages), axis=1)
        return np.asarray(form.unit[:, None] + form.effects @ self.flight.passing(origin, ages).T)

    def at(self, ages: Array, shaken: bool = False) -> Curves:
        """With `shaken`, each curve's error is added to it as an even mixture of the σ_k.

        That feeds every mode, so it shows an error that a slower decay lets grow.
        """
        known = {origin: self.effects(origin, ages) for origin in set(self.origins)}
        if shaken:
            known = {o: rows + self._error(o, ages) / self.rank for o, rows in known.items()}
        transfer = np.stack([known[state] for state in self.interaction.states], axis=1)
        escape = 1 - np.einsum("kka->ka", transfer)
        if self.interaction.is_projection and not shaken:
            near = transfer[0, 0] > _NEARLY_CERTAIN
            escape[0, near] = self.flight.escape(ages[near])
        if self.interaction.freezes and (early := self._is_early(ages)).any():
            change, error = self._change(ages[early])
            change = change + shaken * error / self.rank
            transfer[:, :, early] = np.eye(self.rank)[:, :, None] + change
            escape[:, early] = -np.einsum("kka->ka", change)
        return Curves(known[self.flight.start], transfer, escape)

    def resolved_effects(self, origin: S, ages: Array) -> Estimate:
        """`effects` and their errors. Where M(0) = 1, small ones are formed by themselves."""
        form, values = self.interaction, self.effects(origin, ages)
        if not form.probes:
            return Estimate(values, np.zeros(values.shape))
        errors = np.abs(form.effects) @ self.flight.passing_error(origin, ages).T
        if form.freezes and origin in form.states and (early := self._is_early(ages)).any():
            change, doubt = self.flight.changes(origin, ages[early])
            values[:, early] = form.effects @ change.T
            values[form.states.index(origin), early] += 1
            errors[:, early] = np.abs(form.effects) @ doubt.T
        return Estimate(values, errors)

    def discarded(self, origin: S, ages: Array) -> Estimate:
        """The trace that an event removes at each age."""
        form = self.interaction
        if form.keeps_trace:
            return Estimate(np.zeros(len(ages)), np.zeros(len(ages)))
        if (known := self.flight.discarded(origin, ages)) is not None:
            return known
        if form.is_projection and origin in form.states:
            return Estimate(*self.returning(ages)[1:])
        kept = self.effects(origin, ages).sum(axis=0)
        return Estimate(1 - kept, self._error(origin, ages) + EPSILON)

    def returning(self, ages: Array) -> Return:
        """For a projection on one state, without the flight from the start."""
        back = self.effects(self.interaction.states[0], ages)[0]
        escape, near = 1 - back, back > _NEARLY_CERTAIN
        escape[near] = self.flight.escape(ages[near])
        if self.interaction.freezes and (early := self._is_early(ages)).any():
            escape[early] = -self._change(ages[early]).value[0, 0]
        return Return(back, escape, self.transfer_error(ages))

    def _is_early(self, ages: Array) -> Array:
        return self.flight.bandwidth * ages < _EARLY_RADIANS

    def _change(self, ages: Array) -> Estimate:
        """M − 1 where M(0) = 1, formed by itself; and its error, summed over k."""
        effects, sizes = self.interaction.effects, np.abs(self.interaction.effects).sum(axis=0)
        parts = [self.flight.changes(state, ages) for state in self.interaction.states]
        change = np.stack([effects @ part.value.T for part in parts], axis=1)
        return Estimate(change, np.array([part.error @ sizes for part in parts]))

    def _error(self, origin: S, ages: Array) -> Array:
        """The error of `effects`, summed over k."""
        if not self.interaction.probes:
            return np.zeros(len(ages))
        sizes = np.abs(self.interaction.effects).sum(axis=0)
        return np.asarray(self.flight.passing_error(origin, ages) @ sizes)

    def arrival_error(self, ages: Array) -> Array:
        return self._error(self.flight.start, ages)

    def transfer_error(self, ages: Array) -> Array:
        """The error that one event adds, as a share of the probability before it."""
        errors = np.max([self._error(state, ages) for state in self.interaction.states], axis=0)
        if self.interaction.is_projection:
            near = self.effects(self.interaction.states[0], ages)[0] > _NEARLY_CERTAIN
            errors[near] = self.flight.escape_error(ages[near])
        if self.interaction.freezes and (early := self._is_early(ages)).any():
            errors[early] = self._change(ages[early]).error.max(axis=0)
        return np.asarray(errors)

    def noise(self, law: WaitingLaw, times: Array) -> Array:
        """The share of the total probability that the curves' errors make up at each time."""
        if self.interaction.is_reset:
            return np.zeros(len(times))
        horizon = float(times.max())
        ages, masses, lengths = self._sampled(law, longest_age(law, horizon, NEGLIGIBLE))
        arrived = abs(masses @ self.effects(self.flight.start, ages).sum(axis=0))
        if arrived < EPSILON**0.5:
            # A far target is reached only in long intervals, however rare those are.
            end = longest_age(law, horizon, max(NEGLIGIBLE * arrived, TINY))
            ages, masses, lengths = self._sampled(law, end)
        place, waiting = np.searchsorted(ages, times), law.survival(times)

        def by_then(terms: Array) -> Array:
            return np.asarray(np.append(0, np.cumsum(terms))[place])

        curves = self.at(ages)
        arrived = by_then(masses * curves.arrival.sum(axis=0))
        kept = by_then(masses * curves.transfer.sum(axis=0).max(axis=0))
        events = times / np.maximum(by_then(lengths), np.minimum(times, ages[0]) + TINY)
        first = by_then(masses * self.arrival_error(ages)) / (arrived + waiting + TINY)
        each = by_then(masses * self.transfer_error(ages)) / (kept + waiting + TINY)
        return np.asarray(first + events * each)

    def _sampled(self, law: WaitingLaw, end: float) -> tuple[Array, Array, Array]:
        """Rising ages, and their weights p(τ) dτ and F(τ) dτ."""
        rule = gauss(RULE_SIZES[0])
        edges = smooth_edges(law, end, self.flight.bandwidth, rule)
        edges = np.union1d(edges, np.linspace(0, end, _SAMPLES + 1))
        ages, masses = density_weights(law, edges[:-1], edges[1:], rule)
        return ages.ravel(), masses.ravel(), rule.over(edges)[1] * law.survival(ages.ravel())
