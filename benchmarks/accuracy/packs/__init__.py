"""Strings of simulated cells in closed loop with the generated C, and the logs of real packs."""
