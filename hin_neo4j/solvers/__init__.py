"""The methods' mathematics: sparse matrices in, arrays out. Nothing here knows Neo4j or the syntax of paths.

A meta-path is given as `hops`: a SciPy matrix of non-negative weights for each hop, in order. Its places are the
sets of nodes before, between and after the hops. In formulas, n(X) is X with each non-zero row scaled to sum to 1.

Each method has a module, whose main function states its formula, stopping rule and paper. They share these:

    matrices, chains    operations on one sparse matrix, and on a product that is too large to form
    iteration           the loop to a fixed point, and its stopping rule
    scorer, product     each source's best targets; `bounds` skips those that cannot be among them
    blocks, shards      work spread over threads or machines
    kernels             the inner loops, compiled by Numba; `uncompiled` has twins of some, for one small search
"""
