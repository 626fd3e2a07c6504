"""The queries of a load: what the graph already holds, and the writes that merge rows into it."""
