"""Whether a system's Hamiltonian changes in time, and what an event does to its clock."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal, NamedTuple

from .systems import BaseSystem, Chain


class Drive(NamedTuple):
    """The `phase` "restarts" at each event or "runs" on; it is None if the user has not said."""

    frequency: Fraction
    phase: Literal["restarts", "runs"] | None


def drive_of(system: BaseSystem) -> Drive | None:
    if isinstance(system, Chain) and system.field_amplitude and system.field_frequency:
        return Drive(system.field_frequency, system.field_phase)
    return None


def clock_runs(system: BaseSystem) -> bool:
    """Whether the evolution after an event depends on when that happened."""
    drive = drive_of(system)
    return drive is not None and drive.phase == "runs"
