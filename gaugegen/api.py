"""The Python API: build, generate, verify and simulate a gauge."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from numpy.typing import ArrayLike

from gaugegen.battery.cell import Cell
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import Code, generate_code
from gaugegen.codegen.simulator import signals
from gaugegen.errors import GaugegenError
from gaugegen.export.arduino import arduino_files
from gaugegen.export.esphome import esphome_files
from gaugegen.export.fmu_archive import build_fmu
from gaugegen.export.project_files import glue_files
from gaugegen.export.rust import rust_files
from gaugegen.files.output import careful, write_file, write_files
from gaugegen.harness import verify as verification
from gaugegen.harness.board.check import Command
from gaugegen.harness.board.choice import OwnBuild
from gaugegen.harness.board.replay import replay_files
from gaugegen.harness.board.script import run_of
from gaugegen.harness.board.vectors import as_csv, as_header, vectors_of
from gaugegen.harness.running.compiled import CompiledGauge
from gaugegen.harness.running.library import Library
from gaugegen.harness.running.string_run import CompiledString
from gaugegen.harness.string.check import check_string
from gaugegen.harness.verdict import for_all_cells
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.device_check import warn_of_doubts
from gaugegen.inputs.device_file import DeviceLike, load_device
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_file import load_preset
from gaugegen.logs import Log, read_any_log, read_log
from gaugegen.logs.formats.frame import is_frame
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.simulation import simulated_drive
from gaugegen.spec.result import Result, Runner
from gaugegen.spec.samples import Samples, to_ppm, to_samples
from gaugegen.spec.string import StringResult, to_string_samples
from gaugegen.terminal.progress import progress, track

CellLike = Cell | str | Path
Cells = CellLike | Sequence[CellLike]  # several share one copy of the code
PresetLike = Preset | str | Path


class Measurements(Protocol):
    """A log that was read or simulated."""

    @property
    def time_s(self) -> ArrayLike: ...
    @property
    def current_a(self) -> ArrayLike: ...
    @property
    def voltage_v(self) -> ArrayLike: ...
    @property
    def temperature_c(self) -> ArrayLike: ...


LogLike = Measurements | str | Path | None


class Estimator(Runner, Protocol):
    def run_samples(self, samples: Samples, soc_ppm: int | None = None) -> Result: ...


def code_for(cell: Cells, preset: PresetLike, format: str, prefix: str = "gauge", *, device: DeviceLike = None) -> Code:
    cells = [load_cell(each) for each in ([cell] if isinstance(cell, CellLike) else cell)]
    hardware = load_device(device, cells[0] if cells else None)
    return generate_code(cells, load_preset(preset), format, prefix, device=hardware)


def measurements_of(log: LogLike, cell: Cell, device: Device = ORDINARY_DEVICE) -> Measurements:
    if log is None:
        return simulated_drive(cell)
    read = read_any_log if device.current_sensing == "none" else read_log
    return read(log, cells=device.series_cells) if isinstance(log, str | Path) or is_frame(log) else log


def samples_of(log: LogLike, cell: Cell) -> Samples:
    """With no log, a drive is simulated on the cell."""
    measured = measurements_of(log, cell)
    return to_samples(measured.time_s, measured.current_a, measured.voltage_v, measured.temperature_c)


def string_samples_of(log: Measurements) -> Samples | None:
    """Only a log with a column for each cell has any."""
    if not isinstance(log, Log) or log.cell_voltages_v is None:
        return None
    balancing = 0 if log.balancing is None else log.balancing
    return to_string_samples(log.time_s, log.current_a, log.cell_voltages_v, log.temperature_c, balancing)


def run_string(
    cell: CellLike, log: Log | str | Path, format: str = "f32", *, device: DeviceLike, preset: PresetLike = "default"
) -> StringResult:
    """Run the C of a device with `series_cells` over a log that has a column for each cell."""
    string = CompiledString(code := code_for(cell, preset, format, device=device))
    if (samples := string_samples_of(measurements_of(log, code.cell, code.device))) is None:
        raise GaugegenError("the log has no column for each cell, such as cell_1_v, cell_2_v and so on")
    return string.run(samples)


def build(
    cell: CellLike, preset: PresetLike = "default", format: str = "f32", *, device: DeviceLike = None
) -> Estimator:
    """Compile and load the gauge; or with ``format="reference"``, give its float64 NumPy form."""
    if format == "reference":
        loaded = load_cell(cell)
        return ReferenceGauge(loaded, load_preset(preset), load_device(device, loaded))
    return CompiledGauge(code_for(cell, preset, format, device=device))


def generate(
    cell: Cells,
    out: str | Path,
    preset: PresetLike = "default",
    format: str = "f32",
    prefix: str = "gauge",
    *,
    device: DeviceLike = None,
    cmake: bool = False,
    example: bool = False,
    selftest: bool = False,
    qemu: bool = False,
    fmu: bool = False,
    arduino: bool = False,
    replay: bool = False,
    force: bool = False,
    esphome: bool = False,
    rust: bool = False,
    url: str | None = None,
) -> list[Path]:
    """Write the header and the source file into a folder, with the build glue asked for, and return their paths.

    Without ``force``, it replaces only files that gaugegen generated.
    """
    if url is not None and not arduino:
        raise GaugegenError("--url is the home page of an Arduino library; give --arduino with it")
    if rust and arduino:
        raise GaugegenError("a Rust crate and an Arduino library would both build src/; write them to two folders")
    code = code_for(cell, preset, format, prefix, device=device)
    for each in code.source.cells:
        warn_of_doubts(each, code.device)
    contents: dict[str, str | bytes] = dict(code.files)
    if arduino:
        contents |= arduino_files(code, url)
    if esphome:
        contents |= esphome_files(code)
    if rust:
        contents |= rust_files(code)
    contents |= glue_files(code, cmake=cmake, example=example, selftest=selftest or rust, qemu=qemu)
    if fmu:
        contents[f"{prefix}.fmu"] = build_fmu(code)
    if replay:
        contents |= replay_files(code)
    files = {Path(out) / name: content for name, content in contents.items()}
    with careful(not force):
        write_files(files)
    return list(files)


def verify(
    cell: Cells,
    log: LogLike = None,
    preset: PresetLike = "default",
    format: str = "f32",
    target: str = "host",
    soc0: float | None = None,
    *,
    device: DeviceLike = None,
    reach: bool = True,
    source: str | Path | None = None,
    run: Command | None = None,
    port: str | Path | None = None,
    dump: str | Path | None = None,
    baud: int = 115200,
    timeout_s: float = 10.0,
    prefix: str | None = None,
) -> verification.Verification:
    """Check the C step by step against the simulator and the reference, and on ``target`` against the host.

    ``reach=False`` leaves out the calls that are made to reach the whole program, which are the same for every log.
    Of several cells, the log is of the first, and a drive is simulated on each of the others.
    One of ``source``, ``run``, ``port`` and ``dump`` may name a build of the user's, which must give the same bits.
    """
    own_build = OwnBuild(target, source, run, port, dump, prefix, baud, timeout_s)
    code = code_for(cell, preset, format, own_build.prefix, device=device)
    cells, results = code.source.cells, []
    for chosen, each in enumerate(cells):
        own, own_log = (code.source.of_cell(chosen).in_format(format), None) if chosen else (code, log)
        stride = verification.DRIVE_STRIDE if own_log is None and reach else 1
        measured = measurements_of(own_log, each, code.device)
        samples = samples_of(measured, each)
        with progress("checking your build") as report:  # first, since a silent board is soon known
            build = own_build.check(own, samples, to_ppm(soc0), reach, report)
        goes_on = reach and not (build and build.failure)
        with progress("verifying") as report:
            result = verification.verify(own, samples, to_ppm(soc0), target, report, stride=stride, reach=goes_on)
        if code.string:
            with progress("verifying the string"):
                result = result.with_string(check_string(code, string_samples_of(measured), target, goes_on))
        results.append(result.with_build(build))
    return for_all_cells([each.name for each in cells], results)


def vectors(
    cell: Cells,
    out: str | Path,
    log: LogLike = None,
    preset: PresetLike = "default",
    format: str = "f32",
    soc0: float | None = None,
    *,
    device: DeviceLike = None,
    prefix: str = "gauge",
    state: bool = True,
) -> Path:
    """Write each sample's integer inputs and expected outputs: as a C header if ``out`` ends in .h, or else as CSV."""
    code, path = code_for(cell, preset, format, prefix, device=device), Path(out)
    if path.name == f"{prefix}.h":
        raise GaugegenError(f"{path} is the name of the gauge's own header; write the vectors to another file")
    library = Library(code)
    run = run_of(library, samples_of(log, code.cell), to_ppm(soc0))
    table = vectors_of(library, run, state)
    write_file(path, as_header(library, run, table) if path.suffix.lower() in (".h", ".hpp") else as_csv(table))
    return path


def signal_table(
    cell: CellLike,
    log: LogLike = None,
    preset: PresetLike = "default",
    format: str = "q31",
    soc0: float | None = None,
    *,
    device: DeviceLike = None,
) -> list[signals.Signal]:
    """Simulate a fixed-point gauge with no compiler, and describe every named signal."""
    if not number_format(format).fixed:
        raise GaugegenError(f"{format} has no scales to show; the signal table is for q31 and q15")
    fixed, exact = (code_for(cell, preset, name, device=device) for name in (format, "f64"))
    samples = samples_of(log, fixed.cell)
    return signals.signal_table(
        fixed.simulator, exact.simulator, samples, to_ppm(soc0), lambda rows: track(rows, "simulating")
    )
