"""Fit a cell to its test logs."""

from gaugegen.fitting.procedure import Fit, fit, fit_cell

__all__ = ["Fit", "fit", "fit_cell"]
