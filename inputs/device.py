"""A device: the hardware that measures and charges the cell, as its schematic and data sheets describe it."""

import hashlib
import json
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidationInfo, field_validator

from gaugegen.inputs.preset_parts import Part, within

CurrentSensing = Literal["mean", "instant", "discharge_only", "none"]
_Amperes = Annotated[float, within(0, 2000)]
_SOME = Field(min_length=2, max_length=16)
_Rating = _Amperes | Annotated[tuple[_Amperes, ...], _SOME]
_Temperatures = Annotated[tuple[Annotated[float, within(-80, 150)], ...], _SOME]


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
    series_cells: Annotated[int, within(2, 255)] | None = Field(default=None, description="The cells of a string")
    balance_current_a: Annotated[float, within(0, 100)] | None = Field(
        default=None, description="What a cell's balancer draws while it is on"
    )
    max_charge_a: _Rating | None = Field(default=None, description="One rated current, or one for each temperature")
    max_discharge_a: _Rating | None = Field(default=None, description="The same for a discharge")
    limit_temperatures_c: _Temperatures | None = Field(default=None, description="The temperatures of those lists")

    @field_validator("max_charge_a", "max_discharge_a", "limit_temperatures_c", mode="wrap")
    @classmethod
    def _as_tuple(cls, value: Any, validate: Any, info: ValidationInfo) -> Any:
        """Pydantic would report a failure for each shape."""
        try:
            return validate(tuple(value) if isinstance(value, list) else value)
        except ValidationError:
            kinds = (
                "2 to 16 temperatures from -80 to 150"
                if "temp" in str(info.field_name)
                else "one current, or 2 to 16, from 0 to 2000"
            )
            raise ValueError(f"must be {kinds}") from None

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
