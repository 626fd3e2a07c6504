"""Read a mapping's files into a scratch database and check them, before anything is written."""
