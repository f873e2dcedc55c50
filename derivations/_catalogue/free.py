"""The lattice without interactions: its occupations, their far tail, and the forms in k."""

from __future__ import annotations

import numpy as np
import sympy as sp

from ... import Model, UnsupportedError
from .._algebra import identities as table
from .._algebra.band import minus
from .._algebra.formula import Step
from .._algebra.symbols import Kept, k, k_prime, m, t
from .._export.floats import Measured, Point
from .checks.claim import SMALL, UNIT, Claim
from .task import Found, Task

# The sites on each side that a sum over all of them takes, two time units after the start.
_REACH = 25


def occupation(task: Task) -> Found:
    band = task.series.band
    result = band.probability(minus(task.site, task.series.start), t)
    return Found(
        "P_m(t)", result, band.steps, (Claim("occupation", {"site": task.site, "time": t}),)
    )


def tail(task: Task) -> Found:
    band, n, (start, *_) = task.series.band, sp.Symbol("n", positive=True), task.series.start
    argument = band.chain_amplitude("the far tail") * t
    result = (table.BESSEL_LARGE_ORDER.at(n=n, x=argument) ** 2).subs(n, sp.Abs(m - start))
    steps = (*band.steps, table.BESSEL_LARGE_ORDER.step())
    claim = Claim(
        "occupation",
        {"site": task.site, "time": t},
        pins={m: start + 1 / SMALL, t: UNIT},
        order=1,
        ladder=(16, 32),
    )
    return Found(
        "P_m(t)", result, steps, (claim,), (r"$|m - n_0| \to \infty$ at fixed $t$",), r"\simeq"
    )


def over_waves(task: Task) -> Found:
    band, shift = task.series.band, minus(task.site, task.series.start)
    result = band.over_wave_pairs(shift, lambda gap: sp.exp(-sp.I * gap * t))
    text = (
        r"The amplitude is the mean over $k$ of "
        r"$\mathrm{e}^{\mathrm{i}k(m - n_0) - \mathrm{i}E(k)t}$, "
        "and its conjugate is a mean over $k'$"
    )
    claim = Claim("occupation", {"site": task.site, "time": t})
    return Found("P_m(t)", result, (band.energy_step, Step(text)), (claim,))


def fourier(task: Task) -> Found:
    band, (start, *others) = task.series.band, task.series.start
    if others:
        raise UnsupportedError("the Fourier transform is derived for one dimension")
    gap = sp.factor_terms(
        band.energy.xreplace({k: k_prime}) - band.energy.xreplace({k: k + k_prime})
    )
    mean = Kept(sp.exp(sp.I * gap * t), (k_prime, -sp.pi, sp.pi)) / (2 * sp.pi)
    text = (
        r"In $\widetilde{P}(k,t) = \sum_m \mathrm{e}^{-\mathrm{i}mk} P_m(t)/\sqrt{2\pi}$, the sum "
        "over $m$ leaves the pairs of wave numbers that differ by $k$"
    )

    def summed(model: Model, point: Point) -> Measured:
        sites = int(start.xreplace(point)) + np.arange(-_REACH, _REACH + 1)
        values, errors = model.estimate("occupation", site=sites.tolist(), time=str(point[t]))
        return np.exp(-1j * float(point[k]) * sites) @ values / np.sqrt(2 * np.pi), np.sum(errors)

    claim = Claim("occupation", pins={t: UNIT * 2, k: sp.Rational(7, 10)}, model=summed)
    result = sp.exp(-sp.I * start * k) * mean / sp.sqrt(2 * sp.pi)
    return Found(
        r"\widetilde{P}(k,t)", result, (band.energy_step, Step(text)), (claim,), (r"$t \geq 0$",)
    )
