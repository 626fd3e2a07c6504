"""Reads nodes' names, keys and fingerprints, and finds the node that a user means."""
