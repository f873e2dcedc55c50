"""`qrenewal simulate`: sampled values as CSV."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._core.errors import InputError, LimitError
from .._core.limits import MAX_POINTS
from .._core.progress import listening
from .._files.disk import prepare_file, write_text
from .._files.labels import Naming, csv_cell
from .._files.tables.layout import Layout
from .._files.tables.plan import take_options
from .._files.tables.site_axis import axis_for
from .._model.event_times import as_text
from .._model.simulation import simulate
from .._sampler.run import SCHEMES
from . import models, workers
from . import options as shared

_FEW_HISTORIES = 30


def declare(parser: shared.Parser) -> None:
    parser.epilog = "Sites, times, orders and attempts may be lists (5,10) or ranges (0:30:0.1)."
    parser.add_argument(
        "quantity",
        metavar="QUANTITY",
        nargs="?",
        help="occupation (default), term, survival, mean, msd, moment, detection-probability",
    )
    shared.declare_model(parser)
    shared.declare_point(parser, exact=False)
    parser.add_argument("--realizations", metavar="N", default=4000, help="default 4000")
    parser.add_argument("--seed", metavar="N", help="default: a fresh one, which is reported")
    parser.add_argument("--scheme", default="auto", help=", ".join(SCHEMES))
    parser.add_argument("--out", metavar="FILE", help="default: standard output")
    workers.declare(parser)


def run(options: Namespace) -> int:
    quantity = shared.number_quantity(options.quantity or "occupation")
    model = models.one_model(options)
    point, naming = shared.point(options), Naming(model)
    along = take_options(point)
    axes = {name: axis_for(text, name, naming) for name, text in point.items()}
    if np.prod([float(len(axis)) for axis in axes.values()]) > MAX_POINTS:
        raise LimitError(f"the number of values is past the limit of {MAX_POINTS}")
    if options.out is not None:
        if Path(options.out).suffix.lower() not in ("", ".csv", ".txt", ".dat"):
            raise InputError(f"simulate writes CSV, so name the file .csv, got {options.out}")
        prepare_file(options.out)
    arguments = {name: list(axis) for name, axis in axes.items()} | along
    settings = options.realizations, options.seed, options.scheme
    with (
        workers.executor_for(options) as executor,
        workers.progress_bar("histories") as progress,
        listening(lambda _, done, total: progress(int(done), int(total))),
    ):
        result = simulate(model, quantity, as_text(arguments), *settings, executor)
    layout = Layout(axes, naming)
    lines = [",".join([*layout.kinds, "mean", "stderr", "effective_size"])]
    columns = map(np.ravel, (result.mean, result.stderr, result.effective_size))
    for cells, mean, stderr, size in zip(layout.rows(), *columns, strict=True):
        numbers = f"{mean:.10g}", f"{stderr:.3g}", f"{size:.0f}"
        lines.append(",".join([*map(csv_cell, cells), *numbers]))
    text = "\n".join(lines) + "\n"
    if options.out is None:
        sys.stdout.write(text)
    else:
        write_text(options.out, text)
    shared.note(f"{result.realizations} realizations, seed {result.seed}, {result.scheme} scheme")
    if few := int(np.sum((result.effective_size < _FEW_HISTORIES) & (result.stderr > 0))):
        shared.note(
            f"{few} values rest on fewer than {_FEW_HISTORIES} histories, so their standard "
            "errors are unreliable"
        )
    return 0
