"""Finding more nodes of one class, such as frauds, from a few known cases."""
