"""Move what a gauge has learnt: from logs to other gauges, and from a device back to a cell file."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.api import CellLike, LogLike, PresetLike, code_for, measurements_of, samples_of
from gaugegen.battery.cell import Cell
from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import GAUGE
from gaugegen.errors import GaugegenError
from gaugegen.files.text import cannot_read
from gaugegen.fitting.learnt_cell import learnt_cell
from gaugegen.harness.checks.calls import decode, lane
from gaugegen.harness.running.library import Library
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device_file import DeviceLike
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.priors import Priors
from gaugegen.logs import Log
from gaugegen.spec import golden as blobs
from gaugegen.spec.constants.default import LOADED_C
from gaugegen.spec.golden import Golden
from gaugegen.spec.samples import OFF_UNKNOWN, PPM, Flag, Samples, Status

FULL_SOC, LEAST_DRAWN, MOST_FLAGGED = 0.98, 0.1, 0.3
_FAULTS = Flag.SIGN | Flag.MISFIT | Flag.VOLTAGE_SENSOR | Flag.COUNT
_CHECKS = 50
_REMEDIES = {
    Status.ERROR_OTHER_PRESET: "it was saved with another preset; name that with --preset",
    Status.ERROR_OTHER_DEVICE: "it was saved with another device file; name that with --device",
    Status.ERROR_VERSION: "it was saved by a gauge for several cells, or by a later gaugegen",
}


def golden(
    cell: CellLike,
    logs: Iterable[LogLike],
    preset: PresetLike = "default",
    format: str = "f32",
    *,
    device: DeviceLike = None,
) -> bytes:
    """What a gauge learns from these logs in turn, as a blob for `gauge_adopt`."""
    code, given = code_for(cell, preset, format, device=device), [logs] if isinstance(logs, str | Path | Log) else logs
    learnt = learn_from(code, [measurements_of(log, code.cell, code.device) for log in given])
    return blobs.to_blob(learnt, code.cell.digest)


def learn_from(code: Code, logs: Sequence[LogLike]) -> Golden:
    """The device is taken to be switched off between two logs, for an unknown time."""
    _require_learning(code)
    library, drawn = Library(code), 0.0
    state = np.zeros(1, library.record_dtype(GAUGE))
    for number, log in enumerate(logs, start=1):
        samples = code.cell.limits.require_some_voltage(samples_of(log, code.cell))
        if (share := _live_through(library, state, samples)) > MOST_FLAGGED:
            raise GaugegenError(
                f"{getattr(log, 'name', f'log {number}')}: the gauge raised a fault flag for {share:.0%} of it, "
                "so what it learnt would be wrong; `gaugegen run` on that log names the fault"
            )
        drawn += float(np.abs(samples["current_ua"]) @ samples["dt_ms"].astype(float)) / 3.6e12 / code.cell.capacity_ah
    if not logs or (drawn < LEAST_DRAWN and code.device.current_sensing != "none"):
        raise GaugegenError(f"the logs move {drawn:.0%} of the capacity, which teaches nothing; log a whole discharge")
    return _learnt_in(library, state)


def _require_learning(code: Code) -> None:
    if code.preset.circuit.kind != "tables":
        raise GaugegenError(f"the preset {code.preset.name} learns nothing that lasts; use `default` or `tables`")


def _as_gauge(library: Library, state: NDArray[np.void]) -> Any:
    ffi, _ = library.api
    return ffi.from_buffer("gauge_t *", state.view(np.uint8))


def _live_through(library: Library, state: NDArray[np.void], samples: Samples) -> float:
    """Returns the fraction of the time in which a fault was flagged."""
    (ffi, api), cell, first = library.api, library.code.cell, samples[0]
    gauge = _as_gauge(library, state)
    api.gauge_wake(gauge, ffi.new("gauge_sample_t *", first.tolist()), OFF_UNKNOWN)
    if first["voltage_uv"] >= 1e6 * cell.ocv(FULL_SOC) and first["current_ua"] > -1e6 * LOADED_C * cell.capacity_ah:
        api.gauge_set_full(gauge)
    flagged = []
    for stretch in np.array_split(samples[1:], _CHECKS):
        library.run(state, True, stretch, None)
        flagged.append(bool(api.gauge_flags(gauge) & _FAULTS))
    return float(np.mean(flagged))


def _learnt_in(library: Library, state: NDArray[np.void]) -> Golden:
    code, (_, api) = library.code, library.api
    members = lane(decode(code.program, code.simulator.unpack(state), 1), 0)
    priors = Priors(code.cell, code.preset, Hardware(code.cell, code.device))
    if code.device.current_sensing == "none":
        return Golden(resistance_health=members["health"], steady_resistance=members["health"])
    *knots, capacity = (members[name] for name, mirror in code.mirrors.items() if mirror.key == "knots")
    gain = max(members.get("lasting_gain", 0.0), priors.least_health * min(1 / capacity, 1) - 1)
    steady = 1 + priors.pulse_fraction * gain + priors.lasting_fraction * members["drop_scale"]
    sigma = api.gauge_capacity_sigma_ppm(_as_gauge(library, state)) / PPM
    uncertainty = min(sigma / priors.capacity_variance**0.5, 1.0)
    return Golden(capacity, 1 + gain, steady, uncertainty, *(knot / capacity for knot in knots))


def cell_from_state(
    cell: CellLike, state: bytes | str | Path, preset: PresetLike = "default", *, device: DeviceLike = None
) -> Cell:
    """The cell as a gauge has learnt it. `state` is what `gauge_save` wrote, or a golden blob, or a file of either."""
    loaded, name = load_cell(cell), "the state" if isinstance(state, bytes | bytearray) else str(state)
    blob = bytes(state) if isinstance(state, bytes | bytearray) else _read_blob(state)
    try:
        envelope = blobs.open_envelope(blob)
        if envelope.cell != int(loaded.digest[:8], 16):
            raise GaugegenError("it is of another cell file; give the one that the gauge was generated from")
        if envelope.format_code == blobs.GOLDEN_FORMAT:
            learnt = blobs.golden_in(envelope)
        else:
            format = next((each.name for each in FORMATS.values() if each.code == envelope.format_code), "f32")
            learnt = _restored(code_for(loaded, preset, format, device=device), blob)
    except GaugegenError as error:
        raise GaugegenError(f"{name}: {error}") from None
    if learnt.uncertainty > 0.95:
        logging.getLogger("gaugegen").warning("%s: the gauge has not yet learnt the capacity", name)
    return learnt_cell(loaded, learnt)


def _read_blob(path: str | Path) -> bytes:
    """As it is, or as the hexadecimal that firmware prints."""
    try:
        with open(path, "rb") as file:
            content = file.read(blobs.MAX_BLOB_BYTES)
    except OSError as error:
        raise cannot_read(path, error) from error
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return bytes.fromhex(text.lower().replace("0x", "").replace(",", " "))
    except ValueError:
        return content


def _restored(code: Code, blob: bytes) -> Golden:
    _require_learning(code)
    library = Library(code)
    (_, api), state = library.api, np.zeros(1, library.record_dtype(GAUGE))
    status = Status(api.gauge_restore(_as_gauge(library, state), blob, len(blob)))
    if status != Status.OK:
        raise GaugegenError(_REMEDIES.get(status, f"gauge_restore refuses it with {status.name}"))
    return _learnt_in(library, state)
