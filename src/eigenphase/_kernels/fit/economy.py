"""Two ways to keep the fit quick to compile.

Numba optimises a function together with all that it calls, so every level of calls compiles the
levels below it again. It also compiles a function anew for each literal argument.
"""

from typing import cast

import numba
import numpy as np

from eigenphase._kernels.compiler import F

# Truths that Numba does not take for literals.
YES, NO = cast(bool, np.True_), cast(bool, np.False_)


def spliced(function: F) -> F:
    """Copy a function into its caller before compiling, so that it adds no level of calls."""
    return cast(F, numba.njit(inline="always")(function))
