"""Measure what a gauge costs: instructions, flash, RAM, stack and time."""
