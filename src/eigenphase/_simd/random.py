"""Chris Doty-Humphrey's SFC64 generator, one independent stream in each lane."""

import numpy as np

from eigenphase._simd.compiler import inline
from eigenphase._simd.lanes import LANES, Array, Lanes, as_reals, load, padded, store

Stream = tuple[Lanes, Lanes, Lanes, Lanes]

_ONE_BITS = 0x3FF0000000000000
_WARM_UP = 12  # Outputs that SFC64's own seeding throws away.


def seed_streams(seed: int, purpose: int, first: int, trials: int) -> Array:
    """States of shape (groups, 4, LANES) for trials first, first + 1, …

    The three state words of trial i are output i of three SplitMix64 generators, keyed by
    `seed` and `purpose`. So a trial's stream does not depend on which others are run.
    """
    keys = np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(3, np.uint64)
    index = np.arange(first + 1, first + 1 + padded(trials), dtype=np.uint64)
    z = keys[:, None] + index * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    a, b, c = z ^ (z >> 31)
    stream = a, b, c, np.ones_like(index)
    step = getattr(next_word, "py_func", next_word)
    for _ in range(_WARM_UP):
        stream = step(stream)[1]
    return np.array(stream).reshape(4, -1, LANES).transpose(1, 0, 2).copy()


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
