"""Verify the C of a string of cells in series."""
