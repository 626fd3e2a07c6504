"""`hin evaluate`, which judges a method on the user's own graph and never changes that.

Each method has a module, which reads the graph and builds the table. The splits, metrics and baselines are in
`validation`.
"""
