"""The base of a new kind of system that knows its own free evolution from site to site."""

from __future__ import annotations

from collections.abc import Sequence

from .._core.errors import UnsupportedError
from .._core.lazy import Array
from .systems import BaseSystem


class SiteSystem(BaseSystem):
    """A particle on sites named by integers, under a Hermitian H that does not change in time.

    A subclass sets `start` and defines `bandwidth` and `amplitudes`, and `moments` if its sites
    have positions. It then has resets and projections under every law, and the sampler.
    """

    start: int

    @property
    def bandwidth(self) -> float:
        """A bound B with every energy between −B/2 and B/2."""
        raise NotImplementedError

    def amplitudes(self, origin: int, sites: Sequence[int], ages: Array) -> Array:
        """⟨site|e^{−iHτ}|origin⟩ to rounding: a row for each age τ, a column for each site."""
        raise NotImplementedError

    def moments(self, origin: int, orders: Sequence[int], ages: Array) -> Array:
        """Σ_m (m − start)^order |⟨m|e^{−iHτ}|origin⟩|², a row for each age τ.

        Each must be right to the rounding of itself, or of 1 if it is smaller.
        """
        raise UnsupportedError(f"a {type(self).__name__} gives no moments; ask for occupations")
