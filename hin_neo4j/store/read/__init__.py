"""Reading the graph: hops into matrices, nodes by name, and stored scores."""
