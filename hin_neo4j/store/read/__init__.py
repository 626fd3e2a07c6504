"""Reads the graph for a run: hops into sparse matrices, with the checks and estimates around that."""
