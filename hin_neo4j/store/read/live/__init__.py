"""What live answers read: a copy of the graph in memory, and single nodes as they are at this moment."""
