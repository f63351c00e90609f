"""The default estimator. Its values have static scales, so each is written in a form that keeps its range narrow."""
