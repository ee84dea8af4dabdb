"""Settings for the tests and for the processes that they start."""

import gc
import os

# The tests run side by side, and the idle threads of BLAS would spin on the other cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so no collection need go through them."""
    gc.freeze()
