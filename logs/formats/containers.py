"""Open a log by what it holds, whatever its name: testers use any extension."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gaugegen.errors import GaugegenError
from gaugegen.files.text import detect_encoding
from gaugegen.logs.formats.arbin import open_arbin
from gaugegen.logs.formats.binary import refuse_known_binary
from gaugegen.logs.formats.matlab import open_matlab
from gaugegen.logs.formats.neware import is_ndax, open_neware
from gaugegen.logs.formats.parquet import open_parquet
from gaugegen.logs.formats.workbook import open_workbook
from gaugegen.logs.limits import MAX_FILE_BYTES, require_within
from gaugegen.logs.log import LogOptions
from gaugegen.logs.table import Report, Table
from gaugegen.logs.text.delimited import open_text

_BUFFER_BYTES = 1 << 16
_GZIP = b"\x1f\x8b"
_KINDS = re.compile(
    rb"(?P<zip>PK\x03\x04)|(?P<xls>\xd0\xcf\x11\xe0)|(?P<matlab>MATLAB (5\.0|7\.3) MAT)|(?P<parquet>PAR1)"
    rb"|(?P<nda>NEWARE[^\n]{0,16}\x00)|(?P<res>\x00\x01\x00\x00Standard )"
)


def is_binary(path: str | Path) -> bool:
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        return _kind_of(file.read(32)) is not None


@contextmanager
def open_table(path: str | Path, options: LogOptions, report: Report | None) -> Iterator[Table]:
    with io.BufferedReader(io.FileIO(path), _BUFFER_BYTES) as file:
        size = os.fstat(file.fileno()).st_size
        require_within(size, MAX_FILE_BYTES, "bytes")

        def on_progress() -> None:
            if report and file.seekable():
                report(file.tell(), size)

        start = file.peek()
        kind = _kind_of(start)
        if kind and not file.seekable():
            raise GaugegenError("only text can be read from a pipe; name the file itself")
        try:
            if kind == "nda" or (kind == "zip" and is_ndax(path)):
                yield open_neware(path, zipped=kind == "zip")
            elif kind == "res":
                yield open_arbin(path, options)
            elif kind in ("zip", "xls"):
                yield open_workbook(file, options)
            elif kind == "matlab":
                yield open_matlab(file, options)
            elif kind == "parquet":
                yield open_parquet(file)
            else:
                with _as_text(gzip.GzipFile(fileobj=file) if start.startswith(_GZIP) else file) as text:
                    yield open_text(text, options, on_progress)
        except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
            raise GaugegenError(f"it is damaged ({error}); export it again") from error


def _kind_of(start: bytes) -> str | None:
    found = _KINDS.match(start)
    return found.lastgroup if found else None


def _as_text(stream: Any) -> io.TextIOWrapper:
    start = stream.peek(_BUFFER_BYTES)
    refuse_known_binary(start)
    return io.TextIOWrapper(stream, detect_encoding(start), errors="replace")
