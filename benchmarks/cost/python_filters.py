"""filterpy's UKF and padasip's RLS as a gauge is usually written on them: 3 states and 2 coefficients.

The model has fixed resistances and no checks, and both run at every sample.
"""

import math

import numpy as np
import padasip
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from gaugegen.battery.cell import OCV_SOC, Cell, Floats
from gaugegen.spec.samples import Samples


def run_filterpy_and_padasip(cell: Cell, samples: Samples, soc0: float) -> Floats:
    r0, r1, tau1, r2, tau2 = map(float, cell.circuit_at(0.5, samples["temperature_mc"].mean() / 1e3))

    def transition(x: Floats, dt: float, current: float) -> Floats:
        fast, slow = math.exp(-dt / tau1), math.exp(-dt / tau2)
        soc = x[0] - current * dt / 3600 / cell.capacity_ah
        return np.array([soc, current + fast * (x[1] - current), current + slow * (x[2] - current)])

    def voltage(x: Floats, ohmic_drop: float) -> list[float]:
        return [np.interp(x[0], OCV_SOC, cell.ocv_v) - ohmic_drop - r1 * x[1] - r2 * x[2]]

    points = MerweScaledSigmaPoints(3, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(dim_x=3, dim_z=1, dt=1.0, hx=voltage, fx=transition, points=points)
    ukf.x, ukf.P, ukf.Q = np.array([soc0, 0.0, 0.0]), np.diag([0.04, 0.1, 0.1]), np.diag([1e-9, 1e-4, 1e-4])
    ukf.R = np.array([[1e-3]])
    rls = padasip.filters.FilterRLS(2, mu=0.999, eps=1.0, w=np.array([r0, r1]))
    soc = np.empty(len(samples))
    last = np.zeros(2), samples["voltage_uv"][0] / 1e6
    for row, (current_ua, voltage_uv, _, dt_ms) in enumerate(samples.tolist()):
        current, measured = current_ua / 1e6, voltage_uv / 1e6
        ukf.predict(dt=dt_ms / 1e3, current=current)
        ukf.update(measured, ohmic_drop=rls.w[0] * current)
        currents = np.array([current, ukf.x[1]])
        rls.adapt(last[1] - measured, currents - last[0])
        last, soc[row] = (currents, measured), ukf.x[0]
    return soc
