"""The optional files around a gauge: CMake, an example, a self-test, and what boots that in QEMU."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from gaugegen.battery.cell import Cell
from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render
from gaugegen.export.selftest.rows import choose_calls
from gaugegen.export.selftest.words import CHECKSUM_MULTIPLIER
from gaugegen.spec.samples import Sample

QEMU_MACHINES = {
    "mps2-an386": "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard",
    "microbit": "-mcpu=cortex-m0",
}
_STEP_FUNCTIONS = ("init", "step", "soc_ppm", "soc_sigma_ppm")
_START_SOC = 0.7


def glue_files(
    code: Code, *, cmake: bool = False, example: bool = False, selftest: bool = False, qemu: bool = False
) -> dict[str, str]:
    """Texts by their paths relative to the gauge's folder. `qemu` brings `cmake` and `selftest` with it."""

    def glue(template: str, **context: Any) -> str:
        return render(f"project_files/{template}.j2", digest=code.digest, prefix=code.prefix, **context)

    cmake, selftest = cmake or qemu, selftest or qemu
    files = {}
    if cmake:
        files["CMakeLists.txt"] = glue("CMakeLists.txt", example=example, selftest=selftest, qemu=qemu)
        files["gaugegen.cmake"] = render("project_files/gaugegen.cmake.j2")
    if example:
        minutes = list(_made_up_drive(code.cell, [(0.0, 0), *[(0.5, 60_000)] * 10]))
        files[f"{code.prefix}_example.c"] = glue("example.c", samples=minutes)
        offsets_uv = [1000 * (7 * cell % 16 - 8) for cell in range(16)]
        files[f"{code.prefix}_pack_example.c"] = glue("pack_example.c", samples=minutes, offsets_uv=offsets_uv)
    if selftest:
        files[f"{code.prefix}_selftest.h"] = glue("selftest.h")
        files[f"{code.prefix}_selftest.c"] = glue("selftest.c", **_selftest_context(code))
    if qemu:
        files |= {f"qemu/{name}": glue(name) for name in ("startup.c", "board.ld")}
        for machine, cpu_flags in QEMU_MACHINES.items():
            files[f"qemu/{machine}.cmake"] = glue("machine.cmake", machine=machine, cpu_flags=cpu_flags)
    return files


def _selftest_context(code: Code) -> dict[str, Any]:
    """A small chip has room only for the functions that a step needs, so their rows come first."""
    arguments, start, rows = choose_calls(code)
    functions = code.program.functions
    return {
        "arguments": arguments,
        "start": start,
        "step_functions": [function for function in functions if function.name in _STEP_FUNCTIONS],
        "other_functions": [function for function in functions if function.name not in _STEP_FUNCTIONS],
        "step_rows": [row for row in rows if row.function in _STEP_FUNCTIONS],
        "other_rows": [row for row in rows if row.function not in _STEP_FUNCTIONS],
        "at_rest": next(_made_up_drive(code.cell, [(0.0, 0)])),
        "multiplier": CHECKSUM_MULTIPLIER,
    }


def _made_up_drive(cell: Cell, loads: Iterable[tuple[float, int]]) -> Iterator[Sample]:
    """The cell's answer to pairs of a load and its milliseconds. A load of 1 is 1C, or what a weak cell can give."""
    limits = cell.limits
    temperature_c = min(max(20.0, limits.min_temperature_c), limits.max_temperature_c)
    r0, r1, tau1, r2, tau2 = map(float, cell.circuit_at(_START_SOC, temperature_c))
    full_load_a = min(cell.capacity_ah, limits.max_current_a, 0.2 / (r0 + r1 + r2))
    soc, fast_a, slow_a = _START_SOC, 0.0, 0.0
    for load, dt_ms in loads:
        current_a, dt_s = load * full_load_a, dt_ms / 1000
        soc = min(max(soc - current_a * dt_s / 3600 / cell.capacity_ah, 0.0), 1.0)
        fast_a -= (current_a - fast_a) * math.expm1(-dt_s / tau1)
        slow_a -= (current_a - slow_a) * math.expm1(-dt_s / tau2)
        voltage_v = float(cell.ocv(soc)) - r0 * current_a - r1 * fast_a - r2 * slow_a
        voltage_uv = min(max(100 * round(voltage_v * 1e4), limits.min_voltage_uv), limits.max_voltage_uv)
        yield Sample(int(current_a * 1e6), voltage_uv, round(temperature_c * 1e3), dt_ms)
