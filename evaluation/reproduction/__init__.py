"""Repeat the comparisons that the five papers make."""

from gaugegen.evaluation.reproduction.experiments import EXPERIMENTS, PAPERS
from gaugegen.evaluation.reproduction.outcomes import SIMULATED, Finding, MeasuredCell, reproduce

__all__ = ["EXPERIMENTS", "PAPERS", "SIMULATED", "Finding", "MeasuredCell", "reproduce"]
