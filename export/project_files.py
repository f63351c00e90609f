"""The optional files around a gauge: CMake, an example, a self-test, and what boots that in QEMU."""

import math
import random
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render
from gaugegen.spec.samples import INT32_MAX, Sample

QEMU_MACHINES = {
    "mps2-an386": "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard",
    "microbit": "-mcpu=cortex-m0",
}
_CHECKSUM_MULTIPLIER = 0x9E3779B1
_SELFTEST_ROWS = 128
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
        minutes = list(_made_up_drive(code.cell, [(0.0, 0), *[(0.5, 60_000)] * 10], warming_c=0.0))
        files[f"{code.prefix}_example.c"] = glue("example.c", samples=minutes)
        offsets_uv = [1000 * (7 * cell % 16 - 8) for cell in range(16)]
        files[f"{code.prefix}_pack_example.c"] = glue("pack_example.c", samples=minutes, offsets_uv=offsets_uv)
    if selftest:
        files[f"{code.prefix}_selftest.h"] = glue("selftest.h")
        files[f"{code.prefix}_selftest.c"] = glue("selftest.c", **_expected_results(code, _selftest_samples(code)))
    if qemu:
        files |= {f"qemu/{name}": glue(name) for name in ("startup.c", "board.ld")}
        for machine, cpu_flags in QEMU_MACHINES.items():
            files[f"qemu/{machine}.cmake"] = glue("machine.cmake", machine=machine, cpu_flags=cpu_flags)
    return files


def _expected_results(code: Code, samples: list[Sample]) -> dict[str, Any]:
    simulator, numbers = code.simulator, number_format(code.format)
    dtype = simulator.record_dtype()
    members = [(name, dtype[name].kind == "f") for name in dtype.names or ()]
    rows = []
    for sample, (status, memory) in zip(samples, simulator.steps(samples, None), strict=True):
        checksum = int(simulator.call("soc_sigma_ppm", dict(memory)))
        for name, _ in members:
            stored = np.array([memory[name]], dtype[name].newbyteorder("<"))
            for word in stored.view("<u4").tolist():
                rotated = (checksum << 5 | checksum >> 27) % 2**32
                checksum = (rotated ^ word) * _CHECKSUM_MULTIPLIER % 2**32
        rows.append((*sample, status, int(simulator.call("soc_ppm", dict(memory))), checksum))
    real = None if numbers.fixed else numbers.c_type
    return {"rows": rows, "members": members, "real": real, "multiplier": _CHECKSUM_MULTIPLIER}


def _selftest_samples(code: Code) -> list[Sample]:
    """Steps of load at the preset's own period; then jitter, a long sleep, and each kind of wild sample."""
    period_ms = getattr(code.preset.identification, "period_ms", 1000)
    draw = random.Random(0).random  # the one method whose stream is the same in every version of Python
    loads, load = [], 0.0
    for row in range(_SELFTEST_ROWS):
        load = 1.6 * draw() - 0.6 if row % 4 == 3 else load
        jitter = 0.98 + 0.04 * draw() if row > _SELFTEST_ROWS // 2 else 1.0
        loads.append((load, round(period_ms * jitter)))
    loads[-24], loads[-8] = (0.0, 86_400_000), (0.5, 0)
    samples = list(_made_up_drive(code.cell, loads, warming_c=0.1))
    for row, field in ((-20, "current_ua"), (-16, "voltage_uv"), (-12, "temperature_mc")):
        samples[row] = samples[row]._replace(**{field: INT32_MAX})
    return samples


def _made_up_drive(cell: Cell, loads: Iterable[tuple[float, int]], warming_c: float) -> Iterator[Sample]:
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
        temperature_c = min(temperature_c + warming_c, limits.max_temperature_c)
