"""All that speaks Cypher: the schema, extraction, writing and the catalogue of results."""
