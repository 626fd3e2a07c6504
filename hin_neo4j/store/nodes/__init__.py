"""Nodes: their names, keys and fingerprints, and finding the node that a user means."""
