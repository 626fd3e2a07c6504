"""`hin rank` scores the nodes at a path's ends, by HRank."""
