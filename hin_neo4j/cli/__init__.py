"""The `hin` command: `main` runs it, `app` lists its commands, and `commands` makes them from the command tables."""
