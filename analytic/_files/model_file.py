"""Models as TOML files and as plain data. Nothing in a file is evaluated as code."""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Mapping
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from typing import Any

from .._core.errors import InputError, UnsupportedError, already_warned
from .._core.exact import exact, quoted, show
from .._core.spelling import suggestion
from .._ingredients import interactions, laws, systems
from .._ingredients.base import Frozen
from .._ingredients.matrix import Matrix
from .._model.model import Model
from . import matrices
from .disk import PathLike, read_text

KINDS: dict[str, dict[str, Any]] = {
    "system": {"chain": systems.Chain, "ring": systems.Ring, "matrix": systems.System},
    "interaction": {
        "none": None,
        "reset": interactions.Reset,
        "projection": interactions.Projection,
        "projective": interactions.Projection,
        "detection": interactions.Detection,
        "kraus": interactions.Kraus,
        "superoperator": interactions.Superoperator,
    },
    "waiting": {
        "exponential": laws.Exponential,
        "periodic": laws.Periodic,
        "gamma": laws.Gamma,
        "uniform": laws.Uniform,
        "weibull": laws.Weibull,
        "lomax": laws.Lomax,
        "pareto": laws.Pareto,
        "scipy": laws.ScipyLaw,
    },
}
_ARRAY_KEYS = ("hamiltonian", "initial", "target", "operators", "matrix")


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
    text = read_text(path)
    try:
        tables = tomllib.loads(text, parse_float=lambda token: _Decimal(token.replace("_", "")))
    except (ValueError, RecursionError) as error:
        hint = ""
        if "\\" in text:
            hint = "; write a Windows path with / or in 'single quotes'"
        elif any(mark in text for mark in "“”‘’"):
            hint = '; it has curly quotes, where TOML needs straight ones (")'
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
    try:
        return from_data(tables, Path(path).parent)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def from_data(tables: Mapping[str, Any], folder: Path | None = None) -> Model:
    """The model that a file in `folder` describes, or without a folder the one `to_data` recorded.

    A recorded model reads no files, and does not repeat its warnings.
    """
    for name, table in tables.items():
        if name not in KINDS:
            raise InputError(f"unknown table or key {quoted(name)}; {suggestion(name, KINDS)}")
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table, [{name}], got {quoted(table)}")
    if "system" not in tables:
        raise InputError("the table [system] is missing")
    if "waiting" in tables and "interaction" not in tables:
        raise InputError('[waiting] needs an [interaction]; for none, write kind = "none" there')
    parts = {}
    for name, table in tables.items():
        try:
            with nullcontext() if folder else already_warned():
                parts[name] = _build(dict(table), KINDS[name], folder)
        except InputError as error:
            raise type(error)(f"in [{name}], {error}") from None
    return Model(**parts)


def _build(table: dict[str, Any], kinds: dict[str, Any], folder: Path | None) -> Any:
    if "kind" not in table:
        near = [key for key in table if suggestion(key, ["kind"]).startswith("did")]
        found = f"unknown key {quoted(near[0])}; did you mean kind?" if near else ""
        raise InputError(found or f"kind is missing; the choices are {', '.join(kinds)}")
    kind = str(table.pop("kind")).strip().lower()
    if kind not in kinds:
        raise InputError(f"unknown kind {quoted(kind)}; {suggestion(kind, kinds)}")
    if kind == "scipy":
        return _scipy_law(table)
    parameters = inspect.signature(kinds[kind]).parameters if kinds[kind] else {}
    _check_keys(table, list(parameters))
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in table:
            raise InputError(f"{name} is missing")
    for name in _ARRAY_KEYS:
        if name in table:
            table[name] = _array(table[name], name, folder)
    return kinds[kind] and kinds[kind](**table)


def _check_keys(table: Mapping[str, Any], known: list[str]) -> None:
    for key in table:
        if key not in known:
            hint = suggestion(key, [*known, "kind"])
            listed = f" The keys are {', '.join(known)}" * hint.startswith("did")
            raise InputError(f"unknown key {quoted(key)}; {hint}{listed}")


def _scipy_law(table: dict[str, Any]) -> Any:
    from scipy import stats

    name = str(table.pop("name", ""))
    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(
            f"name must be a continuous scipy.stats law such as lognorm, got {quoted(name)}"
            + (f"; {hint}" if hint.startswith("did") else "")
        )
    shapes = _shapes(known[name])
    _check_keys(table, [*shapes, "loc", "scale"])
    if missing := [shape for shape in shapes if shape not in table]:
        raise InputError(f"{missing[0]} is missing")
    return laws.ScipyLaw(known[name](**{k: float(exact(v, k)) for k, v in table.items()}))


def _shapes(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


def _array(value: Any, name: str, folder: Path | None) -> Any:
    """An argument that may be given in place, by its entries or sites, or as a file's path."""
    if isinstance(value, dict) and (name != "target" or {"shape", "entries"} & set(value)):
        _check_keys(value, ["shape", "entries"])
        matrix = matrices.from_entries(value.get("shape"), value.get("entries"), name)
        return [matrix] if name == "operators" else matrix
    if isinstance(value, dict):
        _check_keys(value, ["sites"])
        sites = value.get("sites")
        if not isinstance(sites, list) or not all(isinstance(site, int) for site in sites):
            raise InputError(f"target.sites must be a list of whole numbers, got {quoted(sites)}")
        return set(sites)
    if isinstance(value, list) and name == "operators":
        return [_array(item, "an operator", folder) for item in value]
    if type(value) is not str or folder is None or value.strip().lstrip("+-").isdigit():
        return value
    return matrices.from_file(folder / value.replace("\\", "/"), name)


def to_data(model: Model) -> dict[str, Any]:
    """The model as JSON-ready data in the layout of a model file, with every number exact."""
    return {
        name: _describe(part, KINDS[name])
        for name, part in model._arguments().items()
        if part is not None and (name != "waiting" or model.interaction is not None)
    }


def _describe(part: Frozen, kinds: dict[str, Any]) -> dict[str, Any]:
    kind = next((name for name, known in kinds.items() if type(part) is known), None)
    arguments = part._arguments()
    if kind == "scipy":
        from scipy import stats

        frozen = arguments["distribution"]
        family = getattr(frozen, "dist", None)
        if family is not None and type(vars(stats).get(family.name)) is type(family):
            values = dict(zip([*_shapes(family), "loc", "scale"], frozen.args, strict=False))
            arguments = {k: exact(v, k) for k, v in (values | frozen.kwds).items()}
            arguments["name"] = family.name
        else:
            kind = None
    if kind is None:
        raise UnsupportedError(f"{part!r} cannot be recorded in a file; only built-in kinds can")
    plain = {key: _plain(value) for key, value in arguments.items() if value not in (None, ())}
    if plain.get("field_amplitude") == "0" == plain.get("field_frequency"):
        del plain["field_amplitude"], plain["field_frequency"]
    return {"kind": kind, **plain}


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, frozenset):
        return {"sites": sorted(value)}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return matrices.to_plain(value) if isinstance(value, Matrix) else value
