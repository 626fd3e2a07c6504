"""`--where`: the conditions that decide which nodes and relationships the view keeps."""
