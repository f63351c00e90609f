"""A bounded cache of built files, which any number of processes may share."""

import atexit
import hashlib
import json
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from gaugegen.errors import GaugegenError

MAX_CACHE_BYTES = 256 * 2**20
# Whoever was handed a file this recently may not have opened it yet.
IN_USE_S = 600
# GAUGEGEN_CACHE may name a folder with other things in it, so only names of these shapes are ever deleted.
_ENTRY = re.compile(r"gaugegen-[0-9a-f]{32}\.\w+")
_SCRATCH_PREFIX = "gaugegen-building-"
_ABANDONED_S = 86_400


def cached_file(key: object, suffix: str, make: Callable[[Path], Path]) -> Path:
    """The file for `key` (any JSON value). If there is none, `make` builds it in the empty folder that it is given."""
    digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    name = f"gaugegen-{digest[:32]}{suffix}"
    try:
        return _find_or_make(cache_folder() / name, make)
    except OSError:
        try:
            return _find_or_make(_private_folder() / name, make)
        except OSError as error:
            raise GaugegenError(f"cannot write a build: {error}; set GAUGEGEN_CACHE to a writable folder") from error


def cache_folder() -> Path:
    return Path(os.environ.get("GAUGEGEN_CACHE") or user_cache_path("gaugegen", appauthor=False)).absolute()


def _find_or_make(entry: Path, make: Callable[[Path], Path]) -> Path:
    with suppress(FileNotFoundError):
        # A library that a crash left cut short, or zeroed, would kill the process that loads it.
        if _checksum(entry) == _checksum_path(entry).read_bytes():
            with suppress(OSError):
                os.utime(entry)
            return entry
    entry.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, dir=entry.parent, ignore_cleanup_errors=True) as scratch:
        built = make(Path(scratch))
        (checksum := Path(scratch, "checksum")).write_bytes(_checksum(built))
        try:
            built.replace(entry)
            checksum.replace(_checksum_path(entry))
        except PermissionError:  # Windows, when another process has built and loaded the same file
            if not entry.is_file():
                raise
    _evict(entry.parent)
    return entry


def _checksum(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def _checksum_path(entry: Path) -> Path:
    return entry.with_name(f"{entry.name}.sha256")


def _evict(folder: Path) -> None:
    """Delete the least recently used entries that exceed the limit, and what killed builds left behind."""
    now = time.time()
    entries = []
    for path in folder.iterdir():
        with suppress(OSError):
            status = path.stat()
            if _ENTRY.fullmatch(path.name):
                entries.append((now - status.st_mtime, status.st_size, path))
            elif path.name.startswith(_SCRATCH_PREFIX) and now - status.st_mtime > _ABANDONED_S:
                shutil.rmtree(path)
    total = 0
    for age_s, size, path in sorted(entries):
        total += size
        if total > MAX_CACHE_BYTES and age_s > IN_USE_S:
            with suppress(OSError):
                path.unlink()
                _checksum_path(path).unlink()


@cache
def _private_folder() -> Path:
    # Not a fixed name in the shared temporary folder: another user could put a library there for us to load.
    folder = Path(tempfile.mkdtemp(prefix="gaugegen-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
