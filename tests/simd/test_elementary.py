import mpmath
import numba
import numpy as np
import pytest

from eigenphase._simd import elementary
from eigenphase._simd.lanes import LANES, load, store


@numba.njit
def evaluate(x, y):
    out = np.empty((6, x.size))
    for i in range(0, x.size, LANES):
        sine, cosine = elementary.sincos(load(x, i))
        power, excess = elementary.exp_parts(load(x, i))
        store(out, 0, i, sine)
        store(out, 1, i, cosine)
        store(out, 2, i, power)
        store(out, 3, i, excess)
        store(out, 4, i, elementary.log(load(y, i)))
        store(out, 5, i, elementary.atan2(load(x, i), load(y, i)))
    return out


def exact(function, *arguments):
    with mpmath.workdps(40):
        rows = zip(*arguments, strict=True)
        return np.array([float(function(*map(mpmath.mpf, row))) for row in rows])


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1, 600, 2**32])
def test_sine_and_cosine(scale):
    x = np.random.default_rng(0).uniform(-scale, scale, 512)
    sine, cosine = evaluate(x, x)[:2]
    np.testing.assert_allclose(sine, exact(lambda t: mpmath.sinpi(2 * t), x), rtol=1e-15)
    np.testing.assert_allclose(cosine, exact(lambda t: mpmath.cospi(2 * t), x), 0, 5e-16)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1, 30, 699])
def test_exponential(scale):
    x = np.random.default_rng(1).uniform(-scale, scale, 512)
    power, excess = evaluate(x, x)[2:4]
    np.testing.assert_allclose(power, exact(mpmath.exp, x), rtol=1e-15)
    np.testing.assert_allclose(excess, exact(mpmath.expm1, x), rtol=1e-15)


def test_exponential_underflows_to_zero():
    x = np.resize([-701.0, -1e20, -np.inf], LANES)
    assert evaluate(x, x)[2:4].tolist() == [[0.0] * LANES, [-1.0] * LANES]


@pytest.mark.parametrize("scale", [1e-12, 1, 690])
def test_logarithm(scale):
    y = np.exp(np.random.default_rng(2).uniform(-scale, scale, 512))
    np.testing.assert_allclose(evaluate(y, y)[4], exact(mpmath.log, y), rtol=1e-15)


def test_arctangent():
    rng = np.random.default_rng(3)
    y, x = rng.normal(size=(2, 2048)) * 10.0 ** rng.integers(-2, 3, (2, 2048))
    y[:4], x[:4] = [0, 0, 1, 1e-30], [0, -1, 0, 1]
    np.testing.assert_allclose(evaluate(y, x)[5], np.arctan2(y, x) / (2 * np.pi), rtol=1e-15)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1, 79])
def test_singles_are_good_to_their_last_places(scale):
    rng = np.random.default_rng(4)
    x = rng.uniform(-scale, scale, 512).astype(np.float32)
    y = np.exp(rng.uniform(-1, 1, 512) * max(scale, 1e-3)).astype(np.float32)
    single, double = evaluate(x, y), evaluate(x.astype(float), y.astype(float))
    np.testing.assert_allclose(single[1], double[1], 0, 2e-7)
    np.testing.assert_allclose(np.delete(single, 1, 0), np.delete(double, 1, 0), 3e-7, 1e-37)
