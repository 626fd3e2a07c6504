"""Sparse matrices in, arrays out. A module a method; none knows Neo4j or paths.

A path is given as `hops`: one SciPy matrix of non-negative weights a hop, in order.
"""
