"""Quantum evolution interrupted at random times: formulas, proven digits, samples and figures.

The names listed here are the public interface; every module with a leading underscore is private.
They load at first use, so that a command can answer Ctrl-C from its start.
"""

# Type checkers know this name. Importing it from `typing` would take longer than all of this file.
TYPE_CHECKING = False

if TYPE_CHECKING:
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
    from ._files.checker.check import assert_matches, compare
    from ._files.checker.report import Comparison
    from ._files.model_file import load_model
    from ._files.tables.read import read_table
    from ._files.tables.sweep import sweep
    from ._files.tables.table import Table
    from ._files.tables.write import write_table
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
    from ._model.curves import under_resets
    from ._model.explanation import Explanation
    from ._model.model import FastestDetection, Model
    from ._model.request import Enclosure
    from ._model.simulation import Simulation
    from ._solvers.query import Estimate
    from ._version import __version__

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

# The names of these modules load together, when the first one is used.
_TOGETHER = (
    "_core.errors",
    "_core.exact",
    "_core.progress",
    "_ingredients.circuit",
    "_ingredients.graph",
    "_ingredients.interactions",
    "_ingredients.lattice",
    "_ingredients.laws",
    "_ingredients.sites",
    "_ingredients.systems",
    "_model.model",
    "_model.request",
    "_solvers.query",
    "_version",
)
# These load only when they are used themselves.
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

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in __all__:
            raise AttributeError(f"module 'qrenewal' has no attribute {name!r}")
        for home in _TOGETHER:
            found = vars(import_module(f".{home}", __name__))
            for key in found.keys() & __all__:
                globals().setdefault(key, found[key])
        if name in _DEFERRED:
            return getattr(import_module(f".{_DEFERRED[name]}", __name__), name)
        return globals()[name]


del TYPE_CHECKING


def __dir__() -> list[str]:
    return __all__
