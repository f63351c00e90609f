"""Recursive least squares and its forgetting laws, which every estimator shares."""
