"""The float64 gauge that generated C is held against. It takes the same integer samples, under the same rules."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from gaugegen.battery.cell import Cell
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.device_check import check_device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.reference.default.estimator import TableEstimator
from gaugegen.reference.default.voltage_only import VoltageEstimator
from gaugegen.reference.estimator import Estimate, Estimator, Reading, State
from gaugegen.reference.papers import inspection
from gaugegen.reference.papers.estimator import CircuitEstimator
from gaugegen.spec.constants.monitor import TEMPERATURE_MARGIN_C
from gaugegen.spec.result import (
    COLUMNS,
    CORRECTION_COLUMNS,
    DISPLAY_COLUMNS,
    INTERNAL_COLUMNS,
    DeferredResult,
    Result,
    zero_column,
)
from gaugegen.spec.samples import ASSUMED_TEMPERATURE_MC, PPM, Flag, Sample, Samples, Status, to_ppm, to_samples

# By the kind of the preset's circuit.
ESTIMATORS: dict[str, Callable[[Cell, Preset, Hardware], Estimator]] = {
    "1rc": CircuitEstimator,
    "2rc": CircuitEstimator,
    "pngv": CircuitEstimator,
    "tables": TableEstimator,
}


class ReferenceGauge:
    """It holds no state of its own: `init` and `step` return a new one, and leave their arguments as they were."""

    def __init__(self, cell: Cell, preset: Preset, device: Device = ORDINARY_DEVICE) -> None:
        check_device(device, cell, preset)
        self.cell = cell
        self.preset = preset
        self.device = device
        self.hardware = Hardware(cell, device)
        estimator = VoltageEstimator if device.current_sensing == "none" else ESTIMATORS[preset.circuit.kind]
        self.estimator: Estimator = estimator(cell, preset, self.hardware)

    def init(self, sample: Sample, soc_ppm: int | None = None) -> tuple[Status, State | None]:
        """Start from a guess, or with None from the sample's voltage. Nothing is corrected until the first step."""
        if soc_ppm is not None and not 0 <= soc_ppm <= PPM:
            return Status.ERROR_SOC, None
        status, reading, temperature_mc = self.read(sample, ASSUMED_TEMPERATURE_MC)
        if status < 0:
            return status, None
        if soc_ppm is None and reading.voltage_v is None:
            return Status.ERROR_VOLTAGE, None
        state = self.estimator.init(reading._replace(dt_ms=0), None if soc_ppm is None else soc_ppm / PPM)
        return status, state | {"temperature_mc": temperature_mc}

    def step(self, state: State, sample: Sample) -> tuple[Status, State]:
        status, reading, temperature_mc = self.read(sample, state["temperature_mc"])
        if status < 0:
            return status, state
        state = state | {"temperature_mc": temperature_mc}
        self.estimator.step(state, reading)
        return status, state

    def outputs(self, state: State) -> dict[str, Any]:
        """Every one of a `Result`'s `COLUMNS` but `status`."""
        (coldest, warmest), flags = self.cell.fitted_range_c, self.estimator.flags(state)
        least_mc, most_mc = (round(1000 * c) for c in (coldest - TEMPERATURE_MARGIN_C, warmest + TEMPERATURE_MARGIN_C))
        if not least_mc <= state["temperature_mc"] <= most_mc:
            flags |= Flag.TEMPERATURE
        return self.estimator.estimate(state)._asdict() | {"flags": int(flags)}

    def correction(self, state: State, sample: Sample) -> dict[str, Any]:
        """The innovation and the gain of a step from this state."""
        status, reading, _ = self.read(sample, state["temperature_mc"])
        found = inspection.correction(self.estimator, state, reading) if status >= 0 else {}
        return dict.fromkeys(CORRECTION_COLUMNS, 0.0) | found

    def internals(self, state: State) -> dict[str, Any]:
        absent = {name: 0 for name in INTERNAL_COLUMNS if name not in CORRECTION_COLUMNS}
        return absent | inspection.internals(self.estimator, state)

    def run(
        self,
        time_s: ArrayLike,
        current_a: ArrayLike,
        voltage_v: ArrayLike,
        temperature_c: ArrayLike,
        soc0: float | None = None,
    ) -> Result:
        samples = to_samples(time_s, current_a, voltage_v, temperature_c)
        return self.run_samples(self.cell.limits.require_some_voltage(samples), to_ppm(soc0))

    def run_samples(self, samples: Samples, soc_ppm: int | None = None) -> Result:
        """Start at the first sample that `init` takes. Rows before it read the guess or 0, with a sigma of 1."""
        state = None
        waiting = Estimate(soc=(soc_ppm or 0) / PPM, soc_sigma=1.0)._asdict() | {"flags": 0}
        columns = {name: zero_column(name, len(samples)) for name in COLUMNS}
        for row, sample in enumerate(samples.tolist()):
            status, state = self.init(sample, soc_ppm) if state is None else self.step(state, sample)
            columns["status"][row] = status
            for name, value in (waiting if state is None else self.outputs(state)).items():
                columns[name][row] = value
        kept = samples.copy()

        def later(names: tuple[str, ...]) -> dict[str, Any]:
            from gaugegen.reference.application.shown import show  # which builds on this class

            return show(self, kept, soc_ppm) if names == DISPLAY_COLUMNS else self._inspect(kept, soc_ppm)

        return DeferredResult.of(columns, later)

    def _inspect(self, samples: Samples, soc_ppm: int | None) -> dict[str, Any]:
        state, columns = None, {name: zero_column(name, len(samples)) for name in INTERNAL_COLUMNS}
        for row, sample in enumerate(samples.tolist() if isinstance(self.estimator, CircuitEstimator) else ()):
            values: dict[str, Any] = {} if state is None else self.correction(state, sample)
            state = (self.init(sample, soc_ppm) if state is None else self.step(state, sample))[1]
            for name, value in (values | ({} if state is None else self.internals(state))).items():
                columns[name][row] = value
        return columns

    def read(self, sample: Sample, last_temperature_mc: int) -> tuple[Status, Reading, int]:
        current_ua, voltage_uv, temperature_mc, dt_ms = map(int, sample)
        limits = self.cell.limits
        ignored, current_ua = 0, 0 if self.device.current_sensing == "none" else current_ua
        current_c = current_ua / (self.cell.capacity_ah * 1e6)
        voltage_v: float | None = voltage_uv / 1e6 + self.hardware.wiring_r * current_c
        if not limits.min_voltage_uv <= voltage_uv <= limits.max_voltage_uv:
            ignored, voltage_v = ignored | Status.IGNORED_VOLTAGE, None
        if not limits.min_temperature_mc <= temperature_mc <= limits.max_temperature_mc:
            ignored, temperature_mc = ignored | Status.IGNORED_TEMPERATURE, last_temperature_mc
        status = Status.ERROR_CURRENT if abs(current_ua) > limits.max_current_ua else Status(ignored)
        has_temperature = not ignored & Status.IGNORED_TEMPERATURE
        return (
            status,
            Reading(current_c, voltage_v, temperature_mc / 1e3, dt_ms, voltage_uv, has_temperature),
            temperature_mc,
        )
