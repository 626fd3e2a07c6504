"""What methods return, by shape."""
