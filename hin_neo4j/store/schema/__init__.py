"""The view, and the schema as seen through it, found without reading the whole graph."""
