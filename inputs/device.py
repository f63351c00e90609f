"""A device: the hardware that measures and charges the cell, as its schematic and data sheets describe it."""

import hashlib
import json
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from gaugegen.inputs.preset_parts import Part, within

CurrentSensing = Literal["mean", "instant", "discharge_only", "none"]


class Device(Part):
    """A figure that is left out is that of ordinary hardware, or the cell's own."""

    format_version: Literal[1] = 1
    current_sensing: CurrentSensing = Field(default="mean", description="What a sample's current is")
    current_offset_a: Annotated[float, within(0, 100)] | None = Field(
        default=None, description="The most by which the current may be offset for good"
    )
    current_gain_error: Annotated[float, within(0, 0.2)] | None = Field(
        default=None, description="The most by which its gain may be wrong, as a fraction"
    )
    voltage_error_v: Annotated[float, within(0, 5)] | None = Field(
        default=None, description="The most by which the voltage may be wrong for good"
    )
    temperature_error_k: Annotated[float, within(0, 80)] | None = Field(
        default=None, description="The most by which the cell may be warmer or colder than the samples say"
    )
    series_resistance_ohm: Annotated[float, within(0, 1000)] = Field(
        default=0.0, description="Wiring, fuse and switches between the cell and the voltmeter"
    )
    charge_voltage_v: Annotated[float, within(0.001, 2000)] | None = Field(
        default=None, description="The voltage at which the charger stops"
    )
    charge_end_a: Annotated[float, within(1e-9, 2000)] | None = Field(
        default=None, description="The current at which the charger stops"
    )
    shutdown_voltage_v: Annotated[float, within(0.001, 2000)] | None = Field(
        default=None, description="The voltage at which the device stops"
    )
    peak_current_a: Annotated[float, within(1e-9, 2000)] | None = Field(
        default=None, description="The hardest burst that the device draws, which its samples may never see"
    )
    peak_duration_s: Annotated[float, within(1e-6, 3600)] | None = Field(
        default=None, description="How long that burst lasts. Without it, one second"
    )
    sleep_current_a: Annotated[float, within(0, 100)] | None = Field(
        default=None, description="What the device draws during the time off that `gauge_boot` is given"
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"cannot be {str(value).lower()}")
        return value

    def figures(self) -> dict[str, Any]:
        """What differs from the defaults, by key."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude={"format_version"})

    @property
    def digest(self) -> str:
        """SHA-256, in hexadecimal, of the figures, so that a new key changes no digest."""
        return hashlib.sha256(json.dumps(self.figures(), sort_keys=True).encode()).hexdigest()


ORDINARY_DEVICE = Device()
