"""Judging a method on the user's own graph, which it never changes."""
