"""A string of cells in series: one full estimator for the typical cell, and small filters for the differences."""
