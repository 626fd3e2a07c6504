"""Parses a path's text into a syntax tree. Nothing here needs a schema."""
