"""The methods that ours are compared with, each in its usual, careful form."""
