"""The connection to Neo4j: its address, transactions, failures, ids, the query log, and safe Cypher."""
