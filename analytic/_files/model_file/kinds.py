"""The ingredients that a file can name."""

from __future__ import annotations

from typing import Any

from ..._core.errors import LimitError
from ..._ingredients import interactions, laws, systems
from ..._ingredients.circuit import Circuit
from ..._ingredients.graph import Graph
from ..._ingredients.lattice import Lattice
from ..._model.model import Model

# A class is recorded under the first of its names.
KINDS: dict[str, dict[str, Any]] = {
    "system": {
        "chain": systems.Chain,
        "ring": systems.Ring,
        "lattice": Lattice,
        "matrix": systems.System,
        "graph": Graph,
        "circuit": Circuit,
        "model": Model,
    },
    "interaction": {
        "none": None,
        "reset": interactions.Reset,
        "projection": interactions.Projection,
        "projective": interactions.Projection,
        "detection": interactions.Detection,
        "kraus": interactions.Kraus,
        "superoperator": interactions.Superoperator,
        "identity": interactions.Identity,
        "dephasing": interactions.Dephasing,
        "conditional-reset": interactions.ConditionalReset,
        "sum": interactions.WeightedSum,
    },
    "waiting": {
        "exponential": laws.Exponential,
        "periodic": laws.Periodic,
        "gamma": laws.Gamma,
        "uniform": laws.Uniform,
        "weibull": laws.Weibull,
        "lomax": laws.Lomax,
        "pareto": laws.Pareto,
        "discrete": laws.Discrete,
        "geometric": laws.Geometric,
        "scipy": laws.ScipyLaw,
        # The base class says nothing of p(τ), so it serves only for formulas.
        "any": lambda: laws.WaitingLaw(),
    },
}
# Far more than any published model has, and far less than Python's stack holds.
MAX_DEPTH = 8
# TOML has no null, so these stand for the open end of a range of sites.
OPEN_ENDS = {"low": "-inf", "high": "inf"}


def deeper(depth: int, what: str) -> int:
    if depth >= MAX_DEPTH:
        raise LimitError(f"the nesting of {what} is past the limit of {MAX_DEPTH} in a file")
    return depth + 1


def scipy_families() -> dict[str, Any]:
    from scipy import stats

    families = (stats.rv_continuous, stats.rv_discrete)
    return {name: value for name, value in vars(stats).items() if isinstance(value, families)}


def scipy_shapes(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


def scipy_keys(family: Any) -> list[str]:
    """Its parameters in SciPy's order. A discrete family has no scale."""
    return [*scipy_shapes(family), "loc", *["scale"] * hasattr(family, "pdf")]
