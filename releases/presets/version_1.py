"""The settings of `default` in version 1 of the preset file, as release 0.1.0 had them. Never edit.

Its other settings, and its built-in presets, were those of version 2.
"""

from gaugegen.releases.presets.setting import Setting

KINDS = {"circuit": "tables", "identification": "gains", "filter": "learning_ukf"}
SETTINGS = {
    "circuit": {
        "refresh_s": Setting(10.0, 0.1, 16.0),
        "starting_load_c": Setting(0.5, 0.0, 2.0),
        "starting_diffusion_c": Setting(0.11, 0.0, 1.0),
        "first_guess_doubt": Setting(0.5, 0.0, 1.0),
        "base_variance_v2": Setting(1.5e-06, 1e-07, 0.01),
        "gain_variance_share": Setting(0.055, 0.0, 1.0),
        "charging_variance_share": Setting(0.02, 0.0, 1.0),
        "colder_variance_share_per_k": Setting(0.006, 0.0, 0.1),
        "warmer_variance_share_per_k": Setting(0.02, 0.0, 0.1),
        "temperature_margin_k": Setting(5.0, 0.0, 20.0),
        "hysteresis_variance_share": Setting(0.3, 0.0, 4.0),
    },
    "identification": {
        "r0_covariance_cap_per_v2": Setting(20.0, 1.0, 1000.0),
        "covariance_cap_per_v2": Setting(2100.0, 1.0, 50000.0),
        "r0_dead_zone": Setting(0.039, 0.0, 0.5),
        "r1_share": Setting(0.27, 0.0, 0.7),
        "r1_share_of_r0": Setting(0.1, 0.0, 0.7),
        "r2_share": Setting(0.062, 0.0, 1.0),
        "relaxation_s": Setting(4000.0, 60.0, 10000000.0),
        "health_soc": Setting(0.5, 0.05, 100.0),
    },
    "filter": {
        "initial_soc_variance": Setting(0.076, 0.02, 0.1),
        "soc_variance_per_s": Setting(8e-10, 1e-12, 1e-07),
        "soc_variance_per_soc": Setting(5e-07, 0.0, 0.01),
        "soc_variance_per_doubtful_soc": Setting(0.0002, 0.0, 0.01),
        "initial_capacity_variance": Setting(3.4e-05, 1e-06, 0.004),
        "max_capacity_variance": Setting(0.00012, 1e-06, 0.004),
        "capacity_variance_per_soc": Setting(1e-05, 0.0, 0.01),
        "soc_variance_per_soc_and_gain": Setting(0.0016, 0.0, 0.01),
        "capacity_variance_per_soc_and_gain": Setting(0.008, 0.0, 0.01),
        "health_soc": Setting(2.0, 0.05, 100.0),
        "offset_variance_c2": Setting(8e-07, 0.0, 1e-05),
        "initial_slow_current_variance_c2": Setting(0.022, 0.0001, 1.0),
        "lasting_error_share": Setting(0.016, 0.0001, 0.2),
        "noise_share": Setting(0.2, 0.05, 20.0),
        "noise_per_squared_innovation": Setting(2.0, 0.0, 4.0),
        "noise_per_squared_bend": Setting(130.0, 0.0, 500.0),
        "max_soc_gain_per_v": Setting(0.85, 0.2, 10.0),
        "reported_variance_factor": Setting(1.7, 1.0, 25.0),
        "reported_variance_per_v2": Setting(0.005, 0.0, 1.0),
        "reported_variance_per_squared_fade": Setting(0.005, 0.0, 0.1),
        "unmodelled_soc_variance": Setting(2.8e-05, 0.0, 0.01),
    },
}
