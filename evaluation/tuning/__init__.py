"""Search a preset's settings on logs, and check the outcome on others."""

from gaugegen.evaluation.tuning.objectives import OBJECTIVES, Case, hold_out
from gaugegen.evaluation.tuning.search import Tuning, tune
from gaugegen.evaluation.tuning.space import Axis, choose_axes

__all__ = ["OBJECTIVES", "Axis", "Case", "Tuning", "choose_axes", "hold_out", "tune"]
