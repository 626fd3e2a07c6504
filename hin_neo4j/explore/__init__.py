"""The commands that answer questions about the graph and its scores: `schema`, `paths`, `explain` and `why`."""
