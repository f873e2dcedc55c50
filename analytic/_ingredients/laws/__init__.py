"""Laws p(τ) of the interval between interactions, and what other packages may ask of them."""

from .base import WaitingLaw
from .gamma import Exponential, Gamma
from .periodic import Periodic
from .power import Lomax, Pareto
from .queries import (
    ball_transform_of,
    draw,
    mean_of,
    moment_of,
    noise_of,
    period_of,
    poisson_rate_of,
    stages_of,
    steps_of,
    stretched,
    survival_transform_of,
    tail_rate_of,
    vetted,
)
from .scipy_law import ScipyLaw
from .structure import Delayed, Mean, Steps
from .uniform import Uniform
from .weibull import Weibull

__all__ = [
    "Delayed",
    "Exponential",
    "Gamma",
    "Lomax",
    "Mean",
    "Pareto",
    "Periodic",
    "ScipyLaw",
    "Steps",
    "Uniform",
    "WaitingLaw",
    "Weibull",
    "ball_transform_of",
    "draw",
    "mean_of",
    "moment_of",
    "noise_of",
    "period_of",
    "poisson_rate_of",
    "stages_of",
    "steps_of",
    "stretched",
    "survival_transform_of",
    "tail_rate_of",
    "vetted",
]
