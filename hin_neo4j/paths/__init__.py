"""The path language: parses a path's text and resolves it against a schema to a `MetaPath`."""
