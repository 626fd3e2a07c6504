"""Reading tables as people save them. Every format gives the same rows of text."""
