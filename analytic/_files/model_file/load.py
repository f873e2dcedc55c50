"""Build a model from a TOML file, or from the data that a table recorded."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._core.errors import InputError, already_warned
from ..._core.exact import exact, quoted
from ..._core.spelling import suggestion
from ..._ingredients.driving import Cosine
from ..._ingredients.graph import Graph
from ..._ingredients.interrupted import innermost
from ..._ingredients.lattice import Lattice
from ..._ingredients.laws import WaitingLaw, law_from
from ..._ingredients.symbolic import has_symbols
from ..._ingredients.systems import BaseSystem
from ..._model.model import Model
from ..disk import PathLike, read_text
from . import values
from .kinds import KINDS, deeper, scipy_families, scipy_keys, scipy_shapes
from .values import check_keys

if TYPE_CHECKING:
    from pathlib import Path

_ARRAYS = ("hamiltonian", "initial", "jumps", "loss", "operators", "matrix")
_UNREAD_TEXT = re.compile(r"number such as .* got '[^']*[^\W\d]|unknown key 'symbols'")


class _Context(NamedTuple):
    """Files are looked for in `folder`, if there is one. `system` has the labels of targets."""

    folder: Path | None
    system: BaseSystem | None = None
    depth: int = 0


class _Decimal(str):
    """A TOML float, kept as it was typed so that no digit is lost."""


def load_model(path: PathLike) -> Model:
    """The `Model` that the TOML file at `path` describes; docs/model-files.md gives the format.

    Every number is read exactly as it is typed. Files of matrices are looked for beside `path`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ring.toml")
    ...     _ = path.write_text('system = {kind = "ring", sites = 6, hopping = "1/3"}')
    ...     load_model(path).system
    Ring(sites=6, hopping='1/3', start=0)
    """
    return load_with(path, {})


def load_with(path: PathLike, settings: Mapping[str, str]) -> Model:
    """With these keys of the innermost [system] added or replaced."""
    from pathlib import Path

    tables = _parse(read_text(path), path)
    system = tables
    while isinstance(system.get("system"), dict):
        system = system["system"]
    system.update(settings)
    try:
        return from_data(tables, Path(path).parent)
    except InputError as error:
        may_be_symbol = "symbols" not in tables and _UNREAD_TEXT.search(str(error))
        hint = '; an expression needs a line such as symbols = ["w"] above the first table'
        raise type(error)(f"{path}: {error}{hint * bool(may_be_symbol)}") from None


def _parse(text: str, path: PathLike) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(text, parse_float=lambda token: _Decimal(token.replace("_", "")))
    except (ValueError, RecursionError) as error:
        hint = ""
        if "\\" in text:
            hint = "; write a Windows path with / or in 'single quotes'"
        elif any(mark in text for mark in "“”‘’"):
            hint = '; it has curly quotes, where TOML needs straight ones (")'
        elif "\u00a0" in text:
            hint = "; it has a non-breaking space, where TOML needs a plain one"
        elif re.search(r"= *[\[{]* *\(", text):
            hint = "; write a tuple as a list, such as [1, 0]"
        elif re.search(r"[\d.,/]\d+ *=", text):
            hint = '; put a key that is a number in quotes, such as "1.5" = 0.25'
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place} {error}") from None


def from_data(tables: Mapping[str, Any], folder: Path | None = None) -> Model:
    """The model that a file in `folder` describes, or without a folder the one `to_data` recorded.

    A recorded model reads no files, and does not repeat its warnings.
    """
    if "symbols" in tables:
        from .symbols import with_expressions

        tables = with_expressions(tables)
    with nullcontext() if folder else already_warned():
        return _model(tables, folder, 0)


def _model(tables: Mapping[str, Any], folder: Path | None, depth: int) -> Model:
    prefix = "system." * depth
    for name, table in tables.items():
        if name not in KINDS:
            raise InputError(
                f"unknown table or key {quoted(prefix + name)}; "
                + suggestion(name, [*KINDS, *["symbols"] * (not depth)])
            )
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table, [{prefix}{name}], got {quoted(table)}")
    if "system" not in tables:
        raise InputError(f"the table [{prefix}system] is missing")
    if "waiting" in tables and "interaction" not in tables:
        raise InputError(
            f'[{prefix}waiting] needs an [{prefix}interaction]; for none, write kind = "none" there'
        )

    def part(role: str, system: BaseSystem | None = None) -> Any:
        with _within(f"in [{prefix}{role}],"):
            return _build(tables[role], role, _Context(folder, system)) if role in tables else None

    with _within(f"in [{prefix}system],"):
        kind, inner = _kind(tables["system"], "system")
    system = _model(inner, folder, deeper(depth, "models")) if kind == "model" else part("system")
    labelled = values.with_labels_only(innermost(system))
    return Model(system, part("interaction", labelled), part("waiting"))


def _kind(table: Mapping[str, Any], role: str) -> tuple[str, dict[str, Any]]:
    """The table's kind, and its other keys."""
    kinds, rest = KINDS[role], dict(table)
    if "kind" not in table:
        near = [key for key in table if suggestion(key, ["kind"]).startswith("did")]
        found = f"unknown key {quoted(near[0])}; did you mean kind?" if near else ""
        raise InputError(found or f"kind is missing; the choices are {', '.join(kinds)}")
    kind = str(rest.pop("kind")).strip().lower().replace("_", "-")
    if kind not in kinds:
        raise InputError(f"unknown kind {quoted(kind)}; {suggestion(kind, kinds)}")
    return kind, rest


