"""References for infinite lattices: a dense patch wider than the light cone, in plain NumPy."""

import itertools
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import linalg


class Patch:
    """The sites within `radius` of the origin. `field` tilts the first axis."""

    def __init__(self, hoppings, radius, field=0.0):
        steps = {d if isinstance(d, tuple) else (d,): x for d, x in hoppings.items()}
        dimensions = len(next(iter(steps)))
        self.sites = list(itertools.product(range(-radius, radius + 1), repeat=dimensions))
        self.places, self.index = np.array(self.sites), {n: i for i, n in enumerate(self.sites)}
        hops = np.zeros((len(self.sites),) * 2, dtype=complex)
        for (step, hopping), site in itertools.product(steps.items(), self.sites):
            if (end := tuple(np.add(site, step))) in self.index:
                hops[self.index[end], self.index[site]] -= hopping / 2
        self.h = hops + hops.conj().T + field * np.diag(self.places[:, 0])
        self.start = self.on((0,) * dimensions)

    def level(self, site):
        return self.index[site if isinstance(site, tuple) else (site,)]

    def on(self, site):
        return np.diag(np.eye(len(self.sites))[self.level(site)]).astype(complex)

    def mask(self, where):
        plain = [site if len(site) > 1 else site[0] for site in self.sites]
        return np.array([site in where for site in plain])

    def reset(self, target):
        return lambda rho: rho.trace() * self.on(target)

    def projection(self, where):
        mask = self.mask(where)
        return lambda rho: rho * np.outer(mask, mask)

    def detection(self, where):
        mask = ~self.mask(where)
        return lambda rho: rho * np.outer(mask, mask)

    def conditional(self, where, target, otherwise=None):
        mask, found = self.mask(where), self.on(target)
        missed = 0 if otherwise is None else self.on(otherwise)
        return lambda rho: rho.diagonal() @ mask * found + rho.diagonal() @ ~mask * missed

    @staticmethod
    def dephasing(rho):
        return np.diag(rho.diagonal())

    def in_stages(self, event, stages, rate, time):
        """ρ(t) where an interval is the sum of exponential `stages`, by Taylor's series."""
        state = np.array([self.start] + [0 * self.start] * (stages - 1))
        count = int(time * (2 * np.abs(self.h).sum(axis=0).max() + 2 * rate) / 3) + 1
        for _ in range(count):
            term = state
            for k in range(1, 28):
                fed = np.array([event(term[-1]), *term[:-1]])
                product = self.h @ term
                change = -1j * (product - product.conj().swapaxes(1, 2)) + rate * (fed - term)
                term = change * time / count / k
                state = state + term
        return state.sum(axis=0)

    def on_dates(self, event, intervals, time):
        """ρ(t) under a discrete law."""
        energies, vectors = linalg.eigh(self.h)
        intervals = {Fraction(str(x)): p for x, p in intervals.items()}

        def flown(rho, age):
            u = vectors * np.exp(-1j * energies * float(age)) @ vectors.conj().T
            return u @ rho @ u.conj().T

        @cache
        def after(date):
            if not date:
                return self.start
            parts = (
                p * flown(after(date - x), x) for x, p in intervals.items() if date - x in dates
            )
            return event(sum(parts))

        time, dates = Fraction(str(time)), {Fraction(0)}
        while more := {d + x for d in dates for x in intervals if d + x <= time} - dates:
            dates |= more
        return sum(
            sum(p for x, p in intervals.items() if x > time - d) * flown(after(d), time - d)
            for d in dates
        )

    def moment(self, rho, order, axis=0):
        x = self.places.astype(float)
        powers = x[:, axis] ** order if order % 2 else (x**2).sum(axis=1) ** (order // 2)
        return rho.diagonal().real @ powers
