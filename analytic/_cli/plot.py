"""`qrenewal plot`: the requests of `table`, as a picture."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import InputError, LimitError
from .._files.disk import atomic, prepare_file
from .._files.tables.plan import Plan
from .._files.tables.site_axis import SiteAxis
from . import options as shared
from .table import plan_for
from .workers import progress_bar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PLOTTED = 4 * 10**6


def declare(parser: shared.Parser) -> None:
    parser.epilog = f"{shared.LISTS} Two long axes give a map; otherwise the longest is x."
    shared.declare_quantity(parser)
    shared.declare_model(parser)
    shared.declare_point(parser)
    parser.add_argument("--digits", metavar="N", help="keep the relative accuracy of tiny values")
    parser.add_argument("--log", action="store_true", help="logarithmic values")
    parser.add_argument("--out", metavar="FILE", help=".png, .pdf or .svg (default QUANTITY.png)")


def picture_format(path: str) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".png", ".pdf", ".svg"):
        raise InputError(f"a picture's name must end in .png, .pdf or .svg, got {path}")
    prepare_file(path)
    return suffix[1:]


def save(figure: Figure, path: str) -> None:
    from ..figures import render

    with atomic(path) as file:
        file.write(render(figure, picture_format(path)))


def _points(plan: Plan) -> dict[str, list[Any]]:
    """A box of sites is drawn along each of its axes; other tuples and labels go by their text."""
    naming, points = plan.layout.naming, {}
    for name, axis in plan.axes.items():
        if isinstance(axis, SiteAxis) and axis.box:
            for column, side in zip(naming.columns(name), axis.box, strict=True):
                points[column] = list[Any](map(float, side))
        else:
            named = naming.covers(name) and naming.axes != 1
            points[name] = [naming.text(x) if named else float(x) for x in axis]
    return points


def run(options: Namespace) -> int:
    from ..figures import plot_values

    plan = plan_for(options)
    path = options.out or f"{plan.quantity}.png"
    picture_format(path)
    if plan.rows > MAX_PLOTTED:
        raise LimitError(f"{plan.rows} points are past the limit of {MAX_PLOTTED} for a plot")
    axes = _points(plan)
    shape = [len(axis) for axis in axes.values()]
    # Drawing zeros first refuses a request that makes no picture before any work is done.
    plot_values(plan.quantity, axes, np.zeros(shape))
    if options.digits is None:
        plan.digits = None
    plan.probe()
    values: list[float] = []
    lost = 0
    with progress_bar("points") as progress:
        for chunk in plan.chunks(doubles=False):
            request = chunk.request()
            if chunk.digits is None:
                value, error = request.floats()
                # On a logarithmic scale, rounding noise would look like a result.
                values += np.where(
                    options.log & (np.abs(value) < 10 * error), np.nan, value
                ).tolist()
            else:
                balls = request.balls(chunk.digits)
                values += map(float, balls)
                lost += sum(not x.is_zero() and not float(x) for x in balls)
            progress(len(values), plan.rows)
    save(plot_values(plan.quantity, axes, np.reshape(values, shape), log=options.log), path)
    if lost:
        shared.note(
            f"{lost} values are below 1e-308 and are not drawn; `qrenewal table` keeps them"
        )
    print(path)
    return 0
