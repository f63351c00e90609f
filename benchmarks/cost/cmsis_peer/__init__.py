"""The generated `dp_bess` beside the same method written by hand on CMSIS-DSP, on an emulated Cortex-M4F."""

import hashlib
import io
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gaugegen
from gaugegen.api import code_for
from gaugegen.battery.cell import Cell
from gaugegen.battery.elements import nominal_elements
from gaugegen.cost.step import Cost, measure_cost
from gaugegen.harness.running.target_run import run_on_target
from gaugegen.logs import Log
from gaugegen.spec.samples import PPM, to_samples
from gaugegen.terminal.table import format_table

PRESET, CORE, GUESS_PPM = "dp_bess", "cortex-m4f", 800_000
VERSION, SHA256 = "1.10.3", "307d32298faa7c58db912851027fce35f886fec7eb1a27c4b309ce1a97f47519"
_FUNCTIONS = ("copy", "dot_prod", "mat_cholesky", "mat_mult", "mat_vec_mult", "mult", "offset", "scale", "sub")
_OCV_ROWS = 101


class Measured(NamedTuple):
    cost: Cost
    rmse_pp: float


@cache
def _archive() -> bytes:
    """Arm publishes the library's C in the source package of its Python binding."""
    with tempfile.TemporaryDirectory() as folder:
        pip = [sys.executable, "-m", "pip", "download", "-q", "--no-deps", "--no-binary=:all:", "--no-build-isolation"]
        subprocess.run([*pip, "-d", folder, f"cmsisdsp=={VERSION}"], check=True)
        content = next(Path(folder).iterdir()).read_bytes()
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise gaugegen.GaugegenError(f"the download of cmsisdsp {VERSION} has another checksum than expected")
    return content


@cache
def library_files() -> dict[str, str]:
    files, sources = {}, {f"arm_{name}_f32.c" for name in _FUNCTIONS}
    with tarfile.open(fileobj=io.BytesIO(_archive())) as archive:
        for member in archive:
            _, folder, *rest = [*member.name.split("/"), ""]
            if member.isfile() and folder in ("Include", "PrivateInclude"):
                files["/".join(rest[:-1])] = archive.extractfile(member).read().decode("utf-8-sig", "replace")
            elif folder == "Source" and Path(member.name).name in sources:
                files[Path(member.name).name] = archive.extractfile(member).read().decode("utf-8-sig", "replace")
    # This macro stands in for CMSIS-Core, of which the float functions use nothing.
    files["arm_math_types.h"] = "#define __GNUC_PYTHON__\n" + files["arm_math_types.h"]
    return files


def settings_header(cell: Cell, period_s: float) -> str:
    preset, nominal = gaugegen.load_preset(PRESET), nominal_elements(cell, 2)
    ukf, rls = preset.filter, preset.identification
    scale = ukf.alpha**2 * (3 + ukf.kappa)
    centre, outer = 1 - 3 / scale, [0.5 / scale] * 6
    initial_rls = np.array([rls.initial_covariance_per_v2] * 2 + [rls.initial_covariance_per_c2] * 3 + [1.0])
    branch_q = np.broadcast_to(ukf.branch_process_variance_v2_per_s, 2)
    values = {
        "C_PER_UA": 1e-6 / cell.capacity_ah,
        "PERIOD_H": period_s / 3600,
        "EFFICIENCY": preset.circuit.coulombic_efficiency,
        "ORIGIN_V": cell.ocv(0.5),
        "OCV": cell.ocv(np.linspace(0, 1, _OCV_ROWS)),
        "NOMINAL_R0": nominal.r0,
        "NOMINAL_R": nominal.branch_r,
        "NOMINAL_TAU_STEPS": nominal.branch_tau / period_s,
        "SPREAD": scale**0.5,
        "MEAN_WEIGHTS": [centre, *outer],
        "COVARIANCE_WEIGHTS": [centre + 1 - ukf.alpha**2 + ukf.beta, *outer],
        "Q": period_s * np.array([ukf.soc_process_variance_per_s, *branch_q]),
        "R": ukf.voltage_variance_v2,
        "INITIAL_P": np.diag([ukf.initial_soc_variance, *[ukf.initial_branch_variance_v2] * 2]).ravel(),
        "INITIAL_RLS_P": initial_rls,
        "LARGEST_TRACE": initial_rls.sum(),
        "LAMBDA_MIN": preset.forgetting.lambda_min,
        "ERROR_UNIT_V": preset.forgetting.error_unit_v,
    }
    lines = [f"#define OCV_ROWS {_OCV_ROWS}"]
    for name, value in values.items():
        numbers = ", ".join(f"{number:.8e}f" for number in np.atleast_1d(value))
        lines.append(f"static const float {name}{f'[] = {{{numbers}}}' if np.ndim(value) else f' = {numbers}'};")
    return "\n".join(lines) + "\n"


def peer_files(cell: Cell, period_s: float, inlined: bool = False) -> dict[str, str]:
    """With ``inlined``, the library is compiled in one unit with its caller, as link-time optimisation would do."""
    files = {name: Path(__file__).with_name(name).read_text() for name in ("peer.c", "peer.h")}
    files |= {"peer_settings.h": settings_header(cell, period_s), **library_files()}
    if inlined:
        sources = "".join(files.pop(f"arm_{name}_f32.c") for name in _FUNCTIONS)
        files["peer.c"] = sources + files["peer.c"].replace(
            "int32_t peer_step", "__attribute__((flatten)) int32_t peer_step"
        )
    return files


def measure(files: dict[str, str], prefix: str, log: Log, true_soc: np.ndarray) -> Measured:
    samples = to_samples(log.time_s, log.current_a, log.voltage_v, log.temperature_c)
    soc = run_on_target(files, prefix, CORE, samples, GUESS_PPM, "gcc").soc_ppm / PPM
    settled = slice(len(soc) // 10, None)
    rmse_pp = 100 * float(np.sqrt(np.mean((soc - true_soc)[settled] ** 2)))
    return Measured(measure_cost(files, prefix, CORE, samples, GUESS_PPM, "gcc"), rmse_pp)


def rivals(cell: Cell, log: Log) -> dict[str, Measured]:
    """On a drive that starts full, with an even period."""
    true_soc = 1 - np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0])) / 3600 / cell.capacity_ah
    period_s = float(np.median(np.diff(log.time_s)))
    return {
        "generated": measure(code_for(cell, PRESET, "f32").files, "gauge", log, true_soc),
        "on CMSIS-DSP": measure(peer_files(cell, period_s), "peer", log, true_soc),
        "on CMSIS-DSP, all inlined": measure(peer_files(cell, period_s, inlined=True), "peer", log, true_soc),
    }


def comparison(cell: Cell, log: Log) -> str:
    found = rivals(cell, log)
    own = found["generated"].cost.instructions_mean
    rows = [
        [
            name,
            f"{cost.instructions_mean:,.0f}",
            f"{own / cost.instructions_mean:.0%}",
            *(f"{size:,}" for size in (cost.flash_bytes, cost.ram_bytes, cost.stack_bytes)),
            f"{rmse_pp:.2f}",
        ]
        for name, (cost, rmse_pp) in found.items()
    ]
    header = [f"`{PRESET}`", "Instructions", "The generated code takes", "Flash, B", "RAM, B", "Stack, B"]
    return format_table([*header, "SOC RMSE, pp"], rows)
