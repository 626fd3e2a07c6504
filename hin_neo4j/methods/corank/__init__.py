"""`hin corank`: HRank-CO and MultiRank."""
