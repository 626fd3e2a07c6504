"""`hin report`: one HTML page, which loads nothing from anywhere."""
