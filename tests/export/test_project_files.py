"""The build glue, used as a user would: through CMake, a compiler and QEMU."""

import re
import shutil
import subprocess
import sysconfig
from functools import cache

import pytest

from gaugegen.codegen.generate import generate_code
from gaugegen.export.project_files import glue_files
from gaugegen.files.output import write_files
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset

STRICT = "-pedantic -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Werror"


@cache
def everything(format, prefix="gauge", preset="default"):
    code = generate_code(load_cell("demo"), load_preset(preset), format, prefix)
    return code.files | glue_files(code, example=True, qemu=True)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "my gauge"


def write(folder, files):
    write_files({folder / name: text for name, text in files.items()})


def run(*command, cwd, succeeds=True):
    finished = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120, check=False)
    assert (finished.returncode == 0) == succeeds, finished.stdout + finished.stderr
    return finished.stdout + finished.stderr


@pytest.fixture
def cmake(tool, folder):
    """Configure and build the folder, and give what ctest prints."""

    def build_and_test(*options, passes=True):
        run(tool("cmake"), "-S", ".", "-B", "build", *options, cwd=folder)
        run(tool("cmake"), "--build", "build", cwd=folder)
        return run(tool("ctest"), "--test-dir", "build", "--verbose", "--no-tests=error", cwd=folder, succeeds=passes)

    return build_and_test


@pytest.mark.parametrize(
    "format", ["f32", *(pytest.param(f, marks=pytest.mark.exhaustive) for f in ("f64", "q31", "q15"))]
)
def test_the_example_and_the_selftest_build_without_warnings_and_pass(format, folder, tool):
    write(folder, everything(format))
    for program, last_words in (("example", "after a reset: SOC 6"), ("selftest", "self-test: passed")):
        run(tool("gcc"), "-std=c99", *STRICT.split(), "gauge.c", f"gauge_{program}.c", "-lm", "-o", program, cwd=folder)
        assert last_words in run(folder / program, cwd=folder).splitlines()[-1]


def test_cmake_builds_and_tests_the_folder_on_its_own(folder, cmake):
    write(folder, everything("f32", "test"))  # a name that CMake keeps for a target of its own
    assert re.search(r"100% tests passed.* out of 3", cmake())


@pytest.mark.parametrize(("machine", "format"), [("mps2-an386", "f32"), ("mps2-an386", "q31"), ("microbit", "q15")])
@pytest.mark.exhaustive
def test_the_selftest_boots_and_passes_in_qemu(machine, format, folder, cmake, tool):
    tool("qemu-system-arm"), tool("arm-none-eabi-gcc")
    write(folder, everything(format))
    assert "gauge self-test: passed" in cmake("--toolchain", f"qemu/{machine}.cmake", "-DCMAKE_BUILD_TYPE=Release")


def test_the_selftest_catches_fused_multiply_adds(folder, cmake, tool):
    tool("qemu-system-arm"), tool("arm-none-eabi-gcc")
    files = dict(everything("f32"))
    for name in ("gaugegen.cmake", "gauge.c"):
        files[name] = files[name].replace("fp-contract=off", "fp-contract=fast")
    write(folder, files)
    output = cmake("--toolchain", "qemu/mps2-an386.cmake", "-DCMAKE_BUILD_TYPE=Release", passes=False)
    assert "self-test: FAILED at row" in output


@pytest.mark.exhaustive
def test_two_gauges_are_subdirectories_of_one_project(folder, cmake):
    write(folder / "left", everything("q15", "left"))
    write(folder / "right", everything("f32", "right"))
    project = """
        cmake_minimum_required(VERSION 3.21)
        project(firmware CXX C)
        add_subdirectory(left)
        add_subdirectory(right)
        add_executable(firmware main.cpp)
        target_link_libraries(firmware PRIVATE left::selftest right::selftest)
        enable_testing()
        add_test(NAME firmware COMMAND firmware)
    """
    main = """
        #include "left_selftest.h"
        #include "right_selftest.h"
        int main() { return left_selftest() | right_selftest(); }
    """
    write(folder, {"CMakeLists.txt": project, "main.cpp": main})
    assert re.search(r"100% tests passed.* out of 1", cmake())


@pytest.mark.exhaustive
def test_a_project_generates_its_gauge_again_when_the_cell_file_changes(folder, cmake):
    project = """
        cmake_minimum_required(VERSION 3.21)
        project(firmware C)
        include(gaugegen.cmake)
        gaugegen_add_gauge(battery CELL "my cell.toml" DEVICE "my board.toml" PRESET counting FORMAT q15 PREFIX pack)
        add_executable(firmware main.c)
        target_link_libraries(firmware PRIVATE battery)
        enable_testing()
        add_test(NAME firmware COMMAND firmware)
    """
    main = """
        #include <stdio.h>
        #include "pack.h"
        int main(void) {
            pack_t g;
            const pack_sample_t an_ampere_hour = {1000000, 3700000, 25000, 3600000};
            pack_init_at(&g, &an_ampere_hour, 1000000);
            pack_step(&g, &an_ampere_hour);
            printf("SOC %.0f %%\\n", pack_soc_ppm(&g) / 1e4);
        }
    """
    write(folder, {"CMakeLists.txt": project, "main.c": main, "gaugegen.cmake": everything("q15")["gaugegen.cmake"]})
    program = shutil.which("gaugegen", path=sysconfig.get_path("scripts"))
    (folder / "my board.toml").write_text("shutdown_voltage_v = 3.0")
    for capacity_ah, expected in ((2.0, "SOC 50 %"), (4.0, "SOC 75 %")):
        load_cell("demo").scaled(capacity_ah).save(folder / "my cell.toml")
        assert expected in cmake(f"-DGAUGEGEN_EXECUTABLE={program}")
    (folder / "my board.toml").write_text("shutdown_voltage_v = 3.1")
    cmake()
    assert "shutdown_voltage_v = 3.1" in next(folder.rglob("pack.h")).read_text()


def test_only_what_is_asked_for_is_written():
    code = generate_code(load_cell("demo"), load_preset("counting"), "q31", "pack")
    assert not glue_files(code)
    assert set(glue_files(code, selftest=True)) == {"pack_selftest.c", "pack_selftest.h"}
    assert "add_executable" not in glue_files(code, cmake=True)["CMakeLists.txt"]
