"""A string of cells in series, in float64."""
