import math
from dataclasses import replace

import numpy as np
import pytest
from fit_oracle import draw_each, histogram, probability, qft_probability
from matplotlib.figure import Figure
from matplotlib.image import imread

import eigenphase as ep
from eigenphase._plot.fit import draw

PHASES, WEIGHTS = [0.9, 2.2], [0.7, 0.3]
DEVICE = {"k_err": 15, "offset": 0.4, "decay_power": 2, "drift": 0.004, "k_drift": 8}


def answer(phases=PHASES, weights=WEIGHTS, learned=(), **fields):
    std, learned = np.full(len(phases), 0.01), {n: (v, 0.1) for n, v in dict(learned).items()}
    arrays = {"phases": np.array(phases, float), "weights": np.array(weights, float)}
    return ep.Estimate(**arrays, std=std, weight_std=std, learned=learned, **fields)


def zero(k, beta, noise=None, phases=PHASES, weights=WEIGHTS):
    k, beta, m = (each[:, None] for each in np.broadcast_arrays(k, beta, 0))
    return probability(k, beta, m, phases, weights, noise or ep.Noise())


def series(k, shifts, noise=None, shots=200):
    k, beta = (each.ravel() for each in np.meshgrid(k, shifts))
    zeros = np.random.default_rng(0).binomial(shots, zero(k, beta, noise))
    counts = np.column_stack([zeros, shots - zeros]).ravel()
    return ep.Shots(k.repeat(2), beta.repeat(2), [0, 1] * len(k), counts)


class Picture:
    """The (x, y) of each series' dots, curve and residuals, and the heights of any bars."""

    def __init__(self, shots, estimate, **options):
        self.ax = Figure().subplots()
        assert ep.plot.fit(shots, estimate, ax=self.ax, **options) is self.ax
        self.below = self.ax.figure.axes[1]
        self.dots, self.residuals = (
            [line.get_data() for line in ax.lines if line.get_marker() == "o"]
            for ax in (self.ax, self.below)
        )
        lines = [line for line in self.ax.lines if len(line.get_xdata())]
        self.curves = [line.get_data() for line in lines if line.get_linestyle() == "-"]
        self.bars = np.array([bar.get_height() for bar in self.ax.patches])
        self.legend = [text.get_text() for text in self.ax.get_legend().get_texts()]
        self.sigmas = np.concatenate([y for _, y in self.residuals])


def test_settings_that_were_set_aside_are_crossed_out():
    shots = series(np.arange(1, 9), [0, -math.pi / 2])
    assert "set aside" not in Picture(shots, answer()).legend
    picture = Picture(shots, answer(strays=np.array([[3, 0], [7, 1.5 * math.pi]])))
    assert "set aside" in picture.legend
    for ax, drawn in ((picture.ax, picture.dots), (picture.below, picture.residuals)):
        (crosses,) = (line.get_data() for line in ax.lines if line.get_marker() == "x")
        np.testing.assert_allclose(crosses, [[3, 7], [drawn[0][1][2], drawn[1][1][6]]])


def test_averages_are_drawn_in_their_own_unit():
    k = np.arange(12)
    mean = 40 + 5 * (2 * zero(k, 0) - 1)
    estimate = answer(learned={"visibility": 5, "readout_bias": 40})
    picture = Picture(ep.Averages(k, 0, mean + 0.2, 0.1 * (k + 1)), estimate)
    np.testing.assert_allclose(picture.dots[0], [k, mean + 0.2])
    np.testing.assert_allclose(picture.sigmas, 2 / (k + 1))
    x, curve = picture.curves[0]
    np.testing.assert_allclose(curve, 40 + 5 * (2 * zero(x, 0) - 1))


def test_tapered_counts_are_drawn_beside_their_own_model():
    shots = ep.Shots.from_qft_counts({"001": 5}, taper=(w := np.array([1, 2, 3, 4, 4, 3, 2, 1])))
    expected = np.abs(np.fft.fft(w * np.exp(0.9j * np.arange(8)))) ** 2
    np.testing.assert_allclose(Picture(shots, answer([0.9], [1])).bars, expected / expected.sum())


def test_points_bars_and_residuals_are_those_of_the_counts():
    shots = ep.Shots([1, 1, 2, 1, 3], 0, [0, 1, 1, 0, 0], [50, 20, 40, 30, 0])
    picture = Picture(shots, answer())
    np.testing.assert_allclose(picture.dots[0], [[1, 2], [0.8, 0]])
    bars = picture.ax.collections[0].get_segments()
    for ends, share, n in zip(np.array(bars)[..., 1], (0.8, 0), (100, 40), strict=True):
        assert (ends - share) ** 2 == pytest.approx(ends * (1 - ends) / n) and ends[0] < ends[1]
    p, q = zero([1, 2], 0)
    first = 2 * (80 * math.log(0.8 / p) + 20 * math.log(0.2 / (1 - p)))
    assert picture.sigmas == pytest.approx([first**0.5, -((-80 * math.log(1 - q)) ** 0.5)])


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("k", [np.arange(25), np.linspace(-9.5, 20, 30)])
def test_the_curve_has_every_term_of_the_noise(k, learned):
    noise = ep.Noise(visibility=0.9, readout=(0.02, 0.08), **DEVICE)
    terms = DEVICE | {"visibility": 0.81, "readout_bias": 0.06}
    estimate = answer(learned=terms) if learned else answer(noise=noise)
    picture = Picture(series(k, [0, 1, -math.pi / 2], noise), estimate)
    assert picture.legend == ["β = 0", "β = 1", "β = −π/2", "fit"]
    for (x, y), beta in zip(picture.curves, [0, 1, -math.pi / 2], strict=True):
        assert (x[0], x[-1]) == (k[0], k[-1]) and len(x) > 1000
        np.testing.assert_allclose(y, zero(x, beta, noise), atol=1e-6)


