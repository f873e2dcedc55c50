"""The draw of one Kraus operator at an event.

Any unitary mixture of the operators is the same channel. The nearer they are to multiples of
unitaries, the less an event tells about the state, and the less the histories differ: a measured
spin drawn as "nothing or a phase flip" has a fifth of the variance of "up or down".
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from .._core.lazy import Array, Sparse
from .._solvers.finite.products import cheaper_form

# A mixture of n operators has up to n times their entries, so only a few are mixed.
_MOST_MIXED = 8
# Random vectors that estimate the traces by which two sets of operators are compared.
_PROBES = 4
# Beyond this share of idle events, the scale of the others would be lost to rounding.
_MOST_IDLE = 0.999


def _filled_rows(operator: Sparse) -> Array:
    return np.flatnonzero(np.diff(operator.indptr))


def _sharpness(operators: list[Sparse]) -> float:
    """Σ tr(E²)/tr(E) over the effects E = K†K, which is least for multiples of unitaries."""
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (operators[0].shape[0], _PROBES))
    images = ((k, k @ probes) for k in operators)
    ratios = (np.linalg.norm(k.conj().T @ x) / np.linalg.norm(x) for k, x in images if x.any())
    return float(sum(ratio**2 for ratio in ratios))


def _gentler(operators: list[Sparse]) -> list[Sparse]:
    """The operators as given, or their discrete Fourier transform."""
    if len(operators) > _MOST_MIXED:
        return operators
    mixing = np.real_if_close(linalg.dft(len(operators), "sqrtn"))
    mixed = [sum(w * k for w, k in zip(row, operators, strict=True)) for row in mixing]
    return min(operators, mixed, key=_sharpness)


def _idle_share(operator: Sparse) -> float:
    """|c|² if the operator is c × 1, and otherwise 0."""
    diagonal = operator.diagonal()
    uniform = operator.count_nonzero() == len(diagonal) and (diagonal == diagonal[0]).all()
    return float(abs(diagonal[0]) ** 2) if uniform else 0.0


def most_rows(operators: list[Sparse]) -> int:
    """A bound on the numbers that a draw holds for one history."""
    rows = sum(len(_filled_rows(k)) for k in operators)
    return (
        rows if len(operators) > _MOST_MIXED else len(operators) * min(rows, operators[0].shape[0])
    )


class Outcomes:
    """The Kraus operators in one matrix, without their empty rows.

    A multiple of the identity is left out: an event is `idle` with that probability, whatever the
    state, and then need not end a flight. The others are scaled to the events that are left.
    """

    def __init__(self, operators: list[Sparse]) -> None:
        operators = _gentler(operators)
        idle = [_idle_share(k) for k in operators]
        self.idle = sum(idle) if sum(idle) < _MOST_IDLE and not all(idle) else 0.0
        if self.idle:
            pairs = zip(operators, idle, strict=True)
            operators = [k / (1 - self.idle) ** 0.5 for k, share in pairs if not share]
        levels = [_filled_rows(k) for k in operators]
        rows = [k[filled] for k, filled in zip(operators, levels, strict=True)]
        self.matrix = cheaper_form(sparse.vstack(rows, format="csr"))
        self.levels = np.concatenate(levels)
        self.owners = np.repeat(np.arange(len(levels)), list(map(len, levels)))

    def drawn(self, rows: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """K ψ for one K drawn in proportion to ‖K ψ‖², and the sum of these over all K."""
        after = np.zeros_like(rows)
        if not len(self.levels):
            return after, np.zeros(len(rows))
        images = np.ascontiguousarray((self.matrix @ rows.T).T)
        cumulative = np.cumsum(images.real**2 + images.imag**2, axis=1)
        thresholds = generator.random(len(rows)) * cumulative[:, -1]
        # To draw a row by its weight is to draw its operator by the weight of all its rows.
        outcomes = self.owners[(cumulative[:, :-1] <= thresholds[:, None]).sum(axis=1)]
        for outcome in np.unique(outcomes):
            first, end = np.searchsorted(self.owners, [outcome, outcome + 1])
            these = np.flatnonzero(outcomes == outcome)
            after[np.ix_(these, self.levels[first:end])] = images[these, first:end]
        return after, cumulative[:, -1]
