"""Every setting of version 2 of the preset file, as release 0.2.0 had it. Never edit."""

from gaugegen.releases.presets.setting import Setting

_CIRCUIT = {
    "ocv": Setting("single"),
    "coulombic_efficiency": Setting(1.0, 0.5, 1),
}
_KALMAN = {
    "discretisation": Setting("zoh"),
    "soc_process_variance_per_s": Setting(1e-10, 1e-12, 0.0001),
    "branch_process_variance_v2_per_s": Setting(3e-05, 1e-10, 0.01),
    "voltage_variance_v2": Setting(0.0001, 1e-06, 1),
    "initial_soc_variance": Setting(0.01, 1e-06, 0.25),
    "initial_branch_variance_v2": Setting(5e-05, 1e-08, 0.1),
    "unmodelled_soc_variance": Setting(0.0001, 1e-08, 0.25),
}

# By section, then by kind or law, then by key.
SETTINGS: dict[str, dict[str, dict[str, Setting]]] = {
    "circuit": {
        "1rc": _CIRCUIT,
        "2rc": _CIRCUIT,
        "pngv": _CIRCUIT,
        "tables": {
            "refresh_s": Setting(16.0, 0.1, 16),
            "starting_load_c": Setting(0.297, 0, 2),
            "starting_diffusion_c": Setting(0.1, 0, 1),
            "drop_variance_share": Setting(0.00103, 0, 1),
            "gain_variance_share": Setting(0.01, 0, 1),
            "charging_variance_share": Setting(0.0714, 0, 1),
            "untested_variance_share_per_k": Setting(0.00182, 0, 0.1),
            "hysteresis_variance_share": Setting(0.233, 0, 4),
        },
    },
    "identification": {
        "none": {},
        "arx": {
            "discretisation": Setting("bilinear"),
            "constant_term": Setting(False),
            "period_s": Setting(1.0, 0.01, 60),
            "settling_steps": Setting(10, 0, 100),
            "initial_covariance_per_v2": Setting(100000.0, 0.01, 100000000.0),
            "initial_covariance_per_c2": Setting(3000.0, 0.0001, 1000000.0),
            "covariance_cap": Setting(1.0, 1, 1000),
            "adopt_every_steps": Setting(1, 1, 20),
            "adopt_r0_alone": Setting(False),
            "r0_range": Setting([0.2, 20.0]),
            "branch_resistance_range": Setting([0.001, 3.0]),
            "time_constant_range": Setting([0.002, 3.0]),
        },
        "gains": {
            "r0_covariance_cap_per_v2": Setting(123.0, 1, 1000),
            "covariance_cap_per_v2": Setting(22000.0, 1, 50000.0),
            "r0_dead_zone": Setting(0.0207, 0, 0.5),
            "r1_share": Setting(0.155, 0, 0.7),
            "r1_share_of_r0": Setting(0.151, 0, 0.7),
            "r2_share": Setting(0.09, 0, 1),
            "diffusion_share_of_r0": Setting(0.47, 0, 1),
            "relaxation_s": Setting(1020.0, 60, 10000000.0),
        },
    },
    "forgetting": {
        "fixed": {
            "factor": Setting(0.98, 0.5, 1.0),
        },
        "fading_memory": {
            "rho": Setting(0.999, 0.5, 1.0),
        },
        "squared_error": {
            "lambda_min": Setting(0.974, 0.5, 0.9999),
            "e_base_v": Setting(0.001, 0.0001, 1.0),
        },
        "double_exponential": {
            "lambda_min": Setting(0.75, 0.5, 0.9999),
            "rho": Setting(33000.0, 1.0, 10000000.0),
            "quotient": Setting(False),
        },
        "rounded_power": {
            "lambda_min": Setting(0.98, 0.5, 0.9999),
            "h": Setting(0.9, 0.01, 0.99),
            "e_base_v": Setting(0.002, 0.0001, 1.0),
        },
        "gain_based": {
            "lambda_min": Setting(0.9, 0.5, 0.9999),
            "error_unit_v": Setting(1.0, 0.0001, 1.0),
        },
        "error_correlation": {
            "lambda_min": Setting(0.98, 0.5, 0.9999),
            "weight": Setting(0.9, 0.0, 0.999),
            "e_base_v": Setting(0.004, 0.0001, 1.0),
        },
        "annealing": {
            "lambda_min": Setting(0.95, 0.5, 0.9999),
            "trials": Setting(4, 1, 8),
            "start_temperature_v": Setting(1e-05, 1e-07, 0.01),
            "cooling": Setting(0.5, 0.1, 1.0),
        },
    },
    "filter": {
        "ukf": _KALMAN
        | {
            "alpha": Setting(1.0, 0.1, 1),
            "beta": Setting(2.0, 0, 4),
            "kappa": Setting(0.0, 0, 3),
        },
        "ekf": _KALMAN,
        "counting": {
            "discretisation": Setting("zoh"),
            "initial_soc_variance": Setting(0.01, 1e-06, 0.25),
            "current_gain_error": Setting(0.01, 1e-05, 0.5),
            "current_offset_c": Setting(0.002, 1e-06, 0.1),
        },
        "learning_ukf": {
            "initial_soc_variance": Setting(0.076, 0.02, 0.1),
            "soc_variance_per_s": Setting(1.47e-10, 1e-12, 1e-07),
            "soc_variance_per_soc": Setting(1.61e-07, 0, 0.01),
            "initial_capacity_variance": Setting(0.000254, 1e-06, 0.004),
            "capacity_variance_per_soc": Setting(1.64e-05, 0, 0.01),
            "capacity_variance_per_soc_and_gain": Setting(0.00219, 0, 0.1),
            "health_soc": Setting(4.0, 0.05, 100),
            "resistance_sigma": Setting(0.0188, 0.001, 0.3),
            "shape_sigma_soc": Setting(0.00763, 0, 0.1),
            "shape_residual_share": Setting(0.13, 0, 2),
            "shape_gap_share": Setting(0.787, 0, 2),
            "shape_length_soc": Setting(0.0974, 0.005, 1),
            "shape_growth_per_fade": Setting(35.5, 0, 50),
            "stranded_share": Setting(0.25, 0, 0.6),
            "stranded_variance_per_soc": Setting(0.000123, 0, 0.001),
            "lasting_error_share": Setting(0.00539, 0.0001, 0.06),
            "noise_share": Setting(8.0, 0.05, 50),
            "noise_per_squared_innovation": Setting(13.9, 0, 20),
        },
    },
    "monitor": {
        "": {
            "misfit_v": Setting(0.3, 0.005, 2),
        },
    },
}
