"""`hin cluster`: HeProjI."""
