"""A model on an infinite lattice."""

from __future__ import annotations

from ..._ingredients.lattice import Lattice
from ..._ingredients.systems import Chain
from ..problem import Problem


class LatticeProblem(Problem):
    system: Chain | Lattice
