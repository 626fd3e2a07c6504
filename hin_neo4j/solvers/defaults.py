"""The solvers' default settings. They stand apart so that `hin --help` can show them without importing NumPy."""

# Every iteration, unless its solver says otherwise.
TOLERANCE = 1e-10
MAX_ITERATIONS = 1000

# HRank-CO and MultiRank, where a closed group of objects would trap the score.
CORANK_RESTART = 0.15

# PathRank's three weights: of returning to the query, of following any relationship, and of following a guide.
# They are the paper's, which sum to 1.05.
PATHRANK_RESTART = 0.15
PATHRANK_TRANS = 0.25
PATHRANK_PATH = 0.65

HEPROJI_SMOOTHING = 0.9
HEPROJI_INHERIT = 0.3
HEPROJI_STARTS = 8
HEPROJI_TOLERANCE = 1e-5
HEPROJI_MAX_CLUSTERS = 20  # where k is to be chosen
