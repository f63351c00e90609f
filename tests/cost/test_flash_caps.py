"""Fixed caps on the flash at -Os. Nothing rewrites them: make room for a feature by taking something else out."""

from dataclasses import replace
from pathlib import Path

import pytest

from gaugegen.api import code_for
from gaugegen.harness.toolchain.cores import find_core
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image

pytestmark = pytest.mark.exhaustive
CORES = {"f32": "cortex-m4f", "q15": "cortex-m0plus"}
WHOLE, SHOWN = "linked.c", "shown.c"


def linked(format, driver, sensing="mean"):
    files = code_for("lg_18650hg2", "default", format, device={"current_sensing": sensing}).files
    tools = find_toolchain(find_core(CORES[format]), "gcc")
    tools = replace(tools, flags=(*tools.flags, "-Os", "-DGAUGE_NO_MIGRATION"))
    program = with_driver(files, "gauge", WHOLE)
    if driver == SHOWN:
        program[f"driver-{WHOLE}"] = Path(__file__).with_name(SHOWN).read_text()
    return Image(tools.build(program))


@pytest.mark.parametrize(
    ("format", "driver", "sensing", "cap"),
    [
        ("f32", WHOLE, "mean", 21_500),
        ("q15", WHOLE, "mean", 26_500),
        ("f32", SHOWN, "mean", 17_400),
        ("q15", SHOWN, "mean", 21_500),
        ("f32", WHOLE, "none", 11_400),
        ("q15", WHOLE, "none", 13_300),
    ],
)
def test_the_flash_is_within_its_cap(format, driver, sensing, cap, tool):
    tool("arm-none-eabi-gcc")
    image = linked(format, driver, sensing)
    assert image.flash_bytes - image.symbols["drive"].size <= cap


@pytest.mark.parametrize("format", CORES)
def test_what_a_program_does_not_call_it_does_not_link(format, tool):
    tool("arm-none-eabi-gcc")
    whole, shown = (set(linked(format, driver).flash_sizes()) for driver in (WHOLE, SHOWN))
    called = {"init", "step", "display_init", "display_update", "display_ppm"}
    assert {name for name in shown if name.startswith("gauge_") and "." not in name} == {f"gauge_{n}" for n in called}
    assert {"gauge_save", "saved_members", "look_ahead"} <= whole - shown
