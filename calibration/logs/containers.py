"""Open a log by what it holds, whatever its name: testers use any extension."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gaugegen.calibration.logs.delimited import open_text
from gaugegen.calibration.logs.limits import MAX_FILE_BYTES, require_within
from gaugegen.calibration.logs.log import LogOptions
from gaugegen.calibration.logs.matlab import open_matlab
from gaugegen.calibration.logs.parquet import open_parquet
from gaugegen.calibration.logs.table import Report, Table
from gaugegen.calibration.logs.workbook import open_workbook
from gaugegen.inputs.errors import GaugegenError
from gaugegen.inputs.text import detect_encoding

_BUFFER_BYTES = 1 << 16
_WORKBOOK = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_MATLAB = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
_PARQUET = b"PAR1"
_BINARY = (*_WORKBOOK, *_MATLAB, _PARQUET)
_GZIP = b"\x1f\x8b"
_TESTERS_OWN_FILES = {
    b"BIO-LOGIC MODULAR FILE": "BioLogic's binary .mpr",
    b"NEWARE": "Neware's binary .nda",
    b"\0\1\0\0Standard ": "Arbin's .res database",
}


def is_binary(path: str | Path) -> bool:
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        return file.read(16).startswith(_BINARY)


@contextmanager
def open_table(path: str | Path, options: LogOptions, report: Report | None) -> Iterator[Table]:
    with io.BufferedReader(io.FileIO(path), _BUFFER_BYTES) as file:
        size = os.fstat(file.fileno()).st_size
        require_within(size, MAX_FILE_BYTES, "bytes")

        def on_progress() -> None:
            if report and file.seekable():
                report(file.tell(), size)

        start = file.peek()
        if start.startswith(_BINARY) and not file.seekable():
            raise GaugegenError("only text can be read from a pipe; name the file itself")
        try:
            if start.startswith(_WORKBOOK):
                yield open_workbook(file, options)
            elif start.startswith(_MATLAB):
                yield open_matlab(file, options)
            elif start.startswith(_PARQUET):
                yield open_parquet(file)
            else:
                _refuse_testers_own_file(start)
                with _as_text(gzip.GzipFile(fileobj=file) if start.startswith(_GZIP) else file) as text:
                    yield open_text(text, options, on_progress)
        except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
            raise GaugegenError(f"it is damaged ({error}); export it again") from error


def _as_text(stream: Any) -> io.TextIOWrapper:
    return io.TextIOWrapper(stream, detect_encoding(stream.peek(_BUFFER_BYTES)), errors="replace")


def _refuse_testers_own_file(start: bytes) -> None:
    for mark, kind in _TESTERS_OWN_FILES.items():
        if start.startswith(mark) and b"\0" in start:
            raise GaugegenError(f"it is {kind} file; export it as text or xlsx from the tester's software")
