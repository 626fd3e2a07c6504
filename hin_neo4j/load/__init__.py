"""Load files into the graph as a mapping says, and generate the synthetic sample."""
