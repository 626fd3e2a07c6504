"""One run of a command: its options, its clock, its facts and its scheduler."""
