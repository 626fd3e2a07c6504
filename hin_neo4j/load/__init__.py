"""Files into the graph, by a mapping; and the synthetic sample."""
