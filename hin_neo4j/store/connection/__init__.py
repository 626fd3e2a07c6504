"""Reaching Neo4j: its address, transactions, ids, and safe Cypher."""
