"""Linear systems and power series over the rational functions."""

from __future__ import annotations

import sympy as sp

from .rational import Field, Ratio
from .symbols import Expr


def _reduce(field: Field, rows: list[list[Ratio]], columns: int) -> dict[int, int]:
    """Gauss–Jordan in place over the first `columns`; returns each pivot's row by its column.

    The pivot is the one that promises the least fill, by Markowitz's count and its own length.
    """
    pivots: dict[int, int] = {}
    while True:
        free = [i for i in range(len(rows)) if i not in pivots.values()]
        across = {i: sum(map(len, filter(None, rows[i]))) for i in free}
        down = [sum(1 for i in free if rows[i][j]) for j in range(columns)]
        candidates = sorted(
            (across[i] * (down[j] - 1), len(rows[i][j]), j, i)
            for i in free
            for j in range(columns)
            if rows[i][j]
        )
        chosen = next((c for c in candidates if not field.vanishes(rows[c[3]][c[2]].top)), None)
        if chosen is None:
            return pivots
        *_, j, i = chosen
        pivots[j], inverse = i, rows[i][j] ** -1
        rows[i] = pivot = [x * inverse if x else x for x in rows[i]]
        for other, row in enumerate(rows):
            if other != i and row[j]:
                rows[other] = [x - row[j] * y if y else x for x, y in zip(row, pivot, strict=True)]


def _read(field: Field, matrix: Expr) -> list[list[Ratio]]:
    return [[field.read(x) for x in row] for row in matrix.tolist()]


def low_rank(matrix: Expr) -> tuple[Expr, Expr]:
    """The fewest columns and rows whose product is the matrix."""
    field = Field(matrix)
    rows = _read(field, matrix)
    pivots = sorted(_reduce(field, rows, matrix.cols).items())
    entries = [field.write(x) for _, i in pivots for x in rows[i]]
    columns = matrix.extract(range(matrix.rows), [j for j, _ in pivots])
    return columns, sp.Matrix(len(pivots), matrix.cols, entries)


def solved(readouts: Expr, matrix: Expr, sources: Expr) -> Expr:
    """readouts × matrix⁻¹ × sources. A singular matrix raises ZeroDivisionError."""
    field, size = Field([*readouts, *matrix, *sources]), matrix.rows
    rows = _read(field, matrix.row_join(sources))
    if len(pivots := _reduce(field, rows, size)) < size:
        raise ZeroDivisionError
    entries = [
        sum((x * rows[pivots[j]][size + k] for j, x in enumerate(readout) if x), field.zero)
        for readout in _read(field, readouts)
        for k in range(sources.cols)
    ]
    return sp.Matrix(readouts.rows, sources.cols, list(map(field.write, entries)))


def laurent(function: Expr, variable: Expr, highest: int) -> dict[int, Expr]:
    """The terms of a rational function about variable = 0, up to the power `highest`."""
    field = Field([function, variable])
    ratio = field.read(function)
    lowest, sides = 0, []
    for polynomial, sign in ((ratio.top, 1), (ratio.bottom, -1)):
        terms = field.powers(polynomial, variable)
        zeros = next((i for i, term in enumerate(terms) if not field.vanishes(term)), None)
        if zeros is None:
            return {}
        lowest += sign * zeros
        sides.append([field.whole(term) for term in terms[zeros:]])
    top, bottom = sides
    series: list[Ratio] = []
    for i in range(highest - lowest + 1):
        known = (b * c for b, c in zip(bottom[1:], reversed(series), strict=False) if b and c)
        series.append(
            ((top[i] if i < len(top) else field.zero) - sum(known, field.zero)) / bottom[0]
        )
    return {lowest + i: field.write(term) for i, term in enumerate(series) if term}


def at_infinity(function: Expr, variable: Expr, highest: int) -> dict[int, Expr]:
    """The terms in 1/variable, up to the power `highest`."""
    return laurent(function.xreplace({variable: 1 / variable}), variable, highest)


def derivative(function: Expr, variable: Expr) -> Expr:
    """Factored. The function's variables may themselves depend on `variable`."""
    if not function.has(variable):
        return sp.S.Zero
    inner = {x: sp.diff(x, variable) for x in Field([function]).variables}
    field = Field([function, *inner.values()])
    ratio, total = field.read(function), field.zero
    for x, slope in inner.items():
        if slope != 0:
            i, top, bottom = field.variables.index(x), ratio.top, ratio.bottom
            field.spend(2 * len(ratio) ** 2)
            partial = top.derivative(i) * bottom - top * bottom.derivative(i)
            total += Ratio(field, partial, bottom**2) * field.read(slope)
    return field.write(total)