@pytest.mark.parametrize("told", [True, False])
def test_an_estimate_brings_its_noise(told):
    noise = ep.Noise(k_err=15, visibility=0.8, offset=0.4)
    shots = series(np.arange(1, 30), [0, math.pi / 2], noise, shots=10**6)
    estimates = ep.fit([shots] * 2, noise if told else "fit")[1:]
    assert estimates[0].noise == (noise if told else None)
    x, y = Picture(shots, estimates[0]).curves[0]
    np.testing.assert_allclose(y, zero(x, 0, noise), atol=3e-3)


def test_whole_depths_get_the_slowest_curve_and_unresolved_weight_shows_only_at_zero():
    x, y = Picture(series(np.arange(0, 20, 2), [0]), answer([3.0], [0.6])).curves[0]
    np.testing.assert_allclose(y, 0.5 + 0.3 * np.cos((3 - math.pi) * x) + 0.2 * (x == 0))


def test_an_estimate_with_no_phase_is_flat():
    assert set(Picture(series([1, 2], [0]), answer([], [])).curves[0][1]) == {0.5}
    assert Picture(ep.Shots.from_qft_counts({"01": 9}), answer([], [])).bars == pytest.approx(0.25)
    wide = Picture(ep.Shots.from_qft_counts({"0" * 12: 1}), answer([], []))
    assert wide.bars[-1] == pytest.approx(1, abs=1e-3)


def test_a_scan_of_the_shift_is_drawn_against_it():
    picture = Picture(series([1, 3], np.linspace(0, 6, 20)), answer())
    assert picture.legend == ["k = 1", "k = 3", "fit"]
    x, y = picture.curves[1]
    np.testing.assert_allclose(y, zero(3, x))


def test_scattered_shifts_are_pooled_and_the_model_with_them():
    shots = draw_each(np.random.default_rng(0), np.arange(3000) % 10 + 1, PHASES, WEIGHTS)
    picture, k, beta = Picture(shots, answer()), shots.k[:, 0], shots.beta[:, 0]
    rows, turned = (k == 4) & (abs(np.sin(beta)) > abs(np.cos(beta))), np.sin(beta) < 0
    assert picture.legend[1] == "β ≈ π/2"
    assert picture.dots[1][1][3] == pytest.approx((shots.m[:, 0] == turned)[rows].mean())
    assert picture.curves[1][1][3] == pytest.approx(zero(4, beta + math.pi * turned)[rows].mean())


def test_deep_single_shots_are_folded_on_one_fringe():
    rng = np.random.default_rng(0)
    picture = Picture(draw_each(rng, rng.integers(1, 10**5, 2000), [2.0], [1]), answer([2], [1]))
    x, y = picture.curves[0]
    assert "kφ + β" in picture.below.get_xlabel()
    np.testing.assert_allclose(y, (1 + np.cos(x)) / 2, atol=5e-3)


def test_a_later_round_is_predicted_from_the_earlier():
    noise, k, beta = ep.Noise(k_err=9, readout=(0.1, 0.02)), np.array([[1, 3]]), np.zeros((1, 2))
    p = [probability(k, beta, np.array([[1, m]]), PHASES, WEIGHTS, noise)[0] for m in (0, 1)]
    fitted = Picture(ep.Shots(k, beta, [[1, 0]]), answer(noise=noise)).curves[0][1]
    assert fitted == pytest.approx([1 - sum(p), p[0] / sum(p)])


@pytest.mark.parametrize("against", [None, "k", "beta", "angle"])
@pytest.mark.parametrize("rounds", [1, 4])
@pytest.mark.slow
def test_residuals_are_standard_normal_only_for_the_right_answer(against, rounds):
    rng = np.random.default_rng(0)
    sets = [draw_each(rng, rng.integers(1, 9, (2000, rounds)), PHASES, WEIGHTS) for _ in range(8)]
    sigmas = np.concatenate([Picture(each, answer(), against=against).sigmas for each in sets])
    assert sigmas.std() == pytest.approx(1, abs=0.3) and abs(sigmas.mean()) < 0.4
    if against != "beta":  # Pooling all depths leaves little signal.
        assert abs(Picture(sets[0], answer([0.9], [1]), against=against).sigmas).max() > 3.5


