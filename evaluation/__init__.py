"""Judge estimators against the truth: score, compare and tune them."""
