"""`qrenewal table`."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import Any

from .._core.errors import InputError
from .._files.tables.formats import FORMATS
from .._files.tables.plan import Plan
from .._files.tables.write import format_for, write_plan
from .._model.parameters import vary
from . import models, workers
from . import options as shared


def declare(parser: shared.Parser) -> None:
    parser.epilog = f"{shared.LISTS} A table with --out resumes if the same command is run again."
    shared.declare_quantity(parser)
    shared.declare_model(parser)
    shared.declare_point(parser)
    shared.declare_accuracy(parser)
    parser.add_argument("--format", metavar="F", help=f"{', '.join(FORMATS)} (default: by --out)")
    parser.add_argument("--out", metavar="FILE", help="default: standard output")
    parser.add_argument("--name", default="qrenewal", help="prefix of the C and Fortran names")
    workers.declare(parser)


def plan_for(options: Namespace, **extra: Any) -> Plan:
    model, parameters = models.model_and_parameters(options)
    for name in parameters.keys() & {
        *shared.COORDINATES,
        "method",
        "conditional",
        "average",
        "axis",
    }:
        vary(model, {name: 0})
    arguments = parameters | shared.point(options) | extra
    return Plan(model, shared.number_quantity(options.quantity), options.digits, arguments)


def run(options: Namespace) -> int:
    chosen = format_for(options.format, options.out)
    if chosen == "npz" and options.out is None and sys.stdout.isatty():
        raise InputError("npz is a binary format; give --out FILE")
    plan = plan_for(options, method=options.method)
    if options.explain:
        return shared.explained(plan.samples(), options, plan.passes())
    destination = sys.stdout.buffer if options.out is None else options.out
    with workers.executor_for(options) as executor, workers.progress_bar("rows") as progress:
        write_plan(plan, destination, chosen, options.name, executor, progress, shared.note)
    return 0
