"""Laws p(τ) of the interval between interactions, and what other packages may ask of them."""

from .base import WaitingLaw
from .counts import ScipyCounts, law_from
from .discrete import Discrete, Geometric, Periodic
from .gamma import Exponential, Gamma
from .power import Lomax, Pareto
from .queries import (
    atoms_of,
    ball_transform_of,
    draw,
    is_irregular,
    mean_and_variance_of,
    mean_of,
    moment_of,
    noise_of,
    period_of,
    poisson_rate_of,
    stages_of,
    step_of,
    steps_of,
    stretched,
    survival_transform_of,
    tail_rate_of,
    vetted,
)
from .scipy_law import ScipyLaw
from .structure import Atoms, Delayed, Mean, Steps
from .uniform import Uniform
from .weibull import Weibull

__all__ = [
    "Atoms",
    "Delayed",
    "Discrete",
    "Exponential",
    "Gamma",
    "Geometric",
    "Lomax",
    "Mean",
    "Pareto",
    "Periodic",
    "ScipyCounts",
    "ScipyLaw",
    "Steps",
    "Uniform",
    "WaitingLaw",
    "Weibull",
    "atoms_of",
    "ball_transform_of",
    "draw",
    "is_irregular",
    "law_from",
    "mean_and_variance_of",
    "mean_of",
    "moment_of",
    "noise_of",
    "period_of",
    "poisson_rate_of",
    "stages_of",
    "step_of",
    "steps_of",
    "stretched",
    "survival_transform_of",
    "tail_rate_of",
    "vetted",
]
