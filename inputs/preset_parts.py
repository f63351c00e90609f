"""The parts that a preset chooses among, each with its settings. None depends on the size of the cell."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import fold, suggest
from gaugegen.inputs.laws import LAWS, Setting
from gaugegen.spec.constants.circuit import FEWEST_EXCITED_STEPS

Discretisation = Literal["zoh", "bilinear", "euler"]


@dataclass(frozen=True)
class Bounds:
    low: float
    high: float

    def __call__(self, value: Any) -> Any:
        for number in value if isinstance(value, tuple) else (value,):
            if not self.low <= number <= self.high:
                raise ValueError(f"must be from {self.low:g} to {self.high:g}, not {number:g}")
        return value


def within(low: float, high: float) -> AfterValidator:
    return AfterValidator(Bounds(low, high))


Factors = tuple[Annotated[float, within(0.001, 1)], Annotated[float, within(1, 100)]]


class Part(BaseModel):
    """The manual's tables of settings are made from each field's default, bounds and description."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation in (float, int):
            raise ValueError(f"must be a number, not {str(value).lower()}")
        return value


class Circuit(Part):
    """In `pngv`, the voltage on the series capacitor is the OCV curve's change, so it adds no state."""

    kind: Literal["1rc", "2rc", "pngv"]
    ocv: Literal["single", "per_direction"] = Field(
        default="single",
        description="With `per_direction`, the regression and the look-ahead use the charge curve after a charge",
    )
    coulombic_efficiency: Annotated[float, within(0.5, 1)] = Field(
        default=1.0, description="The fraction of a charging current that is stored"
    )

    @property
    def branches(self) -> int:
        return 1 if self.kind == "1rc" else 2


class TableCircuit(Part):
    """The cell's whole model, with its tables read at the present SOC and temperature."""

    kind: Literal["tables"] = "tables"
    refresh_s: Annotated[float, within(0.1, 30)] = Field(
        default=30.0, description="How often the filter runs and the tables are read"
    )
    starting_load_c: Annotated[float, within(0, 2)] = Field(
        default=0.3, description="The recent load of a cell that is in use at the start"
    )
    starting_diffusion_c: Annotated[float, within(0, 1)] = Field(
        default=0.08, description="The diffusion that is left from earlier use, at a start"
    )
    drop_variance_share: Annotated[float, within(0, 1)] = Field(
        default=0.0, description="The variance of the voltage's error, as a fraction of the squared drop"
    )
    charging_variance_share: Annotated[float, within(0, 1)] = Field(
        default=0.0, description="A further fraction after a charge"
    )
    untested_variance_share_per_k: Annotated[float, within(0, 0.1)] = Field(
        default=0.0036, description="A further fraction for each degree outside the tested temperatures"
    )

    @property
    def branches(self) -> int:
        return 2

    @property
    def refresh_ms(self) -> int:
        return round(self.refresh_s * 1000)


class NoIdentification(Part):
    """The filter keeps the cell's nominal values."""

    kind: Literal["none"] = "none"


class GivenElements(Part):
    """The filter takes the elements that firmware sets, and until then the nominal ones."""

    kind: Literal["given"] = "given"


class TableElements(Part):
    """The filter takes the resistances of the cell's tables, at the present SOC and temperature."""

    kind: Literal["cell_tables"] = "cell_tables"


class ArxIdentification(Part):
    """RLS on the circuit's difference equation."""

    kind: Literal["arx"] = "arx"
    discretisation: Discretisation = Field(default="bilinear", description="`euler` is backward Euler")
    constant_term: bool = Field(
        default=False, description="Regress V with a constant, which gives the OCV, in place of OCV(SOC) − V"
    )
    given_ocv: bool = Field(default=False, description="Regress on the OCV that firmware sets, in place of OCV(SOC)")
    period_s: Annotated[float, within(0.01, 60)] = Field(
        default=1.0, description="The RLS's period. Faster samples are averaged, and one over 10 % slower is skipped"
    )
    settling_steps: Annotated[int, within(0, 100)] = Field(
        default=10, description="Periods skipped at the start, while the filter corrects a wrong guess"
    )
    initial_covariance_per_v2: Annotated[float, within(1e-2, 1e8)] = Field(
        default=1e5, description="Of the voltage terms"
    )
    initial_covariance_per_c2: Annotated[float, within(1e-4, 1e6)] = Field(
        default=3000.0, description="Of the current terms and the constant"
    )
    covariance_cap: Annotated[float, within(1, 1000)] = Field(
        default=1.0, description="Stops wind-up: D in P = U·D·Uᵀ stays under this times its initial value"
    )
    adopt_every_steps: Annotated[int, within(1, 20)] = Field(
        default=1, description="To save instructions, work out the elements and apply the caps only this often"
    )
    adopt_r0_alone: bool = Field(
        default=False, description="Take a plausible R0 even when the other values are rejected"
    )
    r0_range: Factors = Field(default=(0.2, 20.0), description="Plausible R0, as factors of the nominal R0")
    branch_resistance_range: Factors = Field(
        default=(0.001, 3.0), description="The same for a branch, of the nominal R0 + R1 + R2"
    )
    time_constant_range: Factors = Field(
        default=(0.002, 3.0), description="The same, of the shortest and the longest nominal time constant"
    )
    min_current_step_c: Annotated[float, within(0, 2)] = Field(
        default=0.05,
        description="The RLS runs only after the current has changed by this in a period. 0 runs it always",
    )
    excited_s: Annotated[float, within(0.01, 3600)] = Field(
        default=60.0, description="How long it then runs, before the load counts as steady"
    )
    nominal_branches_when_steady: bool = Field(
        default=True, description="Under a steady load, the filter takes the nominal branches, scaled as R0 is"
    )

    @model_validator(mode="after")
    def _one_source_of_ocv(self) -> Self:
        if self.given_ocv and self.constant_term:
            raise ValueError("given_ocv and constant_term both stand for the OCV: set one of them to false")
        return self

    @property
    def excited_steps(self) -> int:
        return max(round(1000 * self.excited_s / self.period_ms), FEWEST_EXCITED_STEPS)

    @property
    def period_ms(self) -> int:
        return round(self.period_s * 1000)


