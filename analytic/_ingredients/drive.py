"""Whether a system's Hamiltonian changes in time, and what an event does to its clock."""

from __future__ import annotations

from typing import Literal, NamedTuple

from .interrupted import innermost
from .systems import BaseSystem, Chain, System


class Drive(NamedTuple):
    """The `phase` "restarts" at each event or "runs" on; it is None if the user has not said.

    `argument` is the name under which they say it.
    """

    phase: Literal["restarts", "runs"] | None
    argument: str


def drive_of(system: BaseSystem) -> Drive | None:
    system = innermost(system)
    if isinstance(system, Chain) and system.field_amplitude and system.field_frequency:
        return Drive(system.field_phase, "field_phase")
    if isinstance(system, System) and system._driven:
        return Drive(system.drive_phase, "drive_phase")
    return None


def clock_runs(system: BaseSystem) -> bool:
    """Whether the evolution after an event depends on when that happened."""
    drive = drive_of(system)
    return drive is not None and drive.phase == "runs"
