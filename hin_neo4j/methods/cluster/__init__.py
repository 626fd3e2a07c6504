"""`hin cluster` puts nodes into clusters: by HeProjI, by Louvain, or as connected components."""