class GainIdentification(Part):
    """RLS on the relative errors of the tables' R0 and R1. The forgetting factor is that of one second."""

    kind: Literal["gains"] = "gains"
    r0_covariance_cap_per_v2: Annotated[float, within(1, 1e3)] = Field(
        default=120.0,
        description="The initial and largest covariance of R0's error. A high one lets current noise wear R0 down",
    )
    covariance_cap_per_v2: Annotated[float, within(1, 5e4)] = Field(default=22000.0, description="The same for R1's")
    r1_share: Annotated[float, within(0, 0.7)] = Field(
        default=0.17,
        description="The fraction of R1's error, which is seen over a second, that holds for the settled branch",
    )
    r2_share: Annotated[float, within(0, 1)] = Field(
        default=0.12, description="The fraction of R1's error that R2 has too"
    )
    relaxation_s: Annotated[float, within(60, 1e7)] = Field(
        default=800.0, description="With nothing to go on, both errors return to the resistance health in this time"
    )


class Forgetting(Part):
    """A law's name, and beside it the settings that the law declares."""

    model_config = ConfigDict(extra="allow")

    law: str

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "law" not in table:
            return table
        given = folded_keys(table)
        name = fold(str(given.pop("law")))
        if name not in LAWS:
            raise ValueError(f"there is no law '{name[:60]}': {suggest(name, LAWS)}")
        declared = LAWS[name].settings
        for key in given:
            if key not in declared:
                raise ValueError(f"the law '{name}' has no setting '{key[:60]}': {suggest(key, declared)}")
        return {"law": name} | {
            key: checked_setting(key, given.get(key, setting.default), setting) for key, setting in declared.items()
        }


def checked_setting(key: str, value: Any, setting: Setting) -> float:
    kind = type(setting.default)
    if isinstance(value, str):  # a quoted value, which pydantic accepts in the other tables
        with suppress(ValidationError):
            value = TypeAdapter(kind).validate_python(value)
    if not isinstance(value, int | float) or isinstance(value, bool) != (kind is bool):
        raise ValueError(f"{key} must be {'true or false' if kind is bool else 'a number'}, not {value!r:.60}")
    if not setting.low <= value <= setting.high:
        raise ValueError(f"{key} must be from {setting.low:g} to {setting.high:g}, not {value!r:.60}")
    if kind(value) != value:
        raise ValueError(f"{key} must be a whole number, not {value}")
    return kind(value)


class CountingFilter(Part):
    """Charge is counted, and the voltage never corrects it."""

    kind: Literal["counting"] = "counting"
    discretisation: Discretisation = Field(default="zoh", description="`euler` is forward Euler")
    initial_soc_variance: Annotated[float, within(1e-6, 0.25)] = Field(default=0.01, description="Of the starting SOC")
    current_gain_error: Annotated[float, within(1e-5, 0.5)] = Field(
        default=0.01, description="Sigma grows by this fraction of all charge moved, up to 0.5"
    )
    current_offset_c: Annotated[float, within(1e-6, 0.1)] = Field(
        default=0.002, description="Sigma also grows as this current would count"
    )


