"""Holds the view, and finds the schema as seen through it without reading a large graph whole."""
