"""Chris Doty-Humphrey's SFC64 generator, one independent stream in each lane."""

from functools import lru_cache

import numpy as np

from eigenphase._simd.compiler import inline, kernel
from eigenphase._simd.lanes import LANES, Array, Lanes, as_reals, load, padded, store

Stream = tuple[Lanes, Lanes, Lanes, Lanes]

_ONE_BITS = 0x3FF0000000000000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_WARM_UP = 12  # Outputs that SFC64's own seeding throws away.


def seed_streams(seed: int, purpose: int, first: int, trials: int) -> Array:
    """States of shape (groups, 4, LANES) for trials first, first + 1, …

    The three state words of trial i are output i of three SplitMix64 generators, keyed by
    `seed` and `purpose`. So a trial's stream does not depend on which others are run.
    """
    states = np.empty((padded(trials) // LANES, 4, LANES), np.uint64)
    if trials:
        with np.errstate(over="ignore"):  # Without the compiler, NumPy warns as the words wrap.
            _seed(states, _keys(seed, purpose), np.uint64(first))
    return states


@lru_cache(16)
def _keys(seed: int, purpose: int) -> Array:
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(3, np.uint64)


@kernel
def _seed(states: Array, keys: Array, first: np.uint64) -> None:
    for group in range(len(states)):
        for i in range(LANES):
            states[group, 3, i] = 1
            for word in range(3):
                z = keys[word] + (first + np.uint64(group * LANES + i + 1)) * _GOLDEN
                z = (z ^ (z >> np.uint64(30))) * _MIXERS[0]
                z = (z ^ (z >> np.uint64(27))) * _MIXERS[1]
                states[group, word, i] = z ^ (z >> np.uint64(31))
        stream = open_stream(states, group)
        for _ in range(_WARM_UP):
            stream = next_word(stream)[1]
        close_stream(states, group, stream)


@inline
def open_stream(states: Array, group: int) -> Stream:
    """The generators of one group, in registers."""
    a, b = load(states, group, 0), load(states, group, 1)
    return a, b, load(states, group, 2), load(states, group, 3)


@inline
def close_stream(states: Array, group: int, stream: Stream) -> None:
    """Put back what `open_stream` took."""
    for i in range(4):
        store(states, group, i, stream[i])


@inline
def next_word(stream: Stream) -> tuple[Lanes, Stream]:
    """Sixty-four random bits, and the stream after them."""
    a, b, c, counter = stream
    word = a + b + counter
    return word, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1)


@inline
def uniform(stream: Stream) -> tuple[Lanes, Stream]:
    """A number in [0, 1) from the top 52 bits of a word, and the stream after it."""
    word, stream = next_word(stream)
    return as_reals((word >> 12) | _ONE_BITS) - 1.0, stream
