"""The decay rate: the least κ at which ∫ p(τ) M(τ) e^{κτ} dτ has the eigenvalue 1.

From two dimensions on, the integral can stay finite up to the rate of the law's own tail. If it
has no such eigenvalue by then, the survival decays at that rate.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import Geometric, WaitingLaw, step_of
from ..existence import require_short_tail
from ..flights.faded import Faded
from ..flights.flight import RULE_SIZES, Flight
from ..flights.kernel import Kernel
from ..flights.low_rank import S
from ..flights.tilted import LARGEST_EXPONENT, TiltedLaw, widening_edges
from ..flights.transform import FADED
from ..query import EPSILON, TINY, Estimate, require_accuracy
from ..renewal.quadrature import Rule, even_edges, gauss

# The rounding of a quadrature and of its root, as a share of κ.
_ROUNDING = 32 * EPSILON
# A rate within this share of the tail's own is not told from it.
_NEAREST = 2e-13
# Next to the tail's own rate the integral has a pole, where Brent's method has to bisect.
_MOST_STEPS = 400
# A direction in the space of weights is rounding below the first share, and real above the second.
_UNREACHED, _REACHED = 1e-11, 1e-7
# So many ages decide which directions are reached.
_SAMPLED = 200
# Beyond the known ages, a sum over steps hands over to an integral round this multiple of them.
_HANDOVER, _EDGE = 2.0, 0.15
# Two margins from a root agree if they differ by less than this share.
_AGREED = 0.01


def _weights(flight: Flight[S], law: WaitingLaw, rule: Rule) -> tuple[Array, Array]:
    """Ages τ, and ln of their weights p(τ) dτ."""
    if isinstance(law, Geometric) and isinstance(flight, Faded):
        step, odds = float(law.step), float(law.probability / (1 - law.probability))
        atoms = step * np.arange(1, (2 * _HANDOVER - 1) * flight.end // step + 1)
        edges = np.linspace(flight.end, atoms[-1], 9)
        ages, lengths = rule.over(np.union1d(edges, widening_edges(edges[-1], TiltedLaw(law).last)))
        early = special.log_ndtr((_HANDOVER - atoms / flight.end) / _EDGE * 2**0.5)
        late = special.log_ndtr((ages / flight.end - _HANDOVER) / _EDGE * 2**0.5)
        ages, shares = np.append(atoms, ages), np.append(early, late + np.log(lengths / step))
        return ages, shares + math.log(odds) - require_short_tail(law) * ages
    tilted = TiltedLaw(law)
    if step_of(law):
        ages, logarithms = tilted.atoms(tilted.read, rule)
        return ages.ravel(), logarithms.ravel()
    waves = even_edges(tilted.last, flight.bandwidth)
    cuts = [*tilted.edges(flight.bandwidth, rule), *flight.features(tilted.last), *waves]
    ages, logarithms = (x.ravel() for x in tilted.weights(np.unique(cuts), rule))
    return ages[logarithms > -np.inf], logarithms[logarithms > -np.inf]


def _reached(arrival: Array, transfer: Array) -> Array:
    """An orthonormal basis of the weights that the start can lead to. A symmetry may bar some."""
    sizes = np.abs(arrival).max(axis=0)
    largest = np.argsort(sizes)[::-1][:_SAMPLED]
    vectors = arrival[:, largest] / max(sizes.max(), TINY)
    transfer = transfer[:, :, :: 1 + transfer.shape[2] // _SAMPLED]
    transfer = transfer / max(np.abs(transfer).max(), TINY)
    for _ in range(len(arrival)):
        basis, weights, _ = np.linalg.svd(vectors, full_matrices=False)
        basis = basis[:, weights > _REACHED]
        vectors = np.hstack([basis, *np.einsum("kla,lr->akr", transfer, basis)])
    if ((weights > _UNREACHED) & (weights <= _REACHED)).any():
        raise AccuracyError(
            "the decay rate is not resolved: part of the target is too weakly coupled to the start "
            "for float64; use survival at late times"
        )
    return np.asarray(basis)


class _Balance:
    """1 − ∫ p M e^{κτ} = ∫ p (1 − M) − ∫ p M (e^{κτ} − 1), where nothing cancels for a small κ."""

    def __init__(self, flight: Flight[S], law: WaitingLaw, rule: Rule) -> None:
        kernel, self.limit = Kernel(flight), require_short_tail(law)
        self.ages, self.logarithms = _weights(flight, law, rule)
        arrival, transfer, escape = kernel.at(self.ages)
        known = self.ages <= (flight.end / 4 if isinstance(flight, Faded) else math.inf)
        arrival = arrival * (np.abs(arrival).max(axis=0) > 2 * kernel.arrival_error(self.ages))
        self.basis = _reached(arrival[:, known], transfer[:, :, known])
        masses = np.exp(self.logarithms)
        self.loss = -transfer @ masses
        np.fill_diagonal(self.loss, escape @ masses)
        self.transfer, self.sizes = transfer, np.abs(transfer).sum(axis=0).max(axis=0)
        self.errors = kernel.rank * kernel.transfer_error(self.ages)
        self.errors += (kernel.rank > 1) * _ROUNDING * self.sizes
        self.pace = float(masses @ self.ages)

    def tilted(self, rate: float) -> Array:
        return np.asarray(np.exp(np.minimum(self.logarithms + rate * self.ages, LARGEST_EXPONENT)))

    def _margin(self, rate: float, shaken: bool) -> float:
        tilted = self.tilted(rate)
        gains = -tilted * np.expm1(-rate * self.ages)
        matrix = self.basis.T @ (self.loss - self.transfer @ gains) @ self.basis
        noise = tilted @ self.errors + 2 * EPSILON * (gains * self.sizes) @ np.abs(self.logarithms)
        return float(np.linalg.eigvals(matrix).real.min() - shaken * noise)

    def root(self, shaken: bool = False) -> float:
        """With `shaken`, M is larger by its error."""
        if not self.basis.size and self.limit < math.inf:
            return self.limit
        if not (self.basis.size and (loss := self._margin(0.0, shaken)) > 0):
            raise AccuracyError(
                "the decay rate is not resolved: to float64, the target is never reached or never "
                "left; use survival at late times"
            )
        highest = min(self.limit * (1 - _NEAREST), 2 * LARGEST_EXPONENT / self.ages.min())
        low, high = 0.0, min(loss / self.pace, highest)
        while self._margin(high, shaken) > 0:
            if high == highest:
                return self.limit
            low, high = high, min(2 * high, highest)

        def excess(rate: float) -> float:
            return math.asinh(self._margin(rate, shaken) / loss)

        return float(
            optimize.brentq(excess, low, high, xtol=TINY, rtol=4 * EPSILON, maxiter=_MOST_STEPS)
        )


def _require_no_root(balance: _Balance, flight: Faded[S], law: Geometric) -> None:
    """Steps nearly in tune with the flight beat slowly, and spoil the fit of its late mean.

    Both fits may then lack a root by chance, so they also have to agree on the margin.
    """
    other = Faded(flight.flight, flight.spreading, flight.end, float(law.step), rough=False)
    balances = balance, _Balance(other, law, gauss(RULE_SIZES[0]))
    rough, fine = (x._margin(balance.limit * (1 - _NEAREST), shaken=False) for x in balances)
    if not abs(rough - fine) < _AGREED * fine:
        raise AccuracyError(f"under {law!r}, the late flights do not settle to a mean")


def decay_rate(law: WaitingLaw, flight: Flight[S]) -> Estimate:
    coarse, fine = (_Balance(flight, law, gauss(size)) for size in RULE_SIZES)
    rate = fine.root()
    rootless = rate == fine.limit and fine.basis.size
    if rootless and isinstance(law, Geometric) and isinstance(flight, Faded) and flight.rough:
        _require_no_root(fine, flight, law)
    beyond = float(law.survival(np.array([last := TiltedLaw(law).last]))[0])
    if rate == math.inf or (beyond > 0 and math.log(beyond) + rate * last > -FADED):
        raise AccuracyError(
            f"under {law!r} the decay rate depends on intervals that are too rare for float64, or "
            "nothing passes an event; use survival at late times"
        )
    error = abs(rate - coarse.root()) + abs(rate - fine.root(shaken=True))
    error += rate * (_NEAREST if rate == fine.limit else _ROUNDING)
    require_accuracy(error, rate, "too little is lost at each event for float64")
    return Estimate(np.array([[rate]]), np.array([[error]]))
