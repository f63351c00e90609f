"""Figures of cells and of runs."""
