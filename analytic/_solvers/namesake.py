"""Route: a SciPy law of a built-in family as that law, which a higher precision can take."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from .._core.exact import exact
from .._ingredients import laws
from .posing import pose
from .problem import Problem
from .query import Query
from .route import Offer, Reduction

# By SciPy's names, from the shapes and the scale. A uniform law may be shifted too.
_FAMILIES: dict[str, Callable[..., laws.WaitingLaw]] = {
    "expon": lambda scale: laws.Exponential(1 / scale),
    "gamma": lambda a, scale: laws.Gamma(a, a * scale),
    "erlang": lambda a, scale: laws.Gamma(a, a * scale),
    "chi2": lambda df, scale: laws.Gamma(df / 2, df * scale),
    "weibull_min": lambda c, scale: laws.Weibull(c, scale),
    "lomax": lambda c, scale: laws.Lomax(c, scale),
    "pareto": lambda b, scale: laws.Pareto(b, scale),
}


def _built_in(law: laws.ScipyLaw) -> laws.WaitingLaw | None:
    from scipy import stats

    frozen = law.distribution
    if not hasattr(frozen, "dist"):
        return None
    family: Any = frozen.dist
    if not isinstance(getattr(stats, str(family.name), None), type(family)):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    numbers = {"scale": Fraction(1)} | {name: exact(float(x)) for name, x in given.items()}
    shift = numbers.pop("loc", 0)
    if family.name == "uniform":
        return laws.Uniform(shift, shift + numbers["scale"])
    return _FAMILIES[family.name](**numbers) if family.name in _FAMILIES and not shift else None


def offer(problem: Problem, query: Query) -> Offer | None:
    if not isinstance(problem.law, laws.ScipyLaw) or (law := _built_in(problem.law)) is None:
        return None
    # With a `finish`, it gives no digits: SciPy's own values are those of float64.
    return Reduction(pose(problem.system, problem.interaction, law), lambda result: result)