def _build(table: Mapping[str, Any], role: str, context: _Context) -> Any:
    kind, given = _kind(table, role)
    if kind == "scipy":
        return _scipy_law(given)
    if kind == "graph":
        check_keys(given, ["nodes", "edges", "adjacency", "start"], ["start"])
        return Graph(values.network(given, context.folder), values.label(given["start"], "start"))
    make = KINDS[role][kind] or (lambda: None)
    if kind == "lattice" and "hoppings" not in given:
        if "dimensions" not in given:
            check_keys(given, ["hoppings", "dimensions", "hopping", "start"])
            raise InputError("a lattice needs hoppings, or dimensions if it is cubic")
        make = Lattice.cubic
    _check_arguments(given, make, *["drives"] * (kind == "matrix"))
    arguments = {key: _argument(value, key, kind, context) for key, value in given.items()}
    if drives := arguments.pop("drives", None):
        arguments["hamiltonian"] = [
            values.square_matrix(arguments["hamiltonian"], "hamiltonian"),
            *drives,
        ]
    return make(**arguments)


def _check_arguments(table: Mapping[str, Any], make: Callable[..., Any], *more: str) -> None:
    parameters = inspect.signature(make).parameters
    needed = [name for name, x in parameters.items() if x.default is x.empty]
    check_keys(table, [*parameters, *more], needed)


def _argument(value: Any, key: str, kind: str, context: _Context) -> Any:
    if key in _LISTS_OF_TABLES:
        return _each_table(value, key, context)
    if key in ("where", "target", "otherwise"):
        return values.target(value, key, context.folder, context.system)
    if key in ("hoppings", "intervals"):
        return values.mapping(value, key)
    is_step = (kind, key) == ("circuit", "step")
    if is_step and isinstance(value, dict) and not {"shape", "entries"} & value.keys():
        with _within("in step,"):
            return _interaction(value, context)
    return values.array(value, key, context.folder) if is_step or key in _ARRAYS else value


def _each_table(items: Any, key: str, context: _Context) -> list[Any]:
    read, example = _LISTS_OF_TABLES[key]
    tables = isinstance(items, list) and all(isinstance(item, dict) for item in items)
    if not (tables and items):
        raise InputError(f"{key} must be a list of tables such as {example}, got {quoted(items)}")
    results = []
    for i, item in enumerate(items):
        with _within(f"in {key}[{i}],"):
            results.append(read(item, context))
    return results


def _interaction(table: Mapping[str, Any], context: _Context) -> Any:
    """One within another ingredient."""
    inner = context._replace(depth=deeper(context.depth, "interactions"))
    if (interaction := _build(table, "interaction", inner)) is None:
        raise InputError('write kind = "identity" here for what does nothing')
    return interaction


def _term(table: dict[str, Any], context: _Context) -> tuple[Any, Any]:
    rest = dict(table)
    if "weight" not in rest:
        raise InputError("weight is missing")
    return rest.pop("weight"), _interaction(rest, context)


def _case(table: dict[str, Any], context: _Context) -> tuple[Any, Any]:
    check_keys(table, ["where", "target"])
    given = {key: _argument(value, key, "case", context) for key, value in table.items()}
    return given.get("where"), given.get("target")


def _drive(table: dict[str, Any], context: _Context) -> list[Any]:
    check_keys(table, ["operator", "amplitude", "frequency", "phase"], ["operator", "frequency"])
    rest = dict(table)
    operator = values.array(rest.pop("operator"), "operator", context.folder)
    return [values.square_matrix(operator, "operator"), Cosine(**rest)]


_LISTS_OF_TABLES: dict[str, tuple[Callable[[dict[str, Any], _Context], Any], str]] = {
    "terms": (_term, '{weight = 0.5, kind = "reset"}'),
    "cases": (_case, "{where = 0, target = 1}"),
    "drives": (_drive, "{operator = [[0, 1], [1, 0]], frequency = 2}"),
}


def _scipy_law(table: dict[str, Any]) -> WaitingLaw:
    name, known = str(table.pop("name", "")), scipy_families()
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(
            f"name must be a scipy.stats law such as lognorm or poisson, got {quoted(name)}"
            + (f"; {hint}" if hint.startswith("did") else "")
        )
    family = known[name]
    check_keys(table, scipy_keys(family), scipy_shapes(family))
    if any(map(has_symbols, table.values())):
        raise InputError("a SciPy law takes no symbols; use a built-in kind, such as gamma")
    try:
        frozen = family(**{key: float(exact(value, key)) for key, value in table.items()})
    except (TypeError, IndexError):
        raise InputError(f'{name} takes an array, which a file cannot; use "discrete"') from None
    return law_from(frozen)
