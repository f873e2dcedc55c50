"""Formulas derived by SymPy from the model's definition, with their steps and conditions."""

from ._algebra.formula import Step
from ._algebra.interactions import MatrixElements, identity, projection, reset
from ._catalogue.document import document
from ._catalogue.entries import catalogue
from ._catalogue.from_model import derive_for
from ._catalogue.paper import derive
from ._catalogue.systems import derive_system
from ._export.derivation import Derivation

__all__ = [
    "Derivation",
    "MatrixElements",
    "Step",
    "catalogue",
    "derive",
    "derive_for",
    "derive_system",
    "document",
    "identity",
    "projection",
    "reset",
]
