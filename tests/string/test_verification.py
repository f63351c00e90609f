import pytest

from gaugegen import Device, datasheet_cell, load_cell, verify
from gaugegen.api import code_for
from gaugegen.cost.string import measure_string
from gaugegen.harness.string.check import check_string
from gaugegen.harness.string.scenarios import drive
from gaugegen.reference.string import pack
from gaugegen.spec.constants import string as constants

pytestmark = pytest.mark.exhaustive
RATED = {
    "max_charge_a": (0.0, 50.0, 100.0, 20.0),
    "max_discharge_a": 150.0,
    "limit_temperatures_c": (0.0, 10.0, 25.0, 55.0),
}
STORE = datasheet_cell("lfp", 280.0), Device(series_cells=16, balance_current_a=0.1, **RATED)
BIKE = load_cell("demo"), Device(series_cells=3, balance_current_a=0.02)
PAIR = load_cell("demo"), Device(series_cells=2)


def code_of(design, format):
    return code_for(design[0], "default", format, device=design[1])


def test_verify_covers_the_whole_string_on_another_core(tool):
    tool("arm-none-eabi-gcc")
    result = verify(STORE[0], format="q15", target="cortex-m0plus", device=STORE[1])
    assert result.passed, result.failures
    assert result.string.calls > 1000
    assert not result.string.never_compared
    assert not result.string.saturations


@pytest.mark.parametrize(("design", "format"), [(BIKE, "f32"), (BIKE, "q31"), (PAIR, "f64")])
def test_other_strings_and_formats_agree_with_the_reference(design, format):
    verdict = check_string(code_of(design, format), None)
    assert not verdict.failures
    assert not verdict.never_compared


@pytest.mark.parametrize("name", ["KNEE_SLOPE_V", "BLEED_SIGMAS", "LIMIT_RISE_S"])
def test_a_reference_that_differs_is_noticed(name):
    code = code_of(BIKE, "f64")
    with pytest.MonkeyPatch.context() as patch:
        changed = type("Constants", (), vars(constants) | {name: 0.3 * getattr(constants, name)})
        patch.setattr(pack, "c", changed)
        assert "in the reference" in check_string(code, None, reach=False).failures[0]


@pytest.mark.parametrize(("format", "target", "most"), [("f32", "cortex-m4f", 30), ("q15", "cortex-m0plus", 120)])
def test_each_further_cell_is_cheap(tool, format, target, most):
    tool("arm-none-eabi-gcc")
    cell, many = STORE
    few = many.model_copy(update={"series_cells": 4})
    small, large = (
        measure_string(code_of((cell, each), format), target, drive(cell, each.series_cells)) for each in (few, many)
    )
    assert (large.instructions_mean - small.instructions_mean) / 12 <= most
    assert (large.ram_bytes - small.ram_bytes) / 12 <= 40
