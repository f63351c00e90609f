"""Write files so that a failure leaves nothing half-written."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from gaugegen.errors import GaugegenError

Content = str | bytes | Iterable[bytes]


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file, or none: each is staged beside its destination, and renamed once all are complete."""
    staged: dict[Path, Path] = {}
    for path in contents:
        if path.is_dir():
            raise GaugegenError(f"cannot write {path}: it is a folder; name a file")
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():  # a pipe or a device, which a rename would replace
                _write(path, content)
                continue
            destination = path.resolve()
            destination.parent.mkdir(parents=True, exist_ok=True)
            staged[destination] = destination.with_name(f".{destination.name}.{os.getpid()}.part")
            _write(staged[destination], content)
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise GaugegenError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()


def write_file(path: str | Path, content: Content) -> None:
    write_files({Path(path): content})


def _write(path: Path, content: Content) -> None:
    data = content.encode() if isinstance(content, str) else content
    with path.open("wb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)
