"""Of any filter whose covariance is an array."""

# One correction leaves at least this fraction of each variance, or rounding could make it negative.
LEAST_VARIANCE_KEPT = 1e-6
