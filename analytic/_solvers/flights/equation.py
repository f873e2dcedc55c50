"""The K × K renewal equation, in the form that `renewal.volterra` marches through time."""

from __future__ import annotations

from typing import Generic

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from .kernel import Kernel
from .low_rank import S


class RenewalEquation(Generic[S]):
    """X = ν ∗ e^{−ct} obeys X = p a ∗ e^{−ct} + p M ∗ X.

    X has the parts (e^{−ct}, whole series, order 1, …, the given order, 1), each with K entries.
    The constant part collects the sums of the kernels' weights.
    """

    leak = 0.0

    def __init__(self, kernel: Kernel[S], law: WaitingLaw, order: int, frequency: float) -> None:
        self.kernel, self.law, self.order, self.frequency = kernel, law, order, frequency
        self.shaken = False

    def start(self) -> Array:
        x = np.zeros((3 + self.order, self.kernel.rank))
        x[0] = x[-1] = 1
        return x

    def edges(self, end: float) -> Array:
        return np.zeros(1) if self.kernel.interaction.is_reset else self.kernel.flight.features(end)

    def factors(self, ages: Array) -> Array | None:
        """K curves a, K curves 1 − M_kk and K² curves M; for a reset, p alone."""
        if self.kernel.interaction.is_reset:
            return None
        arrival, transfer, escape = self.kernel.at(ages.ravel(), self.shaken)
        curves = [arrival, escape, transfer.reshape(self.kernel.rank**2, ages.size)]
        return np.concatenate(curves).reshape(sum(map(len, curves)), *ages.shape)

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        rank, nodes = self.kernel.rank, len(times)
        new = np.ones((nodes, 3 + self.order, rank))
        new[:, 0] = np.exp(-damping * times)[:, None]
        first = (known[:rank, :, 0, 0] + own[:rank] @ new[:, 0, 0]).T
        # earlier[i, part, k] = Σ_l ∫ p M_kl X_l over the earlier panels, and `local` does the rest.
        history = known[-(rank**2) :].reshape(rank, rank, nodes, -1, rank)
        earlier = np.einsum("klipl->ipk", history)
        blocks = own[-(rank**2) :].reshape(rank, rank, nodes, nodes).transpose(2, 0, 3, 1)
        local = blocks.reshape(nodes * rank, -1)
        if not self.kernel.interaction.is_reset:
            implicit = self._implicit(times, known, own, local)
        new[:, 1] = np.linalg.solve(implicit, (first + earlier[:, 1]).ravel()).reshape(nodes, rank)
        if self.order:
            new[:, 2] = first
        for part in range(3, 2 + self.order):
            later = local @ new[:, part - 1].ravel()
            new[:, part] = earlier[:, part - 1] + later.reshape(nodes, rank)
        return new

    def _implicit(self, times: Array, known: Array, own: Array, local: Array) -> Array:
        """1 − `local`, free of cancellation however little one event changes.

        All the weights of p M_kk sum to 1 − F − ∫ p (1 − M_kk). So 1 minus one of them is F, plus
        what escapes, plus the other weights.
        """
        rank = self.kernel.rank
        escapes, returns = slice(rank, 2 * rank), slice(2 * rank, None, rank + 1)
        others = own[returns] * (1 - np.eye(len(times)))
        sums = known[escapes, :, -1, 0] + own[escapes].sum(axis=2)
        sums += known[returns, :, -1, 0] + others.sum(axis=2)
        implicit = -local
        np.fill_diagonal(implicit, (self.law.survival(times) + sums).T.ravel())
        return implicit
