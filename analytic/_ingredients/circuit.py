"""A system in discrete time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._core.errors import InputError
from .._core.exact import quoted
from .interactions import Interaction, Kraus, Superoperator
from .matrix import Matrix, square
from .reading import MatrixLike, StateLike, common_dims, is_qutip
from .systems import FiniteSystem, check_fits, site_or_state

if TYPE_CHECKING:
    from .channels import Channel


class Circuit(FiniteSystem):
    """Discrete time: each step takes ρ to U ρ U†, or through a channel. Time counts the steps.

    An event acts after its step, and the state is read after the event. The intervals between
    events are whole numbers of steps: `Periodic`, `Discrete`, `Geometric` or a discrete SciPy law.

    Args:
        step: A unitary matrix (N, N), or a channel such as `Kraus` or `Superoperator`.
        initial: A level's index, a unit vector of shape (N,), or a density matrix (N, N).

    >>> flip = Circuit([[0, 1], [1, 0]])
    >>> round(Model(flip, Reset(), Geometric(0.5)).stationary(site=0), 9)
    0.666666667
    """

    def __init__(self, step: MatrixLike | Interaction, initial: StateLike = 0) -> None:
        given: Any = step
        if is_qutip(given) and given.issuper:
            given = Superoperator(given)
        self.step: Matrix | Interaction = given if isinstance(given, Interaction) else _gate(given)
        self.initial = site_or_state(initial, "initial")
        gate = Kraus([self.step]) if isinstance(self.step, Matrix) else self.step
        start = self.initial if isinstance(self.initial, Matrix) else None
        shape = gate._shape() or (start and (start.shape[0], start.dims))
        if not shape:
            raise InputError(
                f"step does not show the number of levels, got {quoted(step)}; give initial as a "
                "vector"
            )
        self._size, self._space = shape
        check_fits(self.initial, self, "initial")
        self._space = common_dims([self._space, start and start.dims], "initial")
        self._map: Channel = gate._on(self)._channel(self)

    @property
    def dimension(self) -> int:
        return self._size

    def _initial(self) -> int | Matrix:
        return self.initial


def _gate(value: Any) -> Matrix:
    try:
        matrix = square(value, "step")
    except InputError as error:
        raise type(error)(f"{error}; a list of Kraus operators is given as Kraus([…])") from None
    try:
        channel = Kraus([matrix])._kraus_channel((matrix,))
    except InputError as error:
        raise InputError(f"step must be unitary, and never raise the trace: {error}") from None
    if not channel.keeps_trace:
        raise InputError(
            "step must be unitary, but it loses trace; if that is meant, give Kraus([step])"
        )
    return matrix
