"""`hin recommend`: PathRank."""
