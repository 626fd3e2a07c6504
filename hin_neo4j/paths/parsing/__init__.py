"""Text to syntax: the grammar, its parser, and the literals in a condition."""
