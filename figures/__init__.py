"""The paper's figures and four more, each with its data and its numerical checks."""

from ._base import Check, Result
from ._catalogue import EXTRAS, PAPER, build, parameters
from ._errors import plot_errors
from ._plots import plot_values
from ._style import render

__all__ = [
    "EXTRAS",
    "PAPER",
    "Check",
    "Result",
    "build",
    "parameters",
    "plot_errors",
    "plot_values",
    "render",
]
