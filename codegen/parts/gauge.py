"""Assemble the parts that a preset names into the functions of the C API."""

from collections.abc import Callable
from dataclasses import replace

from gaugegen.battery.cell import Cell
from gaugegen.codegen.parts.api import LARGEST_OUTPUT, READS, WRITES, fraction, in_units
from gaugegen.codegen.parts.application.functions import application_functions
from gaugegen.codegen.parts.default.estimator import TableEstimator
from gaugegen.codegen.parts.default.voltage_only import VoltageEstimator
from gaugegen.codegen.parts.estimator import Estimator, Health
from gaugegen.codegen.parts.golden import learning_function
from gaugegen.codegen.parts.learnt import LEARNT, Learnt
from gaugegen.codegen.parts.papers.estimator import CircuitEstimator
from gaugegen.codegen.parts.papers.given import giving_functions
from gaugegen.codegen.parts.papers.inspection import Inspection
from gaugegen.codegen.parts.reading import SAMPLE, Reading, Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.parts.string.functions import String
from gaugegen.codegen.passes.hints import apply_hints, check_hints
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32, SATURATED, Function, Parameter, Program, Range, Record, Type, Variable
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.preset import Preset
from gaugegen.spec.constants.monitor import TEMPERATURE_MARGIN_C
from gaugegen.spec.samples import PPM, Flag, Status

SOC_PPM = Variable(None, "soc_ppm", Type.INT, INT32)
SUMMARY = Record("summary", "summary_t", "What is worth keeping of a gauge when its cell file or preset changes.")
ANSWER = Record("answer", "answer_t", "What a stage works out for more than one function.", local=True)
PARAMETERS = Record("parameters", "parameters_t", "The circuit as the gauge now sees it. What it lacks reads 0.")

_SUMMARY_MEMBERS = {
    "soc_ppm": "state of charge",
    "soc_sigma_ppm": "its standard deviation",
    "capacity_health_ppm": "capacity, over the cell file's",
    "resistance_health_ppm": "resistance, over the cell file's",
}
_PARAMETER_MEMBERS = {
    "r0_uohm": "series resistance",
    "r1_uohm": "fast branch",
    "tau1_ms": "",
    "c1_df": "tenths of a farad",
    "r2_uohm": "slow branch",
    "tau2_ms": "",
    "c2_df": "",
    "forgetting_ppm": "the RLS's last lambda",
    "predicted_voltage_uv": "what the model expected of the last sample",
    "identified_ocv_uv": "from a regression with a constant term",
    "rejections": "identified values refused as implausible so far",
}

# By the kind of the preset's circuit.
_ESTIMATORS: dict[str, Callable[[Layout, Sensors, Preset], Estimator]] = {
    "1rc": CircuitEstimator,
    "2rc": CircuitEstimator,
    "pngv": CircuitEstimator,
    "tables": TableEstimator,
}


