"""How unsure of its cell a gauge starts. A laboratory's fit and a label differ in nothing else."""

import numpy as np

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, Cell
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification, LearningFilter
from gaugegen.spec.constants import default as c


class Priors:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        assert isinstance(preset.filter, LearningFilter)
        settings, share = preset.filter, cell.label_likeness

        def between(lab: float, label: float) -> float:
            return lab + share * (max(label, lab) - lab)

        capacity_sigma = between(settings.initial_capacity_variance**0.5, c.LABEL_CAPACITY_SIGMA)
        self.capacity_variance = capacity_sigma**2 + hardware.current_gain_variance
        self.curve_variance = between(*c.CURVE_SIGMAS) ** 2
        least = c.RESISTANCE_SIGMA_WITHOUT_RLS if preset.identification.kind == "none" else 0.0
        self.drop_variance = between(max(settings.resistance_sigma, least), c.LABEL_RESISTANCE_SIGMA) ** 2
        self.level_variance_v2 = between(*c.LEVEL_SIGMAS_V) ** 2 + hardware.voltage_bias_sigma_v**2
        # What a label cannot tell about the SOC is in the filter's own variance, since the gauge can learn it.
        self.floor_variance = c.SIGMA_FLOOR**2 + cell.soc_sigma_floor**2 * (1.0 if cell.is_untested else 1 - share)
        self.knot_variance = self.capacity_variance + self.curve_variance
        factor = between(1.0, c.LABEL_SHAPE_FACTOR)
        self.residual_in_shape, self.least_shape_v = factor * settings.shape_residual_share, factor * c.LEAST_ERROR_V
        self.drop_in_shape = between(*c.DROP_IN_SHAPE)
        self.shape_along_soc_sigma = factor * settings.shape_sigma_soc
        self.least_health = float(np.interp(share, (0, 1), c.LEAST_HEALTHS))
        circuit = cell.circuit_at(0.5, ROOM_TEMPERATURE_C)
        middle_r = float(circuit.r0_ohm + circuit.r1_ohm + circuit.r2_ohm) * cell.capacity_ah
        self.flat_resistance = c.FLAT_RESISTANCE_FRACTION * min(middle_r, c.MAX_RESISTANCE_V_PER_C)
        # A steady load's resistance, over the file's, is
        # 1 + pulse_fraction * the RLS's gain + lasting_fraction * drop_scale.
        r0, r1, r2 = (float(ohm) * cell.capacity_ah for ohm in (circuit.r0_ohm, circuit.r1_ohm, circuit.r2_ohm))
        self.lasting_fraction, self.pulse_fraction = (r1 + r2 + self.flat_resistance) / middle_r, 0.0
        if isinstance(rls := preset.identification, GainIdentification):
            self.pulse_fraction = (r0 + rls.r1_share * r1 + rls.r2_share * r2) / middle_r
        self.middle_slope_v = max(cell.middle_slope_v, c.LEAST_MIDDLE_SLOPE_V)
        self.cold_gain = (c.COLD_SLOPE_V / self.middle_slope_v) ** 2
        self.gentle_noise = c.GENTLE_NOISE * max((c.STEEP_V / self.middle_slope_v) ** 2 - 1, 0.0) * hardware.is_string
        self.steady_drop_fraction = c.STEADY_DROP_FRACTION_V / self.middle_slope_v
        of_curve_v = between(*c.STRING_RESOLUTIONS_V) if hardware.is_string else c.RESOLUTION_V
        self.resolution_v = float(np.hypot(of_curve_v, hardware.voltage_error_v))
        # After a time off that is not known, the cell may have moved by as much as its voltage does not show.
        self.unknown_off_sigma = min(self.resolution_v / self.middle_slope_v, c.JUMP_SOC)
