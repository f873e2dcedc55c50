"""`qrenewal compare`."""

from __future__ import annotations

from argparse import Namespace

from .._files.checker import check
from .._ingredients.systems import Chain
from .._model.model import Model
from . import models
from . import options as shared


def declare(parser: shared.Parser) -> None:
    parser.epilog = (
        "Columns are named for parameters (time or t, site or m, rate or lambda, ...) and value; "
        "on a lattice, x, y and z. A list or a range, as in --time 0:10:0.5 --site -5:5, states "
        "the grid that the file must cover. The exit status is 1 if a row is off by more "
        "than atol + rtol × |reference|, or if one is missing."
    )
    parser.add_argument(
        "file",
        metavar="FILE",
        help="text, .npy, .npz, .mat, .xlsx or HDF5, compressed or not; FILE:NAME for one array or "
        "sheet; - for standard input",
    )
    parser.add_argument("--quantity", metavar="Q", help="what the values are")
    shared.declare_model(parser)
    shared.declare_point(parser)
    parser.add_argument("--rtol", metavar="R", help="relative tolerance (default 1e-9)")
    parser.add_argument("--atol", metavar="A", help="absolute tolerance (default 0)")
    parser.add_argument(
        "--columns",
        metavar="NAMES",
        help="such as time,_,value (_ skips one), or time,-5:5 for a column a site",
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the errors and the tolerance (.png, .pdf or .svg)"
    )


def run(options: Namespace) -> int:
    if options.plot is not None:
        from .plot import picture_format

        picture_format(options.plot)
    model = fallback = None
    if any(
        getattr(options, name) is not None for name in ("model", "protocol", *shared.KIND_OPTIONS)
    ):
        model, parameters = models.model_and_parameters(options, needs_rate=False)
    else:
        # The file's own description, if it has one, says what the model is.
        parameters = shared.given_parameters(options)
        if not parameters.keys() & {"rate", "period", "target", "ring"}:
            fallback = Model(Chain())
    flagged = model is not None and model.interaction is not None and options.model is None
    needed = models.law_parameters(options, parameters)[1] if flagged else []
    required = [name for name in needed if name not in parameters]
    arguments = parameters | shared.point(options)
    comparison = check.run(
        options.file,
        model,
        options.quantity,
        options.rtol,
        options.atol,
        options.columns,
        arguments,
        fallback,
        required,
    )
    if options.plot is not None and comparison.rows:
        from ..figures import plot_errors
        from .plot import save

        save(plot_errors(comparison), options.plot)
    print(comparison)
    return 0 if comparison.passed else 1
