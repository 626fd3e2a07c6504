"""Text to `MetaPath`: one grammar, resolved against a schema."""
