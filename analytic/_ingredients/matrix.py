"""An immutable vector or matrix, kept in float64, sparse if it came so, and exactly for digits."""

from __future__ import annotations

import math
import re
from decimal import Context, Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from .._core.constants import CONSTANT_DIGITS
from .._core.errors import InputError, warn
from .._core.exact import show
from .._core.lazy import Array, Sparse, np
from .._core.limits import require_memory
from .algebra import eigenvalues, random_phases
from .entries import Entries, Parts, complex_parts, printed
from .reading import is_qutip, read

__all__ = ["Matrix", "complex_parts", "hermitian", "projector", "square", "state"]

# A miss of this size is repaired without a word: entries typed to twelve digits make it.
TOLERANCE = 1e-11
# A miss up to this size is repaired with a warning. Five digits, or an integrator at its usual
# tolerance, make it; a larger one is more likely a mistake.
LARGEST_REPAIR = 2e-5
# Products of three entries must not overflow.
_LARGEST_ENTRY = 1e100
# What an entry costs in memory as a pair of fractions, or as text.
_EXACT_ENTRY_BYTES = 200
# A hash reads no more entries than this.
_HASHED_ENTRIES = 1000
# A matrix prints as it is typed if it has this few entries, and they fit into a line of a message.
_TYPED_ENTRIES, _TYPED_LENGTH = 16, 60
# Up to this share of the largest entry, a miss may come from float64 arithmetic itself.
_ARITHMETIC = 1e-14


