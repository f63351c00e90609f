"""Write files so that a failure leaves nothing half-written."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from gaugegen.errors import GaugegenError
from gaugegen.files.kinds import HEAD_BYTES, require_same_kind

Content = str | bytes | Iterable[bytes]
is_careful = ContextVar("is_careful", default=False)


@contextmanager
def careful(is_on: bool = True) -> Iterator[None]:
    """Within it, a file is replaced only by one of its own kind."""
    token = is_careful.set(is_on)
    try:
        yield
    finally:
        is_careful.reset(token)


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
            if is_careful.get():
                with staged[destination].open("rb") as file:
                    require_same_kind(path, file.read(HEAD_BYTES))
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
