"""The whole path on a simulated cell."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from gaugegen.api import code_for, verify
from gaugegen.battery.cell import Cell
from gaugegen.evaluation.metrics import measure
from gaugegen.files.output import write_files
from gaugegen.fitting import fit_cell
from gaugegen.harness.running.compiled import CompiledGauge
from gaugegen.harness.toolchain.compiler import host_compiler
from gaugegen.harness.verify import SETTLING_S
from gaugegen.inputs.cell_file import load_cell
from gaugegen.logs import Log, write_log
from gaugegen.plots import runs as plots
from gaugegen.simulation import Sensor, SimulatedLog, simulate, simulated_drive

_FIT_TEMPERATURES_C = (10, 25, 40)
_GUESS_ERROR = -0.3
_FORMATS = ("f32", "q31")


def run_demo(output: str | Path, say: Callable[[str], None]) -> bool:
    """Returns whether the C passed verification."""
    host_compiler()  # without one, stop before anything is done
    truth = load_cell("demo")
    logs, drive = _test_logs(truth), simulated_drive(truth)
    say(f"1. Simulated a {truth.capacity_ah:g} Ah cell: a slow discharge and charge, and {len(logs) - 1} drives")

    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, log in (logs | {"test_drive.csv": drive}).items():
            write_log(folder / name, Log(*log.measured, log.ah))
        ocv, *drives = (folder / name for name in logs)
        cell = fit_cell(ocv=ocv, logs=drives)
        cell.save(folder / "cell.toml")
        files: dict[Path, str | bytes] = {Path(path.name): path.read_bytes() for path in sorted(folder.iterdir())}
    say(f"2. Fitted a cell of {cell.capacity_ah:.3f} Ah to those logs")

    codes = [code_for(cell, "default", format) for format in _FORMATS]
    files |= {Path(code.format, name): text for code in codes for name, text in code.files.items()}
    say(f"3. Generated the default gauge in {' and '.join(_FORMATS)}")

    passed = True
    for format in _FORMATS:
        check = verify(cell, drive, "default", format)
        passed &= check.passed
        say(f"4. Verified {format} on a drive that the fit has not seen")
        say("\n".join(f"     {line}" for line in check.summary()))

    result = CompiledGauge(codes[0]).run(*drive.measured, soc0=float(drive.soc[0]) + _GUESS_ERROR)
    error_pp = measure(Log(*drive.measured), drive.soc, result, SETTLING_S).rmse_pp
    say(f"5. Ran it on that simulated drive from a guess {-100 * _GUESS_ERROR:.0f} pp low")
    say(f"     RMSE after the first {SETTLING_S} s: {error_pp:.2f} pp")

    files[Path("soc.png")] = plots.render(plots.soc_figure(drive.time_s, result, drive.soc, "A simulated drive"))
    write_files({Path(output, name): content for name, content in files.items()})
    say(f"The logs, cell.toml, the C and soc.png are in {output}")
    return passed


def _test_logs(cell: Cell) -> dict[str, SimulatedLog]:
    sensor = Sensor(voltage_noise_v=0.0005)
    logs = {"ocv.csv": simulate(cell, "ocv", sensor=sensor)}
    for seed, temperature_c in enumerate(_FIT_TEMPERATURES_C, start=1):
        logs[f"drive_{temperature_c}C.csv"] = simulate(
            cell, "dst", temperature_c=temperature_c, sensor=sensor, seed=seed
        )
    return logs
