"""Call a compiled gauge through its C API, as firmware does."""

from functools import cache

import numpy as np

from gaugegen.codegen.generate import generate_code
from gaugegen.codegen.program.nodes import GAUGE
from gaugegen.harness.running.library import Library
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device import ORDINARY_DEVICE
from gaugegen.inputs.preset_file import load_preset
from gaugegen.spec.samples import PPM, SAMPLE_DTYPE, Sample, Status, to_ppm, to_samples

FORMATS = ("f64", "f32", "q31", "q15")
FLOAT_AND_FIXED = ("f32", "q15")  # for cases that generate many gauges; q15 rounds more than any other format


_LIBRARIES = {}
_load_cell = cache(load_cell)


def library(cell, preset, format, device=ORDINARY_DEVICE):
    """A tuple of cells shares one copy of the code."""
    cells = [
        _load_cell(each) if isinstance(each, str) else each for each in (cell if isinstance(cell, tuple) else [cell])
    ]
    preset = load_preset(preset)
    key = *(each.digest for each in cells), preset.digest, preset.released, format, device
    if key not in _LIBRARIES:
        _LIBRARIES[key] = Library(generate_code(cells, preset, format, device=device))
    return _LIBRARIES[key]


def samples_of(log):
    return to_samples(*log.measured)


def steady(count, current_a, voltage_v, dt_ms=1000, temperature_c=25.0):
    sample = Sample(round(current_a * 1e6), round(voltage_v * 1e6), round(temperature_c * 1e3), dt_ms)
    return np.full(count, np.array(tuple(sample), SAMPLE_DTYPE))


class Firmware:
    """Owns one gauge_t. `firmware.soc_ppm()` calls gauge_soc_ppm on it, and `firmware.lib` has the bare functions."""

    def __init__(self, cell="demo", preset="default", format="f32", device=ORDINARY_DEVICE):
        self.made_of = cell, preset, format, device
        self.library = library(*self.made_of)
        self.cell = self.library.code.cell
        self.ffi, self.lib = self.library.api
        self.state = np.zeros(1, self.library.record_dtype(GAUGE))
        self.g = self.ffi.cast("gauge_t *", self.state.ctypes.data)
        self.started = False

    def __getattr__(self, name):
        function = getattr(self.lib, f"gauge_{name}")
        return lambda *arguments: function(self.g, *arguments)

    def sample(self, fields):
        return self.ffi.new("gauge_sample_t *", [int(field) for field in fields])

    def read(self, name):
        """gauge_summary or gauge_parameters, as a dictionary."""
        struct = self.ffi.new(f"gauge_{name}_t *")
        getattr(self, name)(struct)
        return {member: getattr(struct, member) for member in dir(struct)}

    @property
    def soc(self):
        return self.soc_ppm() / PPM

    def feed(self, samples, soc0=None):
        """Step through the samples, after starting on the first if need be. Returns the SOC after each."""
        soc, sigma = np.zeros((2, len(samples)))
        self.started, self.statuses = self.library.run(
            self.state, self.started, samples, to_ppm(soc0), soc=soc, sigma=sigma
        )
        self.sigmas = sigma
        return soc

    def feed_in_detail(self, samples, soc0=None):
        """As `feed`, but returns the summary, the parameters and the flags after each sample."""
        records = {v.record.name: v.record for v in self.library.code.program.variables if v.record}
        parts = [(name, self.library.record_dtype(records[name])) for name in ("summary", "parameters")]
        details = np.zeros(len(samples), [*parts, ("flags", np.int32)])
        self.started, self.statuses = self.library.run(self.state, self.started, samples, to_ppm(soc0), details=details)
        return details

    def saved(self):
        blob = self.ffi.new("unsigned char[]", self.lib.GAUGE_SAVE_SIZE)
        assert self.save(blob, len(blob)) == 0
        return bytes(self.ffi.buffer(blob))

    def restored(self, blob):
        status = self.restore(blob, len(blob))
        self.started |= status == 0
        return status


class Screen:
    """A gauge with a display."""

    def __init__(self, gauge, samples, soc0=None):
        self.gauge, self.lib, self.display, self.done = gauge, gauge.lib, gauge.ffi.new("gauge_display_t *"), 1
        gauge.feed(samples[:1], soc0)
        assert self.lib.gauge_display_init(self.display, gauge.g, gauge.sample(samples[0])) == Status.OK

    def catch_up(self, samples):
        """What it shows before the samples that it has not had yet, and after each."""
        shown = [self.lib.gauge_display_ppm(self.display)]
        for sample in map(self.gauge.sample, samples[self.done :].tolist()):
            self.gauge.step(sample)
            self.lib.gauge_display_update(self.display, self.gauge.g, sample)
            shown.append(self.lib.gauge_display_ppm(self.display))
        self.done = len(samples)
        return np.array(shown) / PPM
