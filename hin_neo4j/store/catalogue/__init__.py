"""What a database holds, without reading it all: its schema, the stored results, and queries for them."""
