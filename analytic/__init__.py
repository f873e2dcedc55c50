"""Quantum evolution interrupted at random times: formulas, proven digits, samples and figures.

The names listed here are the public interface; every module with a leading underscore is private.
"""

from __future__ import annotations

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._core.errors import (
    AccuracyError,
    InputError,
    LimitError,
    QrenewalError,
    QrenewalWarning,
    UndefinedError,
    UnsupportedError,
)
from ._core.exact import exact
from ._core.progress import progress
from ._ingredients.circuit import Circuit
from ._ingredients.graph import Graph
from ._ingredients.interactions import (
    ConditionalReset,
    Dephasing,
    Detection,
    Identity,
    Interaction,
    Kraus,
    Projection,
    Reset,
    Superoperator,
)
from ._ingredients.lattice import Lattice
from ._ingredients.laws import (
    Discrete,
    Exponential,
    Gamma,
    Geometric,
    Lomax,
    Pareto,
    Periodic,
    Uniform,
    WaitingLaw,
    Weibull,
)
from ._ingredients.sites import Sites
from ._ingredients.systems import Chain, Ring, System
from ._model.model import FastestDetection, Model
from ._model.request import Enclosure
from ._solvers.query import Estimate
from ._version import __version__

if _TYPE_CHECKING:
    from ._files.checker.check import assert_matches, compare
    from ._files.checker.report import Comparison
    from ._files.model_file import load_model
    from ._files.tables.read import read_table
    from ._files.tables.sweep import sweep
    from ._files.tables.table import Table
    from ._files.tables.write import write_table
    from ._model.curves import under_resets
    from ._model.explanation import Explanation
    from ._model.simulation import Simulation

__all__ = [
    "AccuracyError",
    "Chain",
    "Circuit",
    "Comparison",
    "ConditionalReset",
    "Dephasing",
    "Detection",
    "Discrete",
    "Enclosure",
    "Estimate",
    "Explanation",
    "Exponential",
    "FastestDetection",
    "Gamma",
    "Geometric",
    "Graph",
    "Identity",
    "InputError",
    "Interaction",
    "Kraus",
    "Lattice",
    "LimitError",
    "Lomax",
    "Model",
    "Pareto",
    "Periodic",
    "Projection",
    "QrenewalError",
    "QrenewalWarning",
    "Reset",
    "Ring",
    "Simulation",
    "Sites",
    "Superoperator",
    "System",
    "Table",
    "UndefinedError",
    "Uniform",
    "UnsupportedError",
    "WaitingLaw",
    "Weibull",
    "__version__",
    "assert_matches",
    "compare",
    "exact",
    "load_model",
    "progress",
    "read_table",
    "sweep",
    "under_resets",
    "write_table",
]

# These load at first use, which keeps `import qrenewal` short.
_DEFERRED = {
    "Comparison": "_files.checker.report",
    "Explanation": "_model.explanation",
    "Simulation": "_model.simulation",
    "Table": "_files.tables.table",
    "assert_matches": "_files.checker.check",
    "compare": "_files.checker.check",
    "load_model": "_files.model_file",
    "read_table": "_files.tables.read",
    "sweep": "_files.tables.sweep",
    "under_resets": "_model.curves",
    "write_table": "_files.tables.write",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module 'qrenewal' has no attribute {name!r}")
        return getattr(_import_module(f".{_DEFERRED[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
