"""The local server: a real Neo4j with Browser on this machine, which needs nothing but pip."""
