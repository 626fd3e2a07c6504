"""`hin corank` scores objects and the relations between them together, by HRank-CO or MultiRank."""