class Gauge:
    def __init__(self, cell: Cell, preset: Preset, device: Device = ORDINARY_DEVICE) -> None:
        self.cell = cell
        self.layout = layout = Layout()
        self.sensors = Sensors(layout, cell, device)
        estimator = VoltageEstimator if device.current_sensing == "none" else _ESTIMATORS[preset.circuit.kind]
        self.estimator: Estimator = estimator(layout, self.sensors, preset)
        layout.add(SOC_PPM)
        self.sigma_ppm = layout.add(Variable(ANSWER, "sigma_ppm", Type.INT, Range(1, PPM), doc="of the SOC"))
        self.summary = self.declare(SUMMARY, _SUMMARY_MEMBERS)
        self.parameters = self.declare(PARAMETERS, _PARAMETER_MEMBERS)

    def program(self) -> Program:
        functions = tuple(self.functions())
        program = Program(self.layout.in_order(), functions)
        check_hints(program, self.estimator.hints)
        return apply_hints(program, self.estimator.hints)

    def adoption(self) -> Program:
        """The record of learnt values, and the function that takes it over. The sample is one that measures nothing."""
        b = Builder()
        reading, learnt = Reading(b, self.sensors), Learnt(b, self.estimator.hints.members)
        learnt.copy(temperature_mc=self.sensors.temperature_mc, saturated=SATURATED)
        self.estimator.adopt(b, reading, learnt)
        function = b.finish("adopt_learnt", [WRITES, Parameter(SAMPLE), Parameter(LEARNT)], Status.OK)
        # As quick as the step, so that the two share the reading of the tables.
        program = Program(tuple(learnt.variables), (replace(function, quick=self.estimator.quick),))
        return apply_hints(program, self.estimator.hints)

    def string(self) -> Program | None:
        if not self.sensors.device.series_cells:
            return None
        assert isinstance(self.estimator, TableEstimator)
        return String(self.estimator, self.sensors).program()

    def declare(self, record: Record, members: dict[str, str]) -> dict[str, Variable]:
        """Add a struct of integers to the API."""
        return {
            name: self.layout.add(Variable(record, name, Type.INT, INT32, doc=doc)) for name, doc in members.items()
        }

    def functions(self) -> list[Function]:
        # The starting functions are as quick as the step, so that a stage they share comes out the same.
        running = (self._init(), self._init_at(), self._resume(), self._step())
        published = self.estimator if isinstance(self.estimator, CircuitEstimator) else None
        return [
            *(replace(function, quick=self.estimator.quick) for function in running),
            self._getter("soc_ppm", self.soc_ppm),
            self._getter("soc_sigma_ppm", self._soc_sigma_ppm),
            self._getter("capacity_sigma_ppm", self._capacity_sigma_ppm),
            self._getter("flags", self._flags),
            self._getter("current_ua", self._current_ua),
            self._summary(),
            self._parameters(),
            *application_functions(self.layout, self.sensors, self.estimator, SOC_PPM),
            learning_function(self.layout, self.estimator.learn),
            *Inspection(self.layout, self.sensors, published).functions(),
            *giving_functions(self.layout, self.sensors, published, self.parameters),
        ]

    def soc(self, b: Builder) -> Value:
        return b[self.estimator.soc].clamp(0.0, 1.0)

    def soc_ppm(self, b: Builder) -> Value:
        return (b[self.estimator.soc] * PPM).rounded(0, PPM)

    def _soc_sigma_ppm(self, b: Builder) -> Value:
        with b.stage("find_sigma", "The standard deviation of the SOC."):
            b[self.sigma_ppm] = in_units(b, self.estimator.soc_sigma(b), PPM, 1, PPM)
        return b[self.sigma_ppm]

    def _capacity_sigma_ppm(self, b: Builder) -> Value:
        return in_units(b, self.estimator.capacity_sigma(b), PPM, 1, PPM)

    def _current_ua(self, b: Builder) -> Value:
        return in_units(b, self.estimator.current(b), 1e6 * self.cell.capacity_ah, -LARGEST_OUTPUT)

    def _flags(self, b: Builder) -> Value:
        (coldest, warmest), temperature_mc = self.cell.fitted_range_c, b[self.sensors.temperature_mc]
        too_cold = temperature_mc < round((coldest - TEMPERATURE_MARGIN_C) * 1000)
        raised = self.estimator.flags(b) | {
            Flag.SATURATED: b[SATURATED].differs(0),
            Flag.TEMPERATURE: too_cold | (temperature_mc > round((warmest + TEMPERATURE_MARGIN_C) * 1000)),
        }
        bits = {flag: on.select(b.integer(flag, f"FLAG_{flag.name}"), 0) for flag, on in sorted(raised.items())}
        return b.total([bit.named(f"{flag.name}_flag".lower()) for flag, bit in bits.items()])

    def _getter(self, name: str, value: Callable[[Builder], Value]) -> Function:
        b = Builder()
        return b.finish(name, [READS], value(b))

    def _start(self, b: Builder, reading: Reading, soc: Value, *, guessed: bool) -> None:
        self.estimator.start(b, reading, soc, guessed=guessed)
        b[SATURATED] = 0

    def _init(self) -> Function:
        b = Builder()
        reading = Reading(b, self.sensors)
        b.refuse(~reading.has_voltage, Status.ERROR_VOLTAGE)
        reading.take_in(first=True)
        self._start(b, reading, self.estimator.first_guess(b, reading), guessed=False)
        return b.finish("init", [WRITES, Parameter(SAMPLE)], reading.status())

    def _start_at(self, b: Builder, soc_ppm: Variable) -> Reading:
        b.refuse((b[soc_ppm] < 0) | (b[soc_ppm] > PPM), Status.ERROR_SOC)
        reading = Reading(b, self.sensors)
        reading.take_in(first=True)
        guess = b[soc_ppm].checked(0, PPM).real().wide() * (1 / PPM)  # wide, or q15 would round the constant
        self._start(b, reading, guess.named("guess"), guessed=True)
        return reading

    def _init_at(self) -> Function:
        b = Builder()
        reading = self._start_at(b, SOC_PPM)
        return b.finish("init_at", [WRITES, Parameter(SAMPLE), Parameter(SOC_PPM)], reading.status())

    def _resume(self) -> Function:
        b = Builder()
        reading = self._start_at(b, self.summary["soc_ppm"])
        with b.stage("take_over", "Take the certainty and the health from the summary."):
            sigma, capacity, resistance = (
                fraction(b[self.summary[name]].clamp(0, most), most).named(name.removesuffix("_ppm"))
                for name, most in (
                    ("soc_sigma_ppm", PPM),
                    ("capacity_health_ppm", 3 * PPM),
                    ("resistance_health_ppm", 100 * PPM),
                )
            )
            self.estimator.set_soc(b, self.soc(b), sigma)
            self.estimator.take_over(b, Health(capacity, resistance))
        return b.finish("resume", [WRITES, Parameter(SAMPLE), Parameter(SUMMARY)], reading.status())

    def _step(self) -> Function:
        b = Builder()
        reading = Reading(b, self.sensors)
        reading.take_in(first=False)
        self.estimator.step(b, reading)
        return b.finish("step", [WRITES, Parameter(SAMPLE)], reading.status())

    def _summary(self) -> Function:
        b = Builder()
        health = self.estimator.health(b)
        b[self.summary["soc_ppm"]] = self.soc_ppm(b)
        b[self.summary["soc_sigma_ppm"]] = self._soc_sigma_ppm(b)
        b[self.summary["capacity_health_ppm"]] = in_units(b, health.capacity, PPM)
        b[self.summary["resistance_health_ppm"]] = in_units(b, health.resistance, PPM)
        return b.finish("summary", [READS, Parameter(SUMMARY, written=True)])

    def _parameters(self) -> Function:
        b = Builder()
        found, capacity_ah, origin_uv = self.estimator.parameters(b), self.cell.capacity_ah, self.sensors.origin_uv

        def microvolts(voltage: Value) -> Value:
            return in_units(b, voltage, 1e6, -LARGEST_OUTPUT) + b.integer(origin_uv, "VOLTAGE_ORIGIN_UV")

        values = {
            "r0_uohm": in_units(b, found.r0, 1e6 / capacity_ah, 1),
            "forgetting_ppm": in_units(b, found.forgetting, PPM),
            "predicted_voltage_uv": microvolts(found.predicted_voltage),
        }
        for k, (resistance, tau) in enumerate(zip(found.branch_r, found.branch_tau, strict=True), start=1):
            values[f"r{k}_uohm"] = in_units(b, resistance, 1e6 / capacity_ah, 1)
            values[f"tau{k}_ms"] = in_units(b, tau, 1e3, 1)
            values[f"c{k}_df"] = in_units(b, b.value(tau) / b.value(resistance).wide(), 10 * capacity_ah, 1)
        if found.identified_ocv is not None:
            values["identified_ocv_uv"] = microvolts(found.identified_ocv)
        if found.rejections is not None:
            values["rejections"] = found.rejections
        for name, member in self.parameters.items():
            b[member] = values.get(name, 0)
        return b.finish("parameters", [READS, Parameter(PARAMETERS, written=True)])
