"""Interactions made concrete for a system of N levels, in float64 and in balls."""

from ..algebra import dagger
from ..ball_algebra import BallMap, ball_dagger, ball_matrix
from ..states import State
from .base import Channel, ResetChannel
from .conditional import ConditionalChannel
from .dephasing import DephasingChannel
from .effect import Effect
from .kraus import KrausChannel
from .subspace import SubspaceChannel
from .sums import SumChannel
from .superoperator import MatrixChannel

__all__ = [
    "BallMap",
    "Channel",
    "ConditionalChannel",
    "DephasingChannel",
    "Effect",
    "KrausChannel",
    "MatrixChannel",
    "ResetChannel",
    "State",
    "SubspaceChannel",
    "SumChannel",
    "ball_dagger",
    "ball_matrix",
    "dagger",
]
