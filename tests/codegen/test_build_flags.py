"""Under a project's own compiler and flags, a gauge passes its self-test, or the build stops and says why."""

import platform
import re
import subprocess
import sys
from functools import cache

import pytest

from gaugegen.codegen.generate import generate_code
from gaugegen.export.project_files import glue_files
from gaugegen.files.output import write_files
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset

# A compiler fuses multiply-adds only where it knows that the processor has them.
NATIVE = "-march=native" if platform.machine() == "x86_64" else ""
M4F = "arm-none-eabi-gcc -mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard"
CLANG_M4F = "clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding"
AVR = "avr-gcc -mmcu=atmega1284p"
BIG_ENDIAN = "powerpc-linux-gnu-gcc -static"
WARNINGS = "-Wall -Wextra -Werror"
STYLES = ("-O0", "-Os", "-O2", "-O2 -flto", "-O2 -x c++")
FORMATS = ("f32", "f64", "q31", "q15")
# f32 meets every style in both compilers. f64 has the same guards and fixed point needs none, so those meet two each.
MATRIX = [
    *(("f32", compiler, style) for compiler in ("gcc", "clang") for style in STYLES),
    ("f64", "gcc", "-O2 -flto"),
    ("f64", "clang", "-Os -x c++"),
    ("q31", "gcc", "-O0 -x c++"),
    ("q31", "clang", "-Os -flto"),
    ("q15", "gcc", "-Os -flto"),
    ("q15", "clang", "-O0 -x c++"),
]


@cache
def gauge(format, preset="default"):
    code = generate_code(load_cell("demo"), load_preset(preset), format)
    return code.files | glue_files(code, cmake=True, selftest=True)


def without_guards(files):
    bare, removed = re.subn(r"(?s)/\* ---- The same bits.*?(?=/\* ----)", "", files["gauge.c"])
    assert removed == 1
    return files | {"gauge.c": bare}


class Project:
    def __init__(self, folder, tool):
        self.folder, self.tool = folder, tool

    def run(self, command):
        program, *arguments = command.split() if isinstance(command, str) else command
        path = self.folder / program if program.startswith("./") else self.tool(program)
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run([path, *arguments], cwd=self.folder, timeout=300, check=False, **output)

    def must(self, command):
        finished = self.run(command)
        assert finished.returncode == 0, finished.stdout
        return finished.stdout

    def write(self, files):
        write_files({self.folder / name: text for name, text in files.items()})

    def passes_selftest(self, files, compiler, emulator=""):
        self.write(files)
        self.must(f"{compiler} {WARNINGS} gauge.c gauge_selftest.c -lm -o selftest")
        verdict = self.run(f"{emulator} ./selftest").stdout
        assert "self-test: " in verdict
        return "passed" in verdict

    def object_file(self, files, compiler):
        self.write(files)
        self.must(f"{compiler} {WARNINGS} -c gauge.c")
        return (self.folder / "gauge.o").read_bytes()


@pytest.fixture
def project(tmp_path, tool):
    return Project(tmp_path, tool)


@pytest.mark.exhaustive
def test_an_ordinary_release_build_gives_the_verified_bits(project):
    assert project.passes_selftest(gauge("f32"), f"gcc {NATIVE} -O2 -flto")


@pytest.mark.exhaustive
@pytest.mark.parametrize(("format", "compiler", "style"), MATRIX)
def test_the_bits_survive_every_ordinary_build(format, compiler, style, project):
    assert project.passes_selftest(gauge(format), f"{compiler} {NATIVE} {style}")


@pytest.mark.exhaustive
@pytest.mark.parametrize("format", FORMATS)
def test_a_big_endian_core_gives_the_same_bits(format, project):
    assert project.passes_selftest(gauge(format), f"{BIG_ENDIAN} -Os -flto", "qemu-ppc")


@pytest.mark.exhaustive
def test_without_the_guards_that_core_fuses_and_fails(project):
    assert not project.passes_selftest(without_guards(gauge("f32")), f"{BIG_ENDIAN} -Os -flto", "qemu-ppc")


@pytest.mark.exhaustive
@pytest.mark.parametrize("compiler", ["gcc -ffinite-math-only", "clang -fno-honor-nans -fno-honor-infinities"])
def test_a_compiler_may_assume_finite_values(compiler, project):
    assert project.passes_selftest(gauge("f32"), f"{compiler} -Os")


