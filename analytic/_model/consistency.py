"""Whether a system, an interaction and a law fit each other."""

from __future__ import annotations

from .._core.errors import InputError
from .._ingredients.circuit import Circuit
from .._ingredients.drive import drive_of
from .._ingredients.interactions import require_no_gain
from .._ingredients.interrupted import Interrupted, innermost
from .._ingredients.laws import step_of
from .._ingredients.systems import FiniteSystem


def require_consistent(model: Interrupted) -> None:
    if any(part and part._symbols for part in (model.system, model.interaction, model.waiting)):
        # Such a model is tried out with numbers, once it is built.
        return
    if (interaction := model._placed) is None:
        return
    system, law = innermost(model), model.waiting
    if law is None:
        raise InputError(
            f"{type(model.interaction).__name__} needs a waiting law, such as Exponential(rate=0.5)"
        )
    if isinstance(system, FiniteSystem):
        interaction._check(system)
    else:
        require_no_gain(interaction, system)
    if (drive := drive_of(system)) and drive.phase is None:
        raise InputError(
            f'{drive.argument} must say whether the drive "restarts" at each interaction or '
            f'"runs" on (--set {drive.argument}=runs)'
        )
    if isinstance(system, Circuit) and ((step := step_of(law)) is None or step.denominator > 1):
        raise InputError(
            f"the intervals in a Circuit must be whole numbers of steps, but those of {law!r} are "
            "not; use Periodic, Discrete, Geometric or a discrete SciPy law"
        )
