"""Measurements, which fill docs/performance.md and docs/experiments.md. They are never part of the tests."""
