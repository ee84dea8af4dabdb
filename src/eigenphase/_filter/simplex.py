"""Euclidean projection onto the unit simplex."""

from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array


@routine
def project(x: Array) -> None:
    """Replace x by the nearest point with non-negative entries that sum to one.

    That point is max(x − τ, 0). Michelot's iteration finds τ without sorting: the mean excess of
    the entries above one guess is a better guess, until no entry drops out.
    """
    top = x[0]
    for j in range(x.size):
        top = max(top, x[j])
    # Measured from the largest entry, so that a huge common offset costs no digits.
    threshold, before = -1.0, x.size + 1
    while True:
        excess, count = -1.0, 0
        for j in range(x.size):
            if x[j] - top > threshold:
                excess, count = excess + (x[j] - top), count + 1
        if count >= before or count == 0:
            break
        threshold, before = excess / count, count
    for j in range(x.size):
        x[j] = max((x[j] - top) - threshold, 0.0)
