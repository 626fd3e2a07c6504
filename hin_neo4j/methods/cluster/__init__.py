"""`hin cluster` puts nodes of every label into shared clusters, by HeProjI."""
