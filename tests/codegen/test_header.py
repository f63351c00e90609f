"""The generated pair of files, as other people's code meets it."""

import re
import subprocess
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugegen.codegen.generate import generate_code
from gaugegen.codegen.printing.render import comment_text
from gaugegen.export.project_files import glue_files
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset

CELL = load_cell("demo")
STRICT = ("-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror")
AWKWARD = "a */ int leaked; /* b *\\\n/ c ??/\n#error d\r// e *\x00/ f ＊／ g *é/ \u202e h {{ 1 / 0 }} \\"


def write(folder, preset="default", format="f32", prefix="gauge", cell=CELL, **glue):
    code = generate_code(cell, load_preset(preset), format, prefix)
    for name, text in (code.files | glue_files(code, **glue)).items():
        (folder / name).write_text(text)
    return code


def run(folder, *command):
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120, check=False)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def prototypes(code):
    return re.findall(r"^\w+ \w+\(.*\);", code.files["gauge.h"], flags=re.MULTILINE)


def test_the_api_is_the_same_in_every_preset_and_format_and_is_documented(request):
    pairs = ("default", "f32"), ("default", "q15"), ("sun2019", "q31"), ("counting", "f64")
    first, *others = (prototypes(generate_code(CELL, load_preset(preset), format)) for preset, format in pairs)
    assert all(other == first for other in others)
    page = (request.config.rootpath / "docs" / "c-api.md").read_text(encoding="utf-8")
    assert {re.search(r"(\w+)\(", prototype)[1] for prototype in first} <= set(re.findall(r"\w+", page))


@pytest.mark.parametrize("standard", ["c++11", "c++20"])
def test_two_prefixes_link_into_one_cpp_program(standard, tmp_path, tool):
    write(tmp_path, "default", "f32", "main_cell")
    write(tmp_path, "sun2019", "q15", "Backup", CELL.scaled(1.0))
    (tmp_path / "both.cpp").write_text("""
        #include "main_cell.h"
        #include "Backup.h"
        #include "Backup.h"
        #include <cstdio>
        int main() {
            main_cell_t a;
            Backup_t b;
            const main_cell_sample_t first = {0, 3740000, 25000, 0u};
            const Backup_sample_t second = {0, 3740000, 25000, 0u};
            if (main_cell_init_at(&a, &first, 500000) != MAIN_CELL_OK) return 1;
            if (Backup_init(&b, &second) != BACKUP_OK) return 1;
            std::printf("%d %d", main_cell_remaining_uah(&a, 0), Backup_remaining_uah(&b, 0));
        }
    """)
    run(tmp_path, tool("gcc"), "-std=c99", *STRICT, "-Wmissing-prototypes", "-c", "main_cell.c", "Backup.c")
    run(tmp_path, tool("g++"), f"-std={standard}", *STRICT, "both.cpp", "main_cell.o", "Backup.o", "-o", "both")
    assert [int(uah) for uah in run(tmp_path, tmp_path / "both").split()] == pytest.approx([1.5e6, 0.5e6], rel=0.01)


def test_what_is_not_called_is_not_linked(tmp_path, tool):
    write(tmp_path, format="q31", example=True)
    flags = "-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"
    run(tmp_path, tool("gcc"), *flags, "gauge.c", "gauge_example.c", "-o", "example")
    symbols = run(tmp_path, tool("nm"), "example")
    assert "gauge_step" in symbols
    assert not re.search("gauge_remaining|gauge_max|gauge_load|gauge_pack|time_to", symbols)


def test_the_manual_the_example_and_the_header_show_the_same_calls(request, tmp_path):
    header = write(tmp_path, "counting", example=True).files["gauge.h"]
    calls = re.findall(r"gauge_\w+\(&.*\);", header[: header.index("#ifndef")])
    assert [call.partition("(")[0] for call in calls[::2]] == ["gauge_boot", "gauge_step", "gauge_save"]
    for page in (request.config.rootpath / "docs/quick-start.md", tmp_path / "gauge_example.c"):
        assert not [call for call in calls if call not in page.read_text(encoding="utf-8")], page


def test_the_pack_example_builds_and_counts_down(tmp_path, tool):
    write(tmp_path, example=True)
    run(tmp_path, tool("gcc"), "-std=c99", *STRICT, "gauge.c", "gauge_pack_example.c", "-lm", "-o", "pack")
    lines = run(tmp_path, tmp_path / "pack").splitlines()
    socs = [int(re.search(r"SOC (\d+)", line)[1]) for line in lines]
    assert socs == pytest.approx([700_000 - 1e6 * minute / 120 for minute in range(1, 11)], abs=15_000)


def test_a_name_and_notes_stay_inside_their_comment(tmp_path, tool):
    """With the comments taken out by the preprocessor, nothing may differ."""
    plain, texts = load_preset("counting"), []
    for text in ("plain", AWKWARD):
        preset = plain.model_copy(update={"name": text, "description": text})
        write(tmp_path, preset, cell=replace(CELL, name=text, notes=text * 20), example=True, selftest=True)
        sources = sorted(path.name for path in tmp_path.glob("*.c"))
        texts.append(run(tmp_path, tool("gcc"), "-std=c99", *STRICT, "-E", "-P", *sources))
    assert texts[0] == texts[1]
    assert "int leaked;" in (tmp_path / "gauge.h").read_text()


@given(st.text(st.sampled_from("*/?\\\n\r\x00 é＊／a")))
def test_no_text_can_end_or_extend_a_comment(text):
    assert not re.search(r"\*/|/\*|//|\?\?|\\|[^ -~]", comment_text(text))


@pytest.mark.parametrize("level", ["-Os", "-O2"])
def test_every_function_links_with_no_c_library(level, tmp_path, tool):
    write(tmp_path, format="q15")
    flags = "-mcpu=cortex-m0plus", "-mthumb", "-nostdlib", "-Wl,-e,gauge_step"
    run(tmp_path, tool("arm-none-eabi-gcc"), level, *flags, "gauge.c", "-lgcc", "-o", "bare")
    assert "gauge_display_update" in run(tmp_path, tool("arm-none-eabi-nm"), "bare")
