"""Splits, metrics, significance and baselines, for `evaluate` and for the test that `predict` runs on itself."""
