"""Truths that are not literals: Numba compiles a function anew for each literal argument."""

from typing import cast

import numpy as np

YES, NO = cast(bool, np.True_), cast(bool, np.False_)
