"""Weights on relationships and nodes, and their decay with age."""
