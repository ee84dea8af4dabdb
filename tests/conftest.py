"""Settings for the tests and for the processes that they start."""

import os

# The tests run side by side, and the idle threads of BLAS would spin on the other cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
