"""The `hin` command."""
