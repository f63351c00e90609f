"""verify must pass what is right, and fail each fault planted in the C or in the generator."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaugegen
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.parts import curves, monitor
from gaugegen.codegen.parts.identification import forgetting
from gaugegen.harness.running.library import Library
from gaugegen.harness.verify import verify
from gaugegen.inputs.preset_file import built_in_presets
from gaugegen.spec.samples import INT32_MAX, MAX_STEP_MS, SAMPLE_DTYPE

FORMATS = ["f64", "f32", "q31", "q15"]
PAPERS = ["lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019"]
CELL = gaugegen.load_cell("demo")
DRIVE = samples_of(None, CELL)[:300]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("preset", ["default", "counting", *PAPERS])
def test_the_main_presets_pass_in_every_format(preset, format):
    result = verify(code_for(CELL, preset, format), DRIVE, 600_000, reach=False)
    assert (result.failures, result.bit_exact, result.saturations) == ((), True, 0)


@pytest.mark.parametrize("preset", sorted(set(built_in_presets()) - {"default", "counting", *PAPERS}))
@pytest.mark.exhaustive
def test_the_other_presets_pass(preset):
    assert verify(code_for(CELL, preset, "f32"), DRIVE, reach=False).failures == ()


@pytest.mark.parametrize(
    ("cell", "log", "format"),
    [
        ("panasonic_18650pf", "25C_us06.csv", "f64"),
        ("panasonic_18650pf", "-20C_us06.csv", "q31"),
        ("lg_18650hg2", "-20C_us06.csv", "q15"),
        ("lg_18650hg2", "40C_us06.csv", "f32"),
        ("calce_a123_18650", "20C_us06.csv", "q15"),
    ],
)
@pytest.mark.exhaustive
def test_default_keeps_its_bounds_over_whole_measured_logs(data, cell, log, format):
    folder, spec = data / "cells" / cell, json.loads((data / "cells" / "cells.json").read_text())[cell]
    fitted = gaugegen.fit_cell(folder / spec["ocv"], [folder / name for name in spec["fit"]], spec["capacity_ah"])
    result = verify(code_for(fitted, "default", format), samples_of(folder / log, fitted), 700_000, reach=False)
    assert (result.failures, result.saturations) == ((), 0)
    assert result.bounds_pp is not None


def test_wild_samples_and_long_steps_are_verified_too():
    samples = DRIVE.copy()
    samples["current_ua"][[0, 50]] = INT32_MAX
    samples["voltage_uv"][[1, 60, 61, 80]] = 0
    samples["temperature_mc"][[2, 70, 80]] = -273_000
    samples["dt_ms"][[90, 100, 110]] = 0, 123, 28_800_000
    samples["current_ua"][110] = 1000
    for preset in ("default", "sun2019"):
        result = verify(code_for(CELL, preset, "q31"), samples, reach=False)
        assert (result.failures, result.steps) == ((), len(samples) - 2)


def planted(code, pattern, replacement):
    source, found = re.subn(pattern, replacement, code.files["gauge.c"], count=1, flags=re.DOTALL)
    assert found, f"the C no longer has {pattern}"
    return replace(code, files=code.files | {"gauge.c": source})


@pytest.mark.parametrize(
    ("fault", "format", "pattern", "replacement"),
    [
        ("sign", "f32", r"(\*innovation_out = [^;]*?) - ", r"\1 + "),
        ("sign", "q31", r"(\*innovation_out = [^;]*?) - ", r"\1 + "),
        ("shift", "q15", r"(void correct\(.*?shift_round\(\w+, )(\d+)", lambda m: f"{m[1]}{int(m[2]) + 1}"),
        (
            "table entry that the drive never reads",
            "q31",
            r"(ocv_table\[\d+\] = \{(?:[^,]*,){30})",
            r"\g<1>9999 + ",
        ),
        ("table entry", "f32", r"(ocv_table\[\d+\] = \{(?:[^,]*,){30})", r"\1 0.001f + "),
        ("dropped saturation", "q31", r"(\*rls_error_out = )saturate_bits\(([^;]*),\s+\d+,\s+g\);", r"\1\2;"),
        (
            "dropped clamp",
            "f32",
            r"g->sign_evidence = clamp_from_zero\(([^;]*),\s+SIGN_CAP\);",
            r"g->sign_evidence = \1;",
        ),
        ("getter", "q15", r"(answer->sigma_ppm = )(?=clamp)", r"\g<1>1 + "),
    ],
)
@pytest.mark.exhaustive
def test_a_fault_planted_in_the_c_fails(fault, format, pattern, replacement):
    result = verify(planted(code_for(CELL, "default", format), pattern, replacement), DRIVE, reach=False)
    assert not result.passed, fault
    assert not result.bit_exact
    assert re.search(r"\w+ is .+ in C and .+ in the simulator", result.failures[0])


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("preset", ["default", "sun2019"])
@pytest.mark.parametrize("fault", ["slope", "forgetting", "monitor"])
@pytest.mark.exhaustive
def test_a_fault_in_the_generator_fails_against_the_reference(monkeypatch, fault, preset, format):
    """The simulator shares these faults, so only the reference can show them. Each is of 2 %, or in q15 of 5 %."""
    slip = 0.95 if format == "q15" else 0.98
    if fault == "slope":
        either_side = curves.OcvTable.either_side
        monkeypatch.setattr(
            curves.OcvTable, "either_side", lambda s, centre, reach: either_side(s, centre, reach * slip)
        )
    elif fault == "forgetting":
        choose = forgetting.Forgetter.choose
        monkeypatch.setattr(forgetting.Forgetter, "choose", lambda *args: choose(*args) * slip)
    else:
        of_misfit = monitor.Evidence.of_misfit
        monkeypatch.setattr(monitor.Evidence, "of_misfit", lambda s, b, miss, time: of_misfit(s, b, miss, time * slip))
    samples = DRIVE.copy()
    samples["voltage_uv"][200:] += 900_000 * (fault == "monitor")
    result = verify(code_for(CELL, preset, format), samples, 600_000, whole_api=False)
    assert result.bit_exact
    assert re.match(r"at step \d+, \w+ is .+ in C and .+ in the reference", result.failures[0])


def any_int32(*likely):
    return st.integers(*likely) | st.integers(-INT32_MAX - 1, INT32_MAX)


SAMPLES = st.lists(
    st.tuples(
        st.integers(-CELL.limits.max_current_ua, CELL.limits.max_current_ua + 1),
        st.integers(2_000_000, 4_500_000) | any_int32(0, 6_000_000),
        any_int32(-50_000, 100_000),
        st.just(1000) | st.integers(0, MAX_STEP_MS),
    ),
    min_size=1,
    max_size=25,
)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("preset", ["default", "wang2021"])
def test_the_simulator_runs_free_to_the_same_bits_on_arbitrary_samples(preset, format):
    code = code_for(CELL, preset, format)
    library = Library(code)

    @settings(max_examples=25)
    @given(SAMPLES, st.none() | st.integers(0, 1_000_000))
    def check(rows, soc_ppm):
        status, states = library.trace(np.array(rows, SAMPLE_DTYPE), soc_ppm)
        simulated_status, simulated = code.simulator.trace(rows, soc_ppm)
        assert (list(status), states.tolist()) == (list(simulated_status), simulated.tolist())

    check()


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.exhaustive
def test_a_first_guess_on_a_plateau_passes_although_a_microvolt_moves_it(format):
    cell = gaugegen.load_cell("sun2019")
    samples = np.array([(0, round(1e6 * cell.ocv(0.85)), 25_000, 1000)] * 3, SAMPLE_DTYPE)
    for preset in ("default", "lao2018"):
        assert verify(code_for(cell, preset, format), samples, whole_api=False).failures == ()
