"""What measuring does to the true values."""

from dataclasses import dataclass

import numpy as np

from gaugegen.battery.cell import Floats, require_within
from gaugegen.spec.samples import MAX_CURRENT_A


@dataclass(frozen=True)
class Sensor:
    """Perfect unless told otherwise. Noise is white and Gaussian, given as its standard deviation."""

    current_noise_a: float = 0.0
    current_offset_a: float = 0.0
    current_gain_error: float = 0.0
    current_step_a: float = 0.0
    voltage_noise_v: float = 0.0
    voltage_offset_v: float = 0.0
    voltage_step_v: float = 0.0
    temperature_noise_c: float = 0.0

    def __post_init__(self) -> None:
        require_within("current_noise_a", self.current_noise_a, 0, MAX_CURRENT_A)
        require_within("current_offset_a", self.current_offset_a, -MAX_CURRENT_A, MAX_CURRENT_A)
        require_within("current_gain_error", self.current_gain_error, -0.5, 0.5)
        require_within("current_step_a", self.current_step_a, 0, MAX_CURRENT_A)
        require_within("voltage_noise_v", self.voltage_noise_v, 0, 0.2)
        require_within("voltage_offset_v", self.voltage_offset_v, -0.5, 0.5)
        require_within("voltage_step_v", self.voltage_step_v, 0, 0.2)
        require_within("temperature_noise_c", self.temperature_noise_c, 0, 10)

    @classmethod
    def typical(cls, capacity_ah: float) -> "Sensor":
        """A decent battery monitor: noise and quantisation, but no offset."""
        return cls(current_noise_a=capacity_ah / 500, voltage_noise_v=0.001, voltage_step_v=0.0005)

    def measure(
        self, current_a: Floats, voltage_v: Floats, temperature_c: Floats, seed: int
    ) -> tuple[Floats, Floats, Floats]:
        require_within("seed", seed, 0, 2**63)
        # A stream for each channel, so that one channel's setting leaves the others' noise as it was.
        streams = np.random.default_rng(seed).spawn(3)
        current_a = current_a * (1 + self.current_gain_error) + self.current_offset_a
        return (
            _digitise(current_a, self.current_noise_a, self.current_step_a, streams[0]),
            _digitise(voltage_v + self.voltage_offset_v, self.voltage_noise_v, self.voltage_step_v, streams[1]),
            _digitise(temperature_c, self.temperature_noise_c, 0.0, streams[2]),
        )


def _digitise(values: Floats, noise: float, step: float, stream: np.random.Generator) -> Floats:
    if noise:
        values = values + stream.normal(0.0, noise, values.size)
    return np.rint(values / step) * step if step > 1e-12 else values
