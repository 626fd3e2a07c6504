"""`hin rank`: HRank."""
