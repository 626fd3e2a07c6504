"""The `:HinResult` record of a stored result, and where in the graph its values are stored."""