class KalmanFilter(Part):
    """Q, R and P0. The initial variances are also the largest that the filter ever holds."""

    kind: str
    discretisation: Discretisation = Field(default="zoh", description="`euler` is forward Euler")
    soc_process_variance_per_s: Annotated[float, within(1e-12, 1e-4)] = Field(default=1e-10, description="Q of the SOC")
    branch_process_variance_v2_per_s: Annotated[float | tuple[float, float], within(1e-10, 1e-2)] = Field(
        default=3e-5, description="Q of each branch voltage, or a pair: the fast branch's and the slow one's"
    )
    voltage_variance_v2: Annotated[float, within(1e-10, 1)] = Field(default=1e-4, description="R")
    initial_soc_variance: Annotated[float, within(1e-6, 0.25)] = Field(
        default=0.01, description="P0 of the SOC, and its cap"
    )
    initial_branch_variance_v2: Annotated[float, within(1e-8, 0.1)] = Field(
        default=5e-5, description="P0 of each branch voltage, and its cap"
    )
    unmodelled_soc_variance: Annotated[float, within(1e-8, 0.25)] = Field(
        default=1e-4, description="Added to the reported variance only, since P knows nothing of the model's error"
    )

    @field_validator("branch_process_variance_v2_per_s", mode="wrap")
    @classmethod
    def _number_or_pair(cls, value: Any, check: Any) -> Any:
        """A union's own error would list each of its types."""
        numbers = value if isinstance(value, list | tuple) else [value]
        with suppress(ValidationError):
            if not any(isinstance(number, bool) for number in numbers):
                return check(TypeAdapter(float | tuple[float, float]).validate_python(value))
        raise ValueError("must be a number or a pair of numbers, each from 1e-10 to 0.01")

    def branch_process_variances(self, branches: int) -> tuple[float, ...]:
        given = self.branch_process_variance_v2_per_s
        return given if isinstance(given, tuple) else (given,) * branches


class ExtendedFilter(KalmanFilter):
    kind: Literal["ekf"] = "ekf"


class UnscentedFilter(KalmanFilter):
    kind: Literal["ukf"] = "ukf"
    alpha: Annotated[float, within(1e-4, 1)] = Field(
        default=1.0,
        description="The sigma points' spread. Close ones take a corner of the OCV table for a sharp bend",
    )
    beta: Annotated[float, within(0, 4)] = Field(
        default=2.0, description="Added to the centre point's weight in the variance"
    )
    kappa: Annotated[float, within(0, 3)] = Field(
        default=0.0, description="Added to the number of states in the spread"
    )


class LearningFilter(Part):
    """A UKF on the charge, the learnt curve and the causes of error. "Per SOC" is per capacity of charge moved."""

    kind: Literal["learning_ukf"] = "learning_ukf"
    initial_soc_variance: Annotated[float, within(0.02, 0.1)] = Field(
        default=0.076, description="Of a guessed SOC, and its cap"
    )
    soc_variance_per_s: Annotated[float, within(1e-12, 1e-7)] = Field(
        default=1.5e-10, description="The SOC's process noise with time, as from self-discharge"
    )
    soc_variance_per_soc: Annotated[float, within(0, 1e-2)] = Field(
        default=0.0, description="The same with charge moved"
    )
    initial_capacity_variance: Annotated[float, within(1e-6, 4e-3)] = Field(
        default=0.0006, description="How far the capacity may lie from a laboratory's fit, relatively"
    )
    capacity_variance_per_soc: Annotated[float, within(0, 1e-2)] = Field(
        default=4e-05, description="How fast it may change"
    )
    resistance_sigma: Annotated[float, within(1e-3, 0.3)] = Field(
        default=0.011, description="How far the drop under a lasting load may lie from such a fit's, relatively"
    )
    shape_sigma_soc: Annotated[float, within(0, 0.1)] = Field(
        default=0.0081, description="How far along the SOC the OCV curve may be out of place"
    )
    shape_residual_share: Annotated[float, within(0, 2)] = Field(
        default=0.15, description="The fraction of the fit's residual that is an error of the curve"
    )
    shape_gap_share: Annotated[float, within(0, 2)] = Field(
        default=0.85, description="The same, of the gap between the OCV curves, after a charge"
    )
    shape_length_soc: Annotated[float, within(0.005, 1)] = Field(
        default=0.018, description="The charge over which the curve's error changes"
    )
    noise_share: Annotated[float, within(0.05, 200)] = Field(
        default=13.0, description="The measurement's noise for one second, over the voltage's variance"
    )
    noise_per_squared_innovation: Annotated[float, within(0, 200)] = Field(
        default=31.0, description="Further noise in proportion to the squared innovation"
    )


class Monitor(Part):
    misfit_v: Annotated[float, within(0.005, 2)] = Field(
        default=0.3, description="A voltage error that lasts above this raises `MISFIT`"
    )


def folded_keys(table: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if fold(key) in folded:
            raise GaugegenError(f"{where}'{fold(key)[:60]}' is given twice")
        folded[fold(key)] = value
    return folded
