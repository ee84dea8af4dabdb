import copy

import numpy as np
import oracle
import pytest

import eigenphase as ep
from eigenphase._estimator import feeder

FIELDS = ("mean", "std", "weight", "switched", "log_evidence", "experiments")


def shots(*shape, seed=0):
    k = np.broadcast_to(np.arange(shape[-1]) % 10 + 1, shape)
    return oracle.draw(np.random.default_rng(seed), [2, 4], [0.7, 0.3], k)


def assert_same(one, other, trial=None):
    for name in FIELDS:
        value = getattr(one, name)
        value = value if trial is None or name == "experiments" else value[trial]
        assert np.array_equal(value, getattr(other, name)), name


@pytest.mark.parametrize("method", [ep.Method(3), ep.Method.paper(2)])
def test_one_by_one_in_a_batch_and_among_trials_are_the_same(method):
    k, beta, m = shots(35, 1300)
    many, batch, single = (
        ep.Estimator(method, trials=35),
        ep.Estimator(method),
        ep.Estimator(method),
    )
    many.update(k[0, :700], beta[:, :700], m[:, :700])
    many.update(k[:, 700], beta[:, 700], m[:, 700])
    many.update(k[:, 701:], beta[:, 701:], m[:, 701:])
    batch.update(k[33], beta[33], m[33])
    for shot in zip(k[33].tolist(), beta[33], m[33], strict=True):
        single.update(*shot)
    assert_same(batch, single)
    assert_same(many, single, 33)
    heaviest = single.mean[np.argsort(-single.weight)[:2]]
    np.testing.assert_allclose(heaviest, [2, 4], atol=0.06)


def test_shapes():
    one, many = ep.Estimator(ep.Method(2)), ep.Estimator(ep.Method(2), trials=3)
    assert one.mean.shape == (2,) and many.std.shape == (3, 2) and many.diverged.shape == (3,)
    assert one.pdf(1.0).shape == (2,) and many.pdf(np.zeros((4, 5))).shape == (3, 2, 4, 5)
    one.update([], [], [])
    many.update(1, 0.5, 1)
    assert (one.experiments, many.experiments) == (0, 1)


def test_priors():
    np.testing.assert_allclose(ep.Estimator(ep.Method(3)).mean, [0, np.pi / 2, np.pi])
    np.testing.assert_allclose(ep.Estimator(ep.Method(prior="uniform")).pdf([0, 2]), 0.5 / np.pi)
    own = ep.Estimator(ep.Method(2, prior=ep.Prior([1, -1], [0.5, 0.001], [0.9, 0.1])))
    expected = [[1, 2 * np.pi - 1], [0.5, 0.001], [0.9, 0.1], [np.inf, 0]]
    np.testing.assert_allclose([own.mean, own.std, own.weight, own.switched], expected)


def test_counts_are_interleaved():
    counted, listed = (ep.Estimator(ep.Method(representation="mixed")) for _ in range(2))
    counted.update(ep.Shots([1, 2, 3], 0.3, [0, 1, 0], count=[4, 2, 0]))
    listed.update([1, 2, 1, 1, 2, 1], 0.3, [0, 1, 0, 0, 1, 0])
    assert_same(counted, listed)


def test_evidence_outlives_underflow():
    estimator = ep.Estimator(noise=ep.Noise(visibility=0))
    estimator.update(*shots(5000))
    assert estimator.log_evidence == pytest.approx(-5000 * np.log(2), rel=1e-13)


LONG = np.ones(3000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.nan, 0, 0), "k must"),
        ((-1, 0, 0), "k must"),
        ((1.5, 0, 0), "k must"),
        ((2**32 + 1, 0, 0), "k must"),
        ((10**400, 0, 0), "k must"),
        ((1, np.inf, 0), "beta must"),
        ((1, 1j, 0), "beta must"),
        ((1, 0, 2), "m must"),
        ((1, 0, "1"), "m must"),
        ((1, 0), "beta and m"),
        (([1, 2], 0, [0, 1, 0]), "k has shape"),
        ((1, 0, np.zeros((2, 2, 2))), "m must have shape"),
        ((1, 0, np.zeros((2, 65))), "m must have shape"),
        (([[1, np.nan]], 0, [[0, 0]]), r"k\[0, 1\]"),
        (([[3, -1]], 0, [[0, 0]]), r"k\[0, 1\]"),
        ((2**20, 0, np.zeros((1, 14))), "harmonics"),
        ((1, np.append(LONG, np.nan), np.append(LONG, 1)), r"beta\[3000\]"),
        ((0, 0, 1), "impossible"),
        ((np.append(LONG, 0), 0, np.append(LONG, 1)), "impossible.*experiment 3000"),
        ((ep.Shots.from_qft_counts({"0" * 21: 1}),), "bits"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(arguments, message):
    estimator = ep.Estimator(ep.Method(2))
    estimator.update(*shots(20))
    untouched = copy.copy(estimator)
    with pytest.raises(ValueError, match=message):
        estimator.update(*arguments)
    for each in (estimator, untouched):
        each.update(*shots(1200, seed=1))
    assert_same(estimator, untouched)


def test_an_impossible_outcome_in_the_last_trial_changes_no_trial():
    estimator, k = ep.Estimator(trials=40), np.ones((40, 900))
    k[39, 899] = 0
    with pytest.raises(ValueError, match="experiment 899 of trial 39"):
        estimator.update(k, 0, np.ones_like(k))
    assert_same(estimator, ep.Estimator(trials=40))
    assert np.array_equal(estimator.pdf([1, 2]), ep.Estimator(trials=40).pdf([1, 2]))


def test_ctrl_c_changes_nothing(monkeypatch):
    feed, chunks = feeder.call_feed, []

    def interrupted(*arguments):
        if chunks:
            raise KeyboardInterrupt
        chunks.append(feed(*arguments))
        return chunks[0]

    monkeypatch.setattr(feeder, "call_feed", interrupted)
    estimator = ep.Estimator(ep.Method(2))
    with pytest.raises(KeyboardInterrupt):
        estimator.update(*shots(5000))
    assert_same(estimator, ep.Estimator(ep.Method(2)))


def test_other_refusals():
    with pytest.raises(ValueError, match="QFT"):
        ep.Estimator().next_setting(ep.QFT(3))
    with pytest.raises(ValueError, match="design must"):
        ep.Estimator().next_setting("cyclic")
    with pytest.raises(ValueError, match="3 trials"):
        ep.Estimator(trials=3).update(1, 0, [0, 1])
    with pytest.raises(ValueError, match="memory"):
        ep.Estimator(ep.Method(200, terms=10**6), trials=10**6)
