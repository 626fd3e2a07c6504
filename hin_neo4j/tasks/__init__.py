"""A module a command: resolve, extract, solve, and return a result."""
