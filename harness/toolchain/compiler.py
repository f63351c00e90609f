"""Find a C compiler, and build with it through the cache."""

import importlib.metadata
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.cache import cached_file

# Without contraction into fused multiply-adds, float code gives the same bits on every core.
FLAGS = ("-O2", "-ffp-contract=off", "-fno-math-errno")
INSTALL_EXTRA = 'pip install "gaugegen[targets]"'
_ERROR_LINES = 20


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str

    @property
    def is_zig(self) -> bool:
        return "ziglang" in self.command or Path(self.command[0]).stem == "zig"

    def build(self, files: Mapping[str, str], flags: Sequence[str], suffix: str, libraries: Sequence[str] = ()) -> Path:
        """Compile and link the .c files among `files` (name: text). The result is in the cache: do not change it."""
        sources = [name for name in sorted(files) if name.endswith(".c")]
        arguments = [*self.command, *flags, *sources, *libraries]

        def make(folder: Path) -> Path:
            for name, text in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text.encode())
            output = folder / f"output{suffix}"
            finished = _run([*arguments, "-o", output.name], folder, _zig_caches(folder) if self.is_zig else {})
            if finished.returncode or not output.is_file():
                report = "\n".join(finished.stdout.splitlines()[:_ERROR_LINES])
                raise GaugegenError(f"the C compiler failed: {shlex.join(arguments)}\n{report}".rstrip())
            return output

        return cached_file([self.version, platform.machine(), arguments, dict(files)], suffix, make)


def build_library(files: Mapping[str, str]) -> Path:
    """A shared library for this machine, from the .c files among `files` (name: text)."""
    compiler = host_compiler()
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    flags = [*host_flags(compiler), "-shared"]
    if suffix == ".so":
        # One process loads many libraries with the same symbols, and each must call its own.
        flags += ["-fPIC", "-fno-semantic-interposition", "-Wl,-Bsymbolic"]
    return compiler.build(files, flags, suffix, libraries=[] if suffix == ".dll" else ["-lm"])


def host_flags(compiler: Compiler) -> list[str]:
    flags = list(FLAGS)
    if compiler.is_zig:
        flags.append("-mcpu=baseline")  # not this very CPU: machines may share a cache
    if sys.maxsize < 2**32 and platform.machine().lower() in ("i386", "i686", "x86", "x86_64", "amd64"):
        flags += ["-msse2", "-mfpmath=sse"]  # the x87 rounds differently
    return flags


def host_compiler() -> Compiler:
    """$CC; or else gcc, cc or clang; or else the ziglang wheel."""
    if chosen := os.environ.get("CC", "").strip():
        compiler = find_compiler(*_split_command(chosen))
        if compiler is None:
            raise GaugegenError(f"CC is set to {chosen!r}, which is no working C compiler; correct it or unset it")
        if _compiles_as_cpp(compiler):
            raise GaugegenError(
                f"CC is set to {chosen!r}, which compiles C as C++; set it to gcc or clang, or unset it"
            )
        return compiler
    compiler = find_compiler("gcc") or find_compiler("cc") or find_compiler("clang") or zig_compiler()
    if compiler is None:
        raise GaugegenError(f"no C compiler was found: install gcc or clang, set CC, or get one with {INSTALL_EXTRA}")
    return compiler


def find_compiler(program: str, *arguments: str) -> Compiler | None:
    path = shutil.which(program)
    return _identify((os.path.abspath(path), *arguments)) if path else None


def zig_compiler() -> Compiler | None:
    if importlib.util.find_spec("ziglang") is None:
        return None
    return Compiler((sys.executable, "-m", "ziglang", "cc"), f"zig cc {importlib.metadata.version('ziglang')}")


@cache
def _identify(command: tuple[str, ...]) -> Compiler | None:
    try:
        finished = _run([*command, "--version"], None, {})
    except GaugegenError:
        return None
    if finished.returncode:
        return None
    return Compiler(command, finished.stdout.strip().partition("\n")[0])


@cache
def _compiles_as_cpp(compiler: Compiler) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#ifdef __cplusplus\nis_cpp\n#endif\n")
        return "is_cpp" in _run([*compiler.command, "-E", "probe.c"], Path(folder), {}).stdout


def _split_command(text: str) -> list[str]:
    """CC may hold arguments ("ccache gcc"), or be a path with spaces or backslashes in it."""
    if shutil.which(text):
        return [text]
    try:
        return [word.strip('"') for word in shlex.split(text, posix=os.name != "nt")] or [text]
    except ValueError:
        return [text]


def _zig_caches(scratch: Path) -> dict[str, str]:
    """zig would keep every object for ever. Its runtime libraries are worth keeping, even with no home to write to."""
    caches = {"ZIG_LOCAL_CACHE_DIR": str(scratch)}
    if not os.access(os.path.expanduser("~"), os.W_OK) or (os.name != "nt" and "HOME" not in os.environ):
        caches["ZIG_GLOBAL_CACHE_DIR"] = str(scratch.parent / "zig")
    return caches


def _run(arguments: list[str], folder: Path | None, defaults: Mapping[str, str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            arguments,
            cwd=folder,
            env={**defaults, **os.environ},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise GaugegenError(f"cannot run the C compiler {arguments[0]}: {error.strerror or error}") from error
