"""`hin predict`: missing links and values, along paths that it chooses itself."""