@pytest.mark.parametrize("bits", [1, 4])
def test_a_histogram_under_stated_noise(bits):
    noise = ep.Noise(k_err=40, readout=(0.02, 0.08), visibility=0.9)
    p = 0.8 * qft_probability(bits, PHASES, WEIGHTS, noise)
    p += 0.2 * qft_probability(bits, [0], [1], replace(noise, visibility=0))
    shots = ep.Shots.from_qft_outcomes([f"{t:0{bits}b}" for t in (1, 0, 1, 1)])
    picture = Picture(shots, answer(weights=[0.56, 0.24], noise=noise))
    np.testing.assert_allclose(picture.bars, p)
    np.testing.assert_array_equal(picture.dots[0][1], [0.25, 0.75] + [0] * (2**bits - 2))
    assert picture.below.get_xticklabels()[1].get_text() == f"{1:0{bits}b}"


@pytest.mark.parametrize("phase", [0.9, math.pi / 4])
def test_a_histogram_under_learned_noise(phase):
    rates = [0.2, 0.01, 0.05]
    flips = [(0.7 * rate, 1.3 * rate) for rate in rates]
    p = qft_probability(3, [phase], [1], ep.Noise(visibility=0.9), flips)
    learned = {f"readout[{i}]": rate for i, rate in enumerate(rates)}
    learned |= {"visibility": 0.9, "k_err": math.inf, "readout_asymmetry": 0.3}
    shots = histogram(np.random.default_rng(0), p, 10**9)
    np.testing.assert_allclose(Picture(shots, answer([phase], [1], learned)).bars, p, atol=2e-4)


def test_the_noise_of_a_phase_that_was_put_on_its_bin_still_explains_the_histogram():
    p = qft_probability(3, [0.75], [1], ep.Noise(visibility=0.9, readout=0.05))
    shots = histogram(np.random.default_rng(0), p, 3000)
    estimate = ep.fit(shots, "fit")
    assert estimate.phases == pytest.approx([math.pi / 4])
    assert np.all(np.abs(Picture(shots, estimate).bars - p) < 4 * np.sqrt(p / 3000))


def test_a_wide_histogram_shows_its_peak_what_is_unexplained_and_the_rest():
    peak, size = 123_456_789, 2**30
    counts = {f"{t:030b}": n for t, n in {peak: 700, peak + 1: 150, 5: 50, 77: 1}.items()}
    picture = Picture(
        ep.Shots.from_qft_counts(counts), answer([(peak + 0.3) / size * math.tau], [1])
    )
    *names, last = (text.get_text() for text in picture.below.get_xticklabels())
    assert (names[0], last) == ("5", "others") and str(peak) in names
    away = math.pi * (peak + 0.3 - np.array(names, int))
    p = (np.sin(away) / (size * np.sin(away / size))) ** 2
    np.testing.assert_allclose(picture.bars, [*p, 1 - p.sum()], atol=1e-6)
    assert picture.dots[0][1].sum() == pytest.approx(1) and picture.sigmas[0] > 10


def test_residuals_go_below_or_where_they_are_sent():
    shots, figure = series([1, 2], [0]), Figure()
    ax = figure.add_axes((0.2, 0.2, 0.5, 0.5))
    assert len(ep.plot.fit(shots, answer(), ax=ax, residuals=False).figure.axes) == 1
    for _ in range(2):
        ep.plot.fit(shots, answer(), ax=ax)
    top, bottom = (each.get_position() for each in figure.axes)
    assert (bottom.y0, top.y1) == pytest.approx((0.2, 0.7)) and bottom.y1 < top.y0
    left, right = Figure().subplots(1, 2)
    ep.plot.fit(shots, answer(), ax=left, residuals=right)
    assert len(left.figure.axes) == 2 and right.get_ylabel() == "Residual (σ)"


@pytest.mark.parametrize(
    "wrong",
    [{"shots": [1]}, {"estimate": 1.0}, {"against": "t"}, {"against": "k"}, {"residuals": "yes"}],
)
def test_bad_arguments_are_named_before_anything_is_drawn(wrong):
    ax, good = Figure().subplots(), {"shots": ep.Shots.from_qft_counts({"01": 3})}
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} must"):
        ep.plot.fit(**(good | {"estimate": answer(), "ax": ax} | wrong))
    assert not ax.lines and len(ax.figure.axes) == 1


def test_the_commands_picture_has_the_fit_the_residuals_and_the_spectrum(tmp_path):
    draw(series([1, 2, 3], [0]), answer(), tmp_path / "fit.svg")
    assert all(s in (tmp_path / "fit.svg").read_text("utf-8") for s in ("P(0)", "Resid", "Weight"))
    draw(ep.Shots.from_qft_counts({"01": 9}), answer([], []), str(tmp_path / "fit.png"))
    assert imread(tmp_path / "fit.png").shape[:2] == (750, 1650)
