"""The arrays in an HDF5 file, which MATLAB's v7.3, Julia's JLD2 and netCDF 4 are too."""

from __future__ import annotations

import io
from typing import Any

from ..._core.errors import InputError
from ..._core.lazy import from_extra, np
from .packing import loading, require_unpackable

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The signature may follow a block of the writer's own.
_OFFSETS = (0, 512, 1024, 2048)
# The parts of a complex number as MATLAB and Octave, Julia, and h5py name them.
_COMPLEX = (("real", "imag"), ("re", "im"), ("r", "i"))


def is_hdf5(data: bytes) -> bool:
    return any(data.startswith(_SIGNATURE, offset) for offset in _OFFSETS)


def variables(data: bytes, name: str) -> dict[str, Any]:
    """By their paths in the file. Links to other files are not followed."""
    h5py = from_extra("h5py", "hdf5", name)
    with loading(name, "an HDF5 file"), h5py.File(io.BytesIO(data)) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        sets = {path: x for path, x in items.items() if isinstance(x, h5py.Dataset) and x.size}
        if outside := [path for path, x in sets.items() if x.external or x.is_virtual]:
            raise InputError(f"{name} keeps {outside[0]} in other files; save it in one")
        packed = (x.nbytes for x in sets.values() if x.nbytes > x.id.get_storage_size())
        require_unpackable(sum(packed), name)
        if octave := [x for x in items.values() if "OCTAVE_NEW_FORMAT" in x.attrs]:
            return dict(filter(None, map(_octave_variable, octave)))
        # These programs store columns first, so that HDF5 shows their arrays transposed.
        columns_first = data.startswith((b"MATLAB", b"HDF5-based Julia"))
        found = {}
        for path, item in items.items():
            if path.startswith(("#", "_types")) or "MATLAB_sparse" in item.parent.attrs:
                continue
            if "MATLAB_sparse" in item.attrs:
                found[path] = _sparse(item)
            elif path in sets:
                found[path] = _array(item, columns_first)
        return found


def _octave_variable(group: Any) -> tuple[str, Any] | None:
    """Octave wraps each in a group. Of a structure only the fields count, as in run.time."""
    key, value = group.name[1:].replace("/value/", "."), group["value"]
    if "OCTAVE_RANGE_NELEM" in value.attrs:
        count, (first, _, step, *_) = int(value.attrs["OCTAVE_RANGE_NELEM"]), value[()]
        require_unpackable(count * first.itemsize, "a range")
        return key, first + step * np.arange(count)
    if hasattr(value, "dtype"):
        return key, _array(value, True)
    if "cidx" not in value:
        return None
    return key, _by_columns(value, "ridx", "cidx", int(value["nr"][()]))


def _array(dataset: Any, columns_first: bool) -> Any:
    kind = dataset.attrs.get("MATLAB_class")
    if kind == b"char" or dataset.attrs.get("MATLAB_empty"):
        return None
    if kind == b"cell":
        cells = [dataset.file[reference] for reference in dataset[()].ravel()]
        if any(x.attrs.get("MATLAB_class") in (b"cell", b"struct") for x in cells):
            return None
        return [_sparse(x) if "MATLAB_sparse" in x.attrs else _array(x, True) for x in cells]
    is_text = dataset.dtype.kind == "S" or "vlen" in (dataset.dtype.metadata or ())
    array = np.asarray(dataset[()]).astype(bytes) if is_text else np.asarray(dataset[()])
    if array.dtype.names in _COMPLEX:
        real, imaginary = (array[part] for part in array.dtype.names)
        array = real + 1j * imaginary
    return array.T if columns_first else array


def _sparse(group: Any) -> Any:
    return _by_columns(group, "ir", "jc", int(group.attrs["MATLAB_sparse"]))


def _by_columns(group: Any, rows: str, starts: str, height: int) -> Any:
    """A sparse matrix from its `data`, their `rows`, and where each column `starts` among them."""
    from scipy import sparse

    first = group[starts][()].astype(np.int64).ravel()
    shape = height, len(first) - 1
    if "data" not in group:
        return sparse.csc_array(shape)
    parts = _array(group["data"], False).ravel(), group[rows][()].astype(np.int64).ravel(), first
    (matrix := sparse.csc_array(parts, shape=shape)).check_format(full_check=True)
    return matrix