@pytest.mark.exhaustive
def test_the_flag_can_stand_in_for_the_pragma(project):
    compiler = f"{BIG_ENDIAN} -Os -DGAUGE_NO_PRAGMAS -ffp-contract=off"
    assert project.passes_selftest(gauge("f32"), compiler, "qemu-ppc")


@pytest.mark.exhaustive
def test_f32_bears_single_precision_constants(project):
    assert project.passes_selftest(gauge("f32"), "gcc -fsingle-precision-constant")


@pytest.mark.exhaustive
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_cmake_target_bears_a_projects_fast_math_and_link_time_optimisation(compiler, project):
    project.write(gauge("f32"))
    flags = f"{NATIVE} -O2 -flto -ffast-math -funsafe-math-optimizations -ffp-contract=fast"
    project.must(["cmake", "-B", "build", f"-DCMAKE_C_COMPILER={project.tool(compiler)}", f"-DCMAKE_C_FLAGS={flags}"])
    project.must("cmake --build build")
    assert "passed" in project.must("./build/gauge_selftest")


@pytest.mark.parametrize(
    ("format", "compiler", "reason"),
    [
        ("f32", "gcc -Ofast", "-ffast-math"),
        ("f32", "clang -ffast-math", "-ffast-math"),
        ("f32", f"{M4F} -funsafe-math-optimizations", "-funsafe-math-optimizations"),
        ("f32", f"{M4F} -freciprocal-math", "and their parts"),
        ("f32", f"{CLANG_M4F} -Os -funsafe-math-optimizations", "-funsafe-math-optimizations|mreassociate"),
        ("f32", f"{CLANG_M4F} -O2 -freciprocal-math", "-funsafe-math-optimizations|freciprocal"),
        ("f32", "clang --target=i386-none-elf -mno-sse -ffreestanding", "excess precision"),
        ("f64", "clang --target=i386-none-elf -mno-sse -ffreestanding", "excess precision"),
        ("f64", AVR, "double does not have 64 bits"),
        ("f64", "gcc -fsingle-precision-constant", "single_precision_constants"),
        ("f64", "gcc -x c++ -fsingle-precision-constant", "single_precision_constants"),
    ],
)
def test_what_would_change_the_bits_stops_the_build(format, compiler, reason, project):
    project.write(gauge(format, "counting"))
    finished = project.run(f"{compiler} -c gauge.c")
    assert finished.returncode
    assert re.search(f"error: .*({reason})", finished.stdout)


def test_a_recent_clang_refuses_unsafe_math_even_unoptimised(project):
    pytest.importorskip("ziglang")
    project.write(gauge("f32", "counting"))
    clang = [sys.executable, "-m", "ziglang", *CLANG_M4F.split()]
    headers = ["-isystem", project.must("clang -print-file-name=include").strip()]
    finished = project.run([*clang, *headers, "-O0", "-funsafe-math-optimizations", "-c", "gauge.c"])
    assert "cannot be used with option 'mreassociate'" in finished.stdout


def test_an_old_gcc_is_made_to_ignore_unsafe_math(project):
    files, unsafe = gauge("f32", "counting"), f"{AVR} -Os -funsafe-math-optimizations"
    if int(project.must("avr-gcc -dumpversion").split(".")[0]) >= 12:
        pytest.skip("this avr-gcc is new enough to refuse the flag")
    plain = project.object_file(without_guards(files), f"{AVR} -Os")
    assert project.object_file(without_guards(files), unsafe) != plain
    assert project.object_file(files, unsafe) == plain


@pytest.mark.exhaustive
def test_the_pragma_costs_no_inlining(project):
    """It leaves the same functions as the flag does, and hardly another size. The cost figures watch -O2."""

    def sizes(files, flag):
        project.object_file(files, f"{M4F} -Os {flag}")
        rows = re.findall(r"(?m)^\w+ (\w+) [tT] (\S+)", project.must("arm-none-eabi-nm --print-size gauge.o"))
        return {name: int(size, 16) for size, name in rows}

    by_pragma, by_flag = sizes(gauge("f32"), ""), sizes(without_guards(gauge("f32")), "-ffp-contract=off")
    assert "gauge_step" in by_flag
    assert by_pragma.keys() == by_flag.keys()
    assert sum(by_pragma.values()) <= 1.01 * sum(by_flag.values())
