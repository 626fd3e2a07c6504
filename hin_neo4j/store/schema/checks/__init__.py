"""Checks that conditions do what they seem to, made when their nodes or relationships are read."""
