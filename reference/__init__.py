"""The estimators in float64 NumPy: the second opinion that generated C is held against."""