class Matrix:
    """An immutable vector or matrix. `numpy.asarray` gives its entries.

    `floats` is a dense array or compressed rows, as it was given, and real where it can be.
    `beyond` and `dims` are as in `Entries`.
    """

    def __init__(self, value: Any, name: str) -> None:
        self.name = name
        self._warnings: set[str] = set()
        if isinstance(value, Matrix):
            vars(self).update(vars(value), name=name)
            return
        entries = value if isinstance(value, Entries) else read(value, name)
        self.floats: Any = entries.floats
        self.beyond, self.dims = entries.beyond, entries.dims
        self.shape: tuple[int, ...] = tuple(map(int, self.floats.shape))
        self.is_sparse = not isinstance(self.floats, np.ndarray)
        if not np.abs(self.stored).max(initial=0) < _LARGEST_ENTRY:
            raise InputError(f"{name} must have finite entries below 1e100 in size")
        if not self.is_sparse:
            self.floats.flags.writeable = False

    @cached_property
    def array(self) -> Array:
        """Dense and complex."""
        self._require_memory(32)
        array = np.asarray(self.floats.toarray() if self.is_sparse else self.floats, dtype=complex)
        array.flags.writeable = False
        return array

    @cached_property
    def sparse(self) -> Sparse:
        """Compressed rows, shared among all callers; a vector is one row."""
        from scipy import sparse

        return self.floats if self.is_sparse else sparse.csr_array(np.atleast_2d(self.floats))

    @cached_property
    def skew(self) -> tuple[float, int, int]:
        """The largest entry of |A − A†| in float64, with its row and column."""
        if not self.is_sparse:
            gap = np.abs(self.floats - self.floats.conj().T)
            row, column = divmod(int(gap.argmax()), len(gap))
            return float(gap[row, column]), row, column
        adjoint = self.floats.T.tocsr()
        np.conjugate(adjoint.data, out=adjoint.data)
        if _same_rows(self.floats, adjoint):
            return 0.0, 0, 0
        gaps = (self.floats - adjoint).tocoo()
        worst = np.abs(gaps.data).argmax()
        return float(abs(gaps.data[worst])), int(gaps.row[worst]), int(gaps.col[worst])

    @property
    def stored(self) -> Array:
        """The floats in row order, without the zeros that a sparse matrix leaves out."""
        return np.asarray(self.floats.data if self.is_sparse else self.floats.ravel())

    def _require_memory(self, entry_bytes: float) -> None:
        require_memory(entry_bytes * math.prod(self.shape), f"{self.name} of shape {self.shape}")

    def entries(self) -> tuple[Parts, ...]:
        """Exact real and imaginary parts, row by row."""
        self._require_memory(_EXACT_ENTRY_BYTES)
        floats = self.array.ravel().tolist()
        decimals = {x: printed(x) for x in set(floats)}
        return tuple(self.beyond.get(place) or decimals[x] for place, x in enumerate(floats))

    def occupied_block(self) -> tuple[list[int], Array]:
        """The levels whose row or column is not zero, and the dense matrix among them."""
        places = [level for place in self.beyond for level in divmod(place, self.shape[0])]
        levels = np.union1d(np.union1d(*self.floats.nonzero()), np.array(places, dtype=int))
        require_memory(100.0 * len(levels) ** 2, f"{self.name}, which spans {len(levels)} levels,")
        block = self.floats[levels][:, levels]
        return levels.tolist(), block.toarray() if self.is_sparse else block

    def diagonal_about_middle(self) -> Array:
        """The real diagonal less the middle of its range, rounded only after the subtraction."""
        floats, step = self.floats.diagonal().real, self.shape[0] + 1
        low, high = floats.min(), floats.max()
        if low <= 0 <= high:
            return np.asarray(floats - (low + high) / 2)
        distinct, which = np.unique(floats, return_inverse=True)
        beyond = {place // step: x for place, (x, _) in self.beyond.items() if place % step == 0}
        plain = np.unique(np.delete(which, list(beyond))).tolist()
        decimals = [Decimal(repr(x)) for x in distinct[plain].tolist()]
        extremes = [*map(Fraction, decimals[:1] + decimals[-1:]), *beyond.values()]
        middle = (min(extremes) + max(extremes)) / 2
        # Decimals subtract a million entries several times quicker than fractions do.
        context = Context(prec=CONSTANT_DIGITS)
        shift = context.divide(middle.numerator, middle.denominator)
        distinct[plain] = [float(context.subtract(x, shift)) for x in decimals]
        result = distinct[which]
        result[list(beyond)] = [float(x - middle) for x in beyond.values()]
        return np.asarray(result)

    def as_text(self) -> list[Any]:
        """Nested lists of strings that give the same matrix again."""
        texts = [_text(parts) for parts in self.entries()]
        return list(np.reshape(np.array(texts, dtype=object), self.shape).tolist())

    def as_triplets(self) -> list[list[int | str]]:
        """The row, the column and the text of each entry that is not zero, row by row."""
        rows, width = self.sparse.tocoo(), self.shape[1]
        require_memory(2.0 * _EXACT_ENTRY_BYTES * rows.nnz, f"{self.name}, written as text,")
        places, floats = (rows.row.astype(np.int64) * width + rows.col).tolist(), rows.data.tolist()
        decimals = {x: _text(printed(x)) for x in set(floats)}
        texts = {place: decimals[x] for place, x in zip(places, floats, strict=True)}
        texts |= {place: _text(parts) for place, parts in self.beyond.items()}
        return [[*divmod(place, width), texts[place]] for place in sorted(texts)]

    def allow(self, miss: float, fault: str, repair: str, silent: float = TOLERANCE) -> None:
        """Let a small `miss` pass, with one warning for all copies; refuse a large one."""
        if not miss <= LARGEST_REPAIR:
            raise InputError(fault)
        if miss > silent and repair not in self._warnings:
            warn(f"{fault}. This miss of {miss:.2g} is taken for rounding, and {repair}")
            self._warnings.add(repair)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype=dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("array", "sparse")}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Matrix) or (self.shape, self.beyond) != (
            other.shape,
            other.beyond,
        ):
            return False
        if self.is_sparse or other.is_sparse:
            return _same_rows(self.sparse, other.sparse)
        return np.array_equal(self.floats, other.floats)

    def __hash__(self) -> int:
        nonzero = self.stored if self.is_sparse else self.stored[self.stored != 0]
        return hash((self.shape, len(nonzero), *nonzero[:_HASHED_ENTRIES].tolist()))

    def __repr__(self) -> str:
        if np.prod(self.shape, dtype=float) <= _TYPED_ENTRIES:
            # Fractions keep their quotes, as they must when typed.
            text = re.sub(r"'([^'/,]*)'(?=[],])", r"\1", repr(self.as_text()))
            if len(text) <= _TYPED_LENGTH:
                return text
        return f"<array of shape {self.shape}>"


