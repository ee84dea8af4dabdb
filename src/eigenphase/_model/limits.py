"""The largest inputs that the library accepts. docs/limits.md lists them for users."""

MAX_K = 2**32  # A double then still places kφ to a millionth of a turn.
MAX_HEISENBERG_K = 2**20  # Its σ² is then 1e-13, and comes from a sum that is close to one.
MAX_ROUNDS = 64
MAX_QFT_BITS = 30  # Of measured data. The filter is held to MAX_HARMONICS.
MAX_NOISY_QFT_BITS = 20  # Read-out errors mix all 2^bits outcomes, so all must be in memory.
MAX_HARMONICS = 2**20  # Terms in the likelihood of one experiment: 256 MB of workspace.
MAX_PANELS = 2**12  # Of sixteen points each, in the posterior of one phase.
MAX_KEPT_ROWS = 2**17  # Of an estimator's shots, once those of nearly one setting are merged.
MAX_FRINGE_VALUES = 16
MAX_TERMS = 2**20
MAX_COMPONENTS = 256
MAX_EXPERIMENTS = 10**12
MAX_TRIALS = 10**9
MAX_THREADS = 2**16
MAX_COUNT = 2**53  # Counts stay exact as doubles.
