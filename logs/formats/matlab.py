"""Tables in MATLAB files: vectors of one length, alone or in a struct, or the columns of a matrix."""

import struct
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import is_header
from gaugegen.logs.columns.headings import parse_heading
from gaugegen.logs.limits import MAX_COLUMNS, MAX_UNPACKED_BYTES, require_within
from gaugegen.logs.log import LogOptions
from gaugegen.logs.table import Table, parsing, vector_table

Vectors = dict[str, np.ndarray]
_HEADER_BYTES = 128
_COMPRESSED = 15
_MAX_DEPTH = 6
_TOP_LEVEL = "workspace"


def open_matlab(file: IO[bytes], options: LogOptions) -> Table:
    found = matlab_tables(file)
    name = _choose(found, options)
    return matlab_table(name, found[name])


def matlab_tables(file: IO[bytes]) -> dict[str, Vectors]:
    with parsing("MATLAB file"):
        is_hdf5 = file.read(_HEADER_BYTES).startswith(b"MATLAB 7.3")
        return dict(_tables(_load_hdf5(file) if is_hdf5 else _load_level_5(file), _TOP_LEVEL, 0))


def log_names(found: dict[str, Vectors], options: LogOptions) -> list[str]:
    logs = [name for name, vectors in found.items() if is_header(list(map(parse_heading, vectors)), options)]
    return logs or [name for name, vectors in found.items() if len(vectors) > 2] or list(found)


def matlab_table(name: str, fields: Vectors) -> Table:
    return vector_table(f"MATLAB file, {name}", [key.lstrip("0123456789") for key in fields], list(fields.values()))


def _load_level_5(file: IO[bytes]) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_unpacked_size(file)
    file.seek(0)
    return loadmat(file, simplify_cells=True)


def _check_unpacked_size(file: IO[bytes]) -> None:
    file.seek(_HEADER_BYTES - 2)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    total = 0
    while len(head := file.read(tag.size)) == tag.size:
        kind, size = tag.unpack(head)
        end = file.tell() + size
        if kind == _COMPRESSED:  # the packed variable starts with a tag of its own, which gives its full size
            size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 1024)), tag.size))[1]
        total += size
        require_within(total, MAX_UNPACKED_BYTES, "bytes unpacked")
        file.seek(end)


def _load_hdf5(file: IO[bytes]) -> dict[str, Any]:
    import h5py

    total = 0

    def load(group: h5py.Group, depth: int) -> dict[str, Any]:
        nonlocal total
        variables = {}
        for name in group:
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            if isinstance(item, h5py.Group) and depth < _MAX_DEPTH:
                variables[name] = load(item, depth + 1)
            elif (
                isinstance(item, h5py.Dataset)
                and item.dtype.kind in "fiu"
                and item.attrs.get("MATLAB_class") != b"char"
            ):
                total += item.nbytes
                require_within(total, MAX_UNPACKED_BYTES, "bytes unpacked")
                variables[name] = np.squeeze(item[()]).T
        return variables

    with h5py.File(file, "r") as root:
        return load(root, 0)


def _tables(value: Any, name: str, depth: int) -> Iterator[tuple[str, Vectors]]:
    """Everything that could be a log, under the name that MATLAB would give it."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, Mapping):
        fields = {key: item for key, item in value.items() if not key.startswith("__")}
        vectors = {key: item for key, item in fields.items() if _is_vector(item)}
        if len(vectors) >= 2:
            length = Counter(map(len, vectors.values())).most_common(1)[0][0]
            yield name, {key: vector for key, vector in vectors.items() if len(vector) == length}
        for key, item in fields.items():
            yield from _tables(item, key if depth == 0 else f"{name}.{key}", depth + 1)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _tables(item, f"{name}({number})", depth + 1)
    elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiu":
        columns = value.T if len(value) >= value.shape[1] else value
        if 2 <= len(columns) <= MAX_COLUMNS:
            yield name, {str(number): column for number, column in enumerate(columns)}


def _is_vector(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or value.ndim != 1 or len(value) < 2:
        return False
    return value.dtype.kind in "fiuU" or isinstance(value[0], str)


def _choose(found: dict[str, Vectors], options: LogOptions) -> str:
    if not found:
        raise GaugegenError(
            "it holds no struct of vectors and no matrix. Only MATLAB can read a table or timetable: "
            "save it with writetable, or as a struct from table2struct(t, 'ToScalar', true)"
        )
    logs = log_names(found, options)
    if options.sheet in found:
        return options.sheet
    if options.sheet is None and len(logs) == 1:
        return logs[0]
    trouble = f"there is no log {options.sheet!r} in it" if options.sheet else f"it holds {len(logs)} logs"
    raise GaugegenError(f"{trouble}; choose with --sheet from {', '.join(logs[:12])}{', ...' * (len(logs) > 12)}")
