"""A real Neo4j with Browser on this machine, from pip alone."""
