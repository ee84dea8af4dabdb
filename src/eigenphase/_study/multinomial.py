"""The counts of many shots, drawn without drawing the shots."""

from eigenphase._simd.binomial import binomial
from eigenphase._simd.compiler import inline, kernel
from eigenphase._simd.lanes import LANES, Array, any_lane, lane_numbers, load, store, where
from eigenphase._simd.random import close_stream, open_stream


@kernel
def add_counts(chances: Array, shots: Array, streams: Array, scratch: Array, counts: Array) -> None:
    """Share out each setting's shots among its cells, by halving the cells again and again.

    Args:
        chances: (1 or trials, settings·cells), in proportion within a setting; cells is 2^n.
        shots: (1 or trials, settings).
        streams: (trials, 4, L): all lanes serve one trial.
        scratch: (2, 2·settings·cells + L).
        counts: (trials, settings·cells), which gains the draws.
    """
    settings, rows = shots.shape[1], counts.shape[1]
    cells, masses, drawn = rows // settings, scratch[0], scratch[1]
    for trial in range(len(counts)):
        if trial < len(chances):
            _sum_halves(chances[trial], settings, masses)
        drawn[: rows + LANES] = 0.0
        for s in range(settings):
            drawn[s] = shots[min(trial, len(shots) - 1), s]
        stream, size = open_stream(streams, trial), settings
        while size < rows:
            for i in range(0, size, LANES):
                n = where(i + lane_numbers() < size, load(drawn, i), 0.0)
                if any_lane(n > 0.0):
                    stay, move = load(masses, 2 * size + i), load(masses, 3 * size + i)
                    moved, stream = binomial(n, move, stay, stream)
                    store(drawn, i, load(drawn, i) - moved)
                    store(drawn, size + i, load(drawn, size + i) + moved)
            size *= 2
        close_stream(streams, trial, stream)
        for s in range(settings):
            for cell in range(cells):
                counts[trial, s * cells + cell] += drawn[cell * settings + s]


@inline
def _sum_halves(chances: Array, settings: int, masses: Array) -> None:
    """masses[size : 2·size] has `size` groups of cells, the settings varying fastest."""
    size, cells = len(chances), len(chances) // settings
    for s in range(settings):
        for cell in range(cells):
            masses[size + cell * settings + s] = chances[s * cells + cell]
    while size > settings:
        size //= 2
        for i in range(size):
            masses[size + i] = masses[2 * size + i] + masses[3 * size + i]