def _text(parts: Parts) -> str:
    x, y = parts
    return show(x) + (f"{'+' if y > 0 else ''}{show(y)}j" if y else "")


def _same_rows(a: Sparse, b: Sparse) -> bool:
    return all(np.array_equal(getattr(a, x), getattr(b, x)) for x in ("indptr", "indices", "data"))


def square(value: Any, name: str) -> Matrix:
    matrix = Matrix(value, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, got shape {matrix.shape}")
    return matrix


def hermitian(value: Any, name: str, scale: float | None = None) -> Matrix:
    """A matrix A that stands for (A + A†)/2. Misses count against `scale`, or its energies."""
    matrix = square(value, name)
    gap, i, j = matrix.skew
    if gap:
        entry, mirrored = complex(matrix.floats[i, j]), complex(matrix.floats[j, i])
        miss = gap / np.abs(matrix.stored).max()
        if miss > TOLERANCE:
            miss = gap / (scale or max(_energy_scale(matrix), gap))
        matrix.allow(
            miss,
            f"{name} must be Hermitian, but entry [{i}, {j}] is {entry:.12g} "
            f"and the conjugate of entry [{j}, {i}] is {mirrored.conjugate():.12g}",
            "its Hermitian part is used",
        )
        if (
            scale is None
            and not matrix._warnings
            and gap > LARGEST_REPAIR * _largest_coupling(matrix) > 0
            and miss > _ARITHMETIC
        ):
            # Beside a huge energy the miss looks small, but it is a good part of the couplings.
            matrix._warnings.add("Hermitian")
            warn(f"{name} misses being Hermitian by {gap:.2g} at [{i}, {j}]; it is made so")
    return matrix


def _largest_coupling(matrix: Matrix) -> float:
    rows = matrix.sparse.tocoo()
    return float(np.abs(rows.data[rows.row != rows.col]).max(initial=0))


def _energy_scale(matrix: Matrix) -> float:
    """The largest entry but for a constant on the diagonal, which does not excuse a larger miss."""
    return float(max(_largest_coupling(matrix), np.abs(matrix.diagonal_about_middle()).max()))


def state(value: Any, name: str) -> Matrix:
    """A unit vector or a density matrix; a bra stands for its ket."""
    matrix = Matrix(value.dag() if is_qutip(value) and value.isbra else value, name)
    if len(matrix.shape) == 1:
        norm = float(np.linalg.norm(matrix.floats))
        fault = f"{name} must be a state of norm 1, got norm {norm:.15g}"
        matrix.allow(abs(norm - 1), fault, "it is normalised")
        return matrix
    floats = hermitian(matrix, name, scale=1).floats
    trace = float(floats.diagonal().sum().real)
    fault = f"{name} must be a state of trace 1, got trace {trace:.15g}"
    matrix.allow(abs(trace - 1), fault, "it is normalised")
    lowest = float(eigenvalues((floats + floats.conj().T) / 2)[0])
    fault = f"{name} must be a state with no negative eigenvalue, got the eigenvalue {lowest:.6g}"
    matrix.allow(-lowest, fault, "the negative part is dropped")
    return matrix


def projector(matrix: Matrix, name: str) -> Matrix:
    """A square matrix that stands for the projector nearest to it."""
    floats = matrix.floats
    if matrix.is_sparse:
        # The square of a sparse matrix can be dense, so it is tried on one vector.
        image = floats @ random_phases(matrix.shape[0])
        defect = floats @ image - image
    else:
        defect = floats @ floats - floats
    miss = max(float(np.abs(defect).max()), matrix.skew[0])
    fault = f"{name}, as a square matrix, must be a projector other than 0, with P² = P = P†"
    if miss <= LARGEST_REPAIR and floats.diagonal().sum().real < 0.5:
        raise InputError(f"{fault}; it is 0")
    matrix.allow(miss, f"{fault}; it misses by {miss:.3g}", "the nearest projector is used")
    return matrix
