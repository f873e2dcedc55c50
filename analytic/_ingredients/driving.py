"""A Hamiltonian that changes in time, H(t) = H₀ + Σ_j f_j(t) H_j, in QuTiP's list form."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from .._core.errors import InputError, UnsupportedError
from .._core.exact import Number, exact, quoted
from .._core.lazy import Array, np
from .base import Frozen
from .matrix import LARGEST_REPAIR, Matrix, hermitian, square
from .reading import MatrixLike, common_dims, is_qutip

Coefficient: TypeAlias = Callable[..., complex]
DrivenLike: TypeAlias = Sequence[MatrixLike | Sequence[MatrixLike | Coefficient]]

# H is tried at these times when it is built, so that a wrong term is named at once.
_TRIAL_TIMES = (0.0, 0.37, 1.3)


class Cosine(Frozen):
    """amplitude × cos(frequency × t + phase): the one coefficient that a file can hold."""

    def __init__(self, amplitude: Number = 1, frequency: Number = 0, phase: Number = 0) -> None:
        self.amplitude = exact(amplitude, "amplitude")
        self.frequency = exact(frequency, "frequency")
        self.phase = exact(phase, "phase")

    def __call__(self, time: float) -> float:
        return float(self.amplitude) * math.cos(float(self.frequency) * time + float(self.phase))


class Term(NamedTuple):
    """f_j(t) H_j. With `takes_args`, f is called as QuTiP 4 did it, f(t, args)."""

    operator: Matrix
    function: Coefficient
    takes_args: bool = False

    def at(self, times: Array) -> Array:
        extra: tuple[Any, ...] = ({},) * self.takes_args
        time = 0.0
        try:
            values = [complex(self.function(time := x, *extra)) for x in times.tolist()]
        except Exception as error:
            # The function is the user's, and may fail in any way.
            raise InputError(
                f"a coefficient of hamiltonian must give one number at each time, but at "
                f"t = {time:g} it raised {quoted(error)}"
            ) from error
        result = np.array(values)
        if not (finite := np.isfinite(result)).all():
            raise InputError(
                f"a coefficient of hamiltonian is not finite at t = {times[~finite][0]:g}"
            )
        return result


class Driven(NamedTuple):
    static: Matrix
    terms: tuple[Term, ...]

    def coefficients(self, times: Array) -> Array:
        """The f_j (rows) at the `times`. Refuses a time at which H is not Hermitian."""
        values = np.array([term.at(times) for term in self.terms])
        if values.imag.any() or any(term.operator.skew[0] for term in self.terms):
            self._require_hermitian(times, values)
        return values

    def _require_hermitian(self, times: Array, values: Array) -> None:
        """Seen on one vector, as H ψ − H† ψ."""
        probe = np.random.default_rng(0).standard_normal(self.static.shape[0])
        images = np.array([term.operator.floats @ probe for term in self.terms])
        adjoints = np.array([term.operator.floats.conj().T @ probe for term in self.terms])
        misses = np.abs(values.T @ images - values.conj().T @ adjoints).max(axis=1)
        scale = np.abs(values).max(axis=1) @ np.abs(images).max(axis=1)
        if misses.max() > LARGEST_REPAIR * (scale + np.abs(self.static.floats @ probe).max()):
            raise InputError(
                f"hamiltonian must be Hermitian at all times, but it is not at t = "
                f"{times[misses.argmax()]:g}; add the conjugate of each complex term"
            )

    def __repr__(self) -> str:
        return f"<driven array of shape {self.static.shape}>"


def _is_function(value: object) -> bool:
    return callable(value) and not is_qutip(value) and not hasattr(value, "free_symbols")


def _is_term(item: Any) -> bool:
    if not isinstance(item, list | tuple) or len(item) != 2:
        return False
    tabulated = isinstance(item[1], str) or getattr(item[1], "ndim", 0) == 1
    return _is_function(item[1]) or (tabulated and is_qutip(item[0]))


def is_driven(value: Any) -> bool:
    if isinstance(value, Driven) or (is_qutip(value) and hasattr(value, "to_list")):
        return True
    return isinstance(value, list | tuple) and (_is_term(value) or any(map(_is_term, value)))


def read_driven(value: Any) -> Driven:
    if isinstance(value, Driven):
        return value
    if is_qutip(value) and value.issuper:
        raise UnsupportedError(
            "a Liouvillian must not depend on time; give the driven hamiltonian and its jumps"
        )
    items = value.to_list() if is_qutip(value) else value
    items = [items] if _is_term(items) and _is_function(items[1]) else items
    terms = tuple(_term(*item) for item in items if _is_term(item))
    constants = [square(item, "hamiltonian") for item in items if not _is_term(item)]
    matrices = [*constants, *(term.operator for term in terms)]
    if len(shapes := sorted({matrix.shape for matrix in matrices})) > 1:
        raise InputError(f"the terms of hamiltonian must have one shape, got {shapes}")
    static = constants[0] if len(constants) == 1 else _sum(constants, matrices[0])
    static.dims = common_dims([matrix.dims for matrix in matrices], "hamiltonian")
    driven = Driven(hermitian(static, "hamiltonian"), terms)
    if terms:
        driven.coefficients(np.array(_TRIAL_TIMES))
    return driven


def _sum(constants: list[Matrix], like: Matrix) -> Matrix:
    total = sum((matrix.sparse for matrix in constants), 0 * like.sparse)
    return Matrix(total if like.is_sparse else total.toarray(), "hamiltonian")


def _term(operator: Any, function: Any) -> Term:
    import inspect

    if _is_function(operator) or not _is_function(function):
        raise InputError(
            "a term of hamiltonian must be [matrix, function of time], got "
            f"[{quoted(operator)}, {quoted(function)}]; for text or an array of values, "
            "give qutip.QobjEvo(terms, args=…, tlist=…)"
        )
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    needed = [x for x in parameters if x.default is x.empty and x.kind < x.VAR_POSITIONAL]
    return Term(square(operator, "a term of hamiltonian"), function, len(needed) == 2)
