import numba
import numpy as np

from eigenphase._simd import random
from eigenphase._simd.lanes import LANES, store


@numba.njit
def words(states, count):
    out = np.empty((count, LANES), np.uint64)
    stream = random.open_stream(states, 0)
    for i in range(count):
        word, stream = random.next_word(stream)
        store(out, i, word)
    random.close_stream(states, 0, stream)
    return out


def test_every_lane_is_numpys_sfc64():
    states = random.seed_streams(7, 0, 0, LANES)
    start = states[0].T.copy()
    found = np.vstack([words(states, 60), words(states, 40)])
    for lane, state in enumerate(start):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": state}}
        assert np.array_equal(found[:, lane], generator.random_raw(100))


def test_streams_differ_by_seed_purpose_and_trial():
    keys = [(0, 0), (0, 1), (1, 0), (2**100, 0)]
    states = np.array([random.seed_streams(*key, 0, 64)[:, :3] for key in keys])
    assert np.unique(states).size == states.size
