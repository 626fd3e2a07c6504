"""Questions about the graph and its scores: schema, paths, explain and why."""
