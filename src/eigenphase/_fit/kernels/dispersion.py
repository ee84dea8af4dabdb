"""Goodness of fit: how far the residuals exceed shot noise.

Every variance here is raised by one count, so that a single rare outcome proves nothing.
"""

import math

from eigenphase._fit.kernels.records import CHANCE, COSINE, COUNT, DEPTH, SINE
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array

_ALARM = 4.0  # Standard deviations: chance exceeds them once in 30,000 times.


@routine
def fringe_residuals(table: Array, size: int, ratios: Array) -> tuple[float, float, bool]:
    """χ² and its degrees of freedom for single rounds, and whether the contrast is too high.

    A shot of probability p has residual 1 − p and variance p(1 − p). These are projected on the
    cosine and sine of each depth's fringe, so that no setting needs to be repeated.
    """
    chi_square = freedom = excess = spread = 0.0
    i = 0
    while i < size:
        k = table[DEPTH, i]
        c = s = cc = cs = ss = 0.0
        while i < size and table[DEPTH, i] == k:
            chance, signal = table[CHANCE, i], ratios[i] - 1.0
            a, b = 2.0 * chance * table[COSINE, i], 2.0 * chance * table[SINE, i]
            residual = table[COUNT, i] * max(1.0 - chance * ratios[i], 0.0)
            variance = residual * chance * ratios[i]
            c, s = c + residual * a, s + residual * b
            cc, cs, ss = cc + variance * a * a, cs + variance * a * b, ss + variance * b * b
            excess += residual * chance * signal
            spread += variance * (chance * signal) ** 2
            i += 1
        determinant = max(cc * ss - cs * cs, 0.0) + cc + ss + 1.0
        # Counts near 10¹² would otherwise leave only rounding error in a one-sided fringe.
        floor = 1.0 + 1e-12 * (cc + ss)
        determinant += (floor - 1.0) * (cc + ss)
        chi_square += (c * c * (ss + floor) - 2.0 * c * s * cs + s * s * (cc + floor)) / determinant
        freedom += 2.0 - floor * (cc + ss + 2.0 * floor) / determinant
    return chi_square, freedom, excess > _ALARM * math.sqrt(spread + 1.0)


@routine
def bin_residuals(table: Array, size: int, ratios: Array, shots: float) -> tuple[float, float]:
    """Pearson's χ² and its degrees of freedom for a histogram, with the sparse bins pooled."""
    chi_square = freedom = 0.0
    seen, expected = shots, shots
    for i in range(size):
        mean = shots * table[CHANCE, i] * ratios[i]
        if mean > 10.0 and table[COUNT, i] > 0.0:
            chi_square += (table[COUNT, i] - mean) ** 2 / (mean + 1.0)
            freedom, seen, expected = freedom + 1.0, seen - table[COUNT, i], expected - mean
    chi_square += (seen - expected) ** 2 / (max(expected, 0.0) + 10.0)
    return chi_square, freedom - (expected < 1.0)


@routine
def too_large(chi_square: float, freedom: float) -> bool:
    """Whether χ² is beyond chance, by the cube-root approximation of Wilson and Hilferty."""
    variance = 2.0 / (9.0 * freedom)
    return chi_square > freedom * (1.0 - variance + _ALARM * math.sqrt(variance)) ** 3
