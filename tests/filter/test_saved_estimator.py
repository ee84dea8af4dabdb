import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import eigenphase as ep
from eigenphase import _files

VERSION_1 = Path(__file__).parents[1] / "promises" / "version1" / "estimator.npz"
READINGS = ("mean", "std", "weight", "switched", "log_evidence", "diverged", "experiments")
NOISE = ep.Noise(k_err=300, readout=(0.01, 0.02))
METHODS = {
    "one phase": ep.Method(1, terms=20),
    "bounded history": ep.Method(2, terms=20, history=40),
    "published": ep.Method.paper(3, terms=20, solve_first=8),
    "normal": ep.Method(2, representation="normal", prior=ep.Prior([2, 4], 0.3)),
    "fourier": ep.Method(2, representation="fourier", terms=17),
}


def advance(estimator, experiments, seed):
    """Measure a device at the settings asked for, and give all that was seen on the way."""
    random, seen = np.random.default_rng(seed), []
    for _ in range(experiments):
        k, beta = estimator.next_setting(ep.AdaptiveCyclic(30))
        m = random.random(np.shape(k)) > (1 + np.cos(2.0 * k + beta)) / 2
        estimator.update(k, beta, m)
        seen.append((k, beta))
    estimator.update(ep.Shots([[19, 4]], [[0.1, 0.2]], [[0, 1]]))
    return [seen, estimator.pdf([1.0, 2.0]), *(getattr(estimator, name) for name in READINGS)]


def through_file(estimator, path):
    estimator.save(path)
    return ep.Estimator.load(path)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("trials", [None, 1, 19])
@pytest.mark.parametrize("before", [0, 9, 39, 70])
def test_every_copy_goes_on_bit_for_bit(tmp_path, method, trials, before):
    estimator = ep.Estimator(method, NOISE, trials=trials, seed=3)
    if before:
        advance(estimator, before, seed=0)
    copies = [through_file(estimator, tmp_path / "state"), pickle.loads(pickle.dumps(estimator))]
    copies.append(copy.copy(estimator))
    expected = advance(estimator, 45, seed=1)
    for each in copies:
        assert (each.method, each.noise) == (method, NOISE)
        np.testing.assert_equal(advance(each, 45, seed=1), expected)


def test_the_file_is_plain_numpy_with_a_row_for_each_trial(tmp_path):
    estimator = ep.Estimator(METHODS["bounded history"], trials=3)
    advance(estimator, 5, seed=0)
    estimator.save(tmp_path / "state")
    arrays = dict(np.load(tmp_path / "state", allow_pickle=False))
    header = json.loads(str(arrays.pop("header")))
    assert (header["version"], header["library"], header["experiments"]) == (4, ep.__version__, 6)
    assert {len(values) for values in arrays.values()} == {3}
    assert (arrays["series"].shape, arrays["history"].shape) == ((3, 2, 2, 21), (3, 2, 6))
    np.testing.assert_array_equal(arrays["weight"], estimator.weight)


def test_a_pickle_holds_the_same_state_and_no_internal_class():
    content = pickle.dumps(ep.Estimator())
    assert b"mean_turns" in content
    assert not any(name in content for name in (b"Feeder", b"Filter", b"Method"))


@pytest.mark.parametrize("cut", [slice(0), slice(-1), slice(1, None)])
def test_a_damaged_file_is_named(tmp_path, cut):
    (tmp_path / "state").write_bytes(VERSION_1.read_bytes()[cut])
    with pytest.raises(ValueError, match="state is damaged, or is not a saved estimator"):
        ep.Estimator.load(tmp_path / "state")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "format version 5.*upgrade"),
        ({"format": "other"}, "not a saved eigenphase estimator"),
        ({"experiments": -1}, "experiments must be a whole number"),
        ({"experiments": 3}, "history must be float64 of shape"),
        ({"trials": 40}, "must be float64 of shape"),
    ],
)
def test_a_state_that_does_not_fit_together_never_reaches_a_kernel(tmp_path, change, message):
    arrays = _files.read_sealed(VERSION_1)
    header = json.loads(str(arrays["header"])) | change
    _files.write_sealed(tmp_path / "state", arrays | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match=message):
        ep.Estimator.load(tmp_path / "state")


def test_a_failed_save_keeps_the_older_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    ep.Estimator(trials=2).save(tmp_path / "state")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match=r"No space.*state"):
        ep.Estimator(trials=3).save(tmp_path / "state")
    assert len(ep.Estimator.load(tmp_path / "state").mean) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["state"]
