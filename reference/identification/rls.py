"""Recursive least squares with a forgetting factor, and a cap against wind-up.

The covariance is kept as P = U·D·Uᵀ, with U unit upper triangular and D diagonal.
"""

from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.spec.constants.circuit import MAX_U


class Update(NamedTuple):
    gain: Floats  # K: θ moves by this times the prior error
    leverage: float  # φᵀPφ, before the update
    u: Floats
    d: Floats


def update(
    u: Floats, d: Floats, regressors: Floats, forgetting: float, cap: Floats | float = np.inf, max_u: float = MAX_U
) -> Update:
    """K = Pφ/(λ + φᵀPφ) and P ← (P − KφᵀP)/λ; then each entry of D stops at its cap.

    With P = S·Sᵀ and f = Sᵀφ, the new P is S·(λI + f·fᵀ)⁻¹·Sᵀ. A QR factorisation gives that inverse's triangular
    root with no subtraction, so P stays positive however poorly the regressors are excited.
    """
    root = u * np.sqrt(d)
    f = root.T @ regressors
    leverage = float(f @ f)
    gain = root @ f / (forgetting + leverage)
    r = np.linalg.qr(np.vstack([f, np.sqrt(forgetting) * np.eye(len(f))]), mode="r")
    new_root = root @ np.linalg.inv(r)
    scale = np.diag(new_root)
    new_u = np.divide(new_root, scale, out=u.astype(float), where=scale != 0)
    return Update(gain, leverage, np.clip(new_u, -max_u, max_u), np.minimum(scale**2, cap))


def covariance(u: Floats, d: Floats) -> Floats:
    return (u * d) @ u.T
