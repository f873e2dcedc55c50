"""Channels and quantum jumps on wave functions, which are the columns of a matrix.

One outcome is drawn with its probability. The result's squared norm is the trace that all outcomes
keep together, so a loss is never left to chance.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ..._core.lazy import Array, Sparse
from ..._ingredients.algebra import Operator, row_norm
from ..._ingredients.channels import Channel, DephasingChannel, Effect, State, SumChannel
from ..._solvers.finite.operators import event_on_rows
from ..outcomes import Outcomes, most_rows
from .base import pick
from .flows import Flow

Draw: TypeAlias = Callable[[Array, np.random.Generator], Array]


def overlaps(left: Array, right: Array) -> Array:
    """The real part of ⟨left|right⟩ for each column."""
    parts = ((left.real, right.real), (left.imag, right.imag))
    return np.asarray(sum(np.einsum("ih,ih->h", a, b) for a, b in parts))


def _scaled(states: Array, traces: Array) -> Array:
    squares = overlaps(states, states)
    return np.asarray(states * (np.sqrt(traces) / np.sqrt(np.where(squares, squares, 1))))


def components(state: State, count: int, generator: np.random.Generator) -> Array:
    """Unit vectors whose average is the state."""
    factor = state.factor.astype(complex)
    weights = overlaps(factor, factor)
    chosen = generator.choice(len(weights), count, p=weights / weights.sum())
    return _scaled(factor, np.ones(len(weights))).take(chosen, axis=1)


def _prepared(state: State, states: Array, generator: np.random.Generator) -> Array:
    return components(state, states.shape[1], generator)


def _one_of(
    terms: Sequence[tuple[float, Effect, Draw]],
    root: Operator | None,
    states: Array,
    generator: np.random.Generator,
) -> Array:
    """Each term has the chance weight × ⟨effect⟩."""
    states = states if root is None else root @ states
    chances = [weight * overlaps(states, effect.times(states)) for weight, effect, _ in terms]
    (chosen, traces), after = pick(np.array(chances), generator), np.empty_like(states)
    for index in np.unique(chosen):
        which = np.flatnonzero(chosen == index)
        after[:, which] = terms[index][2](states.take(which, axis=1), generator)
    return _scaled(after, traces)


def _measured(states: Array, generator: np.random.Generator) -> Array:
    levels, traces = pick(states.real**2 + states.imag**2, generator)
    after = np.zeros_like(states)
    after[levels, np.arange(len(levels))] = np.sqrt(traces)
    return after


def _multiplied(channel: Channel, states: Array, generator: np.random.Generator) -> Array:
    return event_on_rows(channel)(states.T).T


def _by_operators(
    outcomes: Outcomes, states: Array, generator: np.random.Generator, spare: Array | float = 0.0
) -> Array:
    """With the chances `spare`, too, nothing happens."""
    rows, kept = outcomes.drawn(states.T, generator)
    idle = outcomes.idle * overlaps(states, states) + spare
    acts, traces = pick(np.array([idle, (1 - outcomes.idle) * kept]), generator)
    return _scaled(np.where(acts, rows.T, states), traces)


def draw_of(channel: Channel) -> Draw:
    """By the channel's own structure, so that its cost does not follow its Kraus operators."""
    if channel.branches:
        cases = [(1.0, effect, partial(_prepared, state)) for effect, state in channel.branches]
        return partial(_one_of, cases, None)
    if isinstance(channel, SumChannel):
        terms = [(float(weight), term.kept, draw_of(term)) for weight, term in channel.terms]
        return partial(_one_of, terms, channel.root)
    if isinstance(channel, DephasingChannel):
        return _measured
    if channel.acts_on_vectors:
        return partial(_multiplied, channel)
    return partial(_by_operators, Outcomes(channel.sparse_operators))


def numbers_in(channel: Channel) -> int:
    """Those that `draw_of` holds for one history."""
    if channel.branches or channel.acts_on_vectors or isinstance(channel, DephasingChannel):
        return channel.size + len(channel.branches or ())
    if isinstance(channel, SumChannel):
        return max(numbers_in(term) for _, term in channel.terms)
    return most_rows(channel.sparse_operators)


class Repeated:
    """The steps of a circuit, each one drawn."""

    drift = 8.0

    def __init__(self, step: Channel) -> None:
        self.step = draw_of(step)

    def drawn(
        self, states: Array, begins: Array, durations: Array, generator: np.random.Generator
    ) -> Array:
        steps = np.rint(durations)
        for done in range(int(steps.max())):
            which = np.flatnonzero(steps > done)
            states[:, which] = self.step(states.take(which, axis=1), generator)
        return states


class Jumps:
    """Quantum jumps by thinning, which needs no search for their times.

    `rates` is R = Σ L†L + loss, and the `flow` is that of H − iR/2. Trials come at the rate
    Γ ≥ ‖R‖. At one, L acts with the chance ⟨L†L⟩/Γ, and the share ⟨loss⟩/Γ of the trace goes.
    """

    def __init__(self, flow: Flow, jumps: Sequence[Sparse], rates: Sparse) -> None:
        self.flow, self.rates, self.rate, self.drift = flow, rates, row_norm(rates), flow.drift
        self.outcomes = Outcomes([jump / self.rate**0.5 for jump in jumps])

    def drawn(
        self, states: Array, begins: Array, durations: Array, generator: np.random.Generator
    ) -> Array:
        which = np.arange(len(durations))
        while len(which):
            gaps = generator.exponential(1 / self.rate, len(which))
            before, steps, tried = (
                states.take(which, axis=1),
                np.minimum(gaps, durations),
                gaps < durations,
            )
            traces = overlaps(before, before)
            after = _scaled(self.flow.flown(before, begins, steps), traces)
            if tried.any():
                some = after.compress(tried, axis=1)
                spare = traces[tried] - overlaps(some, self.rates @ some) / self.rate
                after[:, tried] = _by_operators(self.outcomes, some, generator, spare)
            states[:, which] = after
            which, begins, durations = (
                x[tried] for x in (which, begins + steps, durations - steps)
            )
        return states
