"""Each paper's test, contenders and published figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

_ROOM_RANGE_C = (18.0, 32.0)


@dataclass(frozen=True)
class Contender:
    """A built-in preset, and its published figure where the paper gives one. `soc0` replaces the true start."""

    preset: str
    published: float | None = None
    soc0: float | None = None

    @property
    def label(self) -> str:
        return self.preset if self.soc0 is None else f"{self.preset} from {self.soc0:g}"


@dataclass(frozen=True)
class Claim:
    """The first contender is the paper's own, and has the least `metric`. If not `ranked`, each must have one."""

    title: str
    metric: str  # a field of Metrics
    contenders: tuple[Contender, ...]
    ranked: bool = True


@dataclass(frozen=True)
class Experiment:
    """`paper` also names the built-in cell. Measured logs take part if they start within `temperatures_c`."""

    paper: str
    test: str
    simulation: Mapping[str, Any]  # the arguments of `simulate`
    claims: tuple[Claim, ...]
    temperatures_c: tuple[float, float] = _ROOM_RANGE_C
    simulated_settings: Mapping[str, Any] = field(default_factory=dict)


def _claim(title: str, metric: str, **published: float | None) -> Claim:
    return Claim(title, metric, tuple(Contender(preset, figure) for preset, figure in published.items()))


def _soc_rmse(**published: float) -> Claim:
    return _claim("SOC RMSE, pp", "rmse_pp", **published)


EXPERIMENTS = (
    Experiment(
        "lao2018",
        "NEDC, 5 to 45 °C",
        {"profile": "nedc", "peak_a": 5.0, "temperature_c": 5.0, "end_temperature_c": 45.0},
        (
            _soc_rmse(lao2018=0.63, lao2018_fixed_lambda=0.99, lao2018_fixed_parameters=4.77),
            _claim("J, V²", "voltage_squares_v2", lao2018=0.0390, lao2018_fixed_lambda=0.0413),
        ),
        temperatures_c=(3.0, 47.0),
    ),
    # 100 A is its tester's limit. The baselines' figures follow from the stated gains, 9.38 % and 31.97 %.
    Experiment(
        "pngv2021",
        "DST",
        {"profile": "dst", "peak_a": 100.0},
        (_soc_rmse(pngv2021=1.36, pngv2021_no_forgetting=1.50),),
    ),
    Experiment(
        "pngv2021",
        "BBDST",
        {"profile": "bbdst", "peak_a": 100.0},
        (_soc_rmse(pngv2021_bbdst=1.58, pngv2021_no_forgetting=2.32),),
    ),
    # At this peak, 70 periods take the cell from full to 10 %, as in the paper.
    Experiment(
        "wang2021",
        "DST",
        {"profile": "dst", "peak_a": 33.9, "duration_s": 70 * 360},
        (
            _claim(
                "SOC MAE, pp",
                "mae_pp",
                wang2021=0.56,
                wang2021_fixed_lambda_95=0.84,
                wang2021_fixed_lambda_97=None,
                wang2021_fixed_lambda_99=None,
            ),
            _claim(
                "voltage MAE, mV",
                "voltage_mae_mv",
                wang2021=0.156,
                wang2021_fixed_lambda_95=0.477,
                wang2021_fixed_lambda_97=0.303,
                wang2021_fixed_lambda_99=0.178,
            ),
            Claim(
                "time to converge, s",
                "converge_s",
                tuple(Contender("wang2021", soc0=soc0) for soc0 in (0.9, 0.7, 0.5)),
                ranked=False,
            ),
        ),
    ),
    Experiment(
        "dp_bess",
        "HPPC",
        {"profile": "hppc"},
        (
            _soc_rmse(dp_bess=0.40, dp_bess_ekf=0.62, dp_bess_counting=1.21),
            _claim(
                "relative voltage RMSE, %",
                "voltage_relative_rmse_pct",
                dp_bess=3.470,
                dp_bess_fixed_lambda=3.476,
                dp_bess_no_forgetting=3.479,
            ),
        ),
    ),
    # The text gives no waveform. At this peak, the means over 10 s stay near its largest current, 0.5C.
    Experiment(
        "sun2019",
        "DST",
        {"profile": "dst", "peak_a": 36.0, "step_s": 10.0},
        (
            _claim(
                "mean relative voltage error, %",
                "voltage_relative_mean_pct",
                sun2019=0.136,
                sun2019_fixed_lambda=0.372,
            ),
            _claim(
                "SD of the relative voltage error, %",
                "voltage_relative_sd_pct",
                sun2019=0.526,
                sun2019_fixed_lambda=0.947,
            ),
        ),
        simulated_settings={"identification.period_s": 10.0, "identification.adopt_every_steps": 1},
    ),
)
PAPERS = tuple(dict.fromkeys(experiment.paper for experiment in EXPERIMENTS))
