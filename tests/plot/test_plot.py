import io
import math
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import eigenphase as ep
from eigenphase._plot.trajectories import round_the_seam

TRUTH = ep.Spectrum([2, 4], [0.7, 0.3])


@pytest.fixture(scope="module")
def result():
    method = ep.Method(3, estimate="filter")
    return ep.Study(TRUTH, ep.Cyclic(10), method, trials=9, experiments=3000).run(threads=1)


@pytest.fixture
def ax():
    return Figure().subplots()


def one_phase(design):
    method = ep.Method(estimate="filter")
    return ep.Study(ep.Spectrum([5]), design, method, trials=5, experiments=400).run(threads=1)


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_error_draws_the_median_the_quartiles_and_the_bound(result, ax):
    assert ep.plot.error(result, ax=ax, phase=1) is ax
    ranked = np.sort(np.abs(result.matched().error[:, -1, 1]))
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([3000, ranked[4]])
    corners = ax.collections[0].get_paths()[0].vertices
    assert np.unique(corners[corners[:, 0] == 3000, 1]) == pytest.approx(ranked[[2, 6]])
    sigma = ep.cramer_rao(TRUTH, ep.Cyclic(10), experiments=3000)[1]
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(0.6745 * sigma, rel=1e-4)
    assert labels(ax) == ["φ = 4", "Cramér-Rao bound"]


def test_error_against_depth(ax):
    ep.plot.error(one_phase(ep.Cyclic(4)), ax=ax, against="depth", band=None, bound=False)
    assert ax.lines[0].get_xdata()[-1] == 100 * (1 + 2 + 3 + 4)
    assert len(ax.lines) == 1 and not ax.collections


def test_labelled_studies_get_one_colour_and_one_entry_each(result, ax):
    ep.plot.error(result, ax=ax, label="first", bound=False)
    ep.plot.error(result, ax=ax, label="second", bound=False, lw=3)
    assert labels(ax) == ["first", "second"]
    a, b, c, d = (line.get_color() for line in ax.lines)
    assert a == b != c == d


def test_an_adaptive_design_has_no_bound(ax):
    adaptive = one_phase(ep.Adaptive(50))
    assert labels(ep.plot.error(adaptive, ax=ax)) == ["φ = 5"]
    with pytest.raises(ValueError, match="adaptive"):
        ep.plot.error(adaptive, ax=ax, bound=True)


def test_trajectories_end_at_the_trials_final_state(result):
    top, bottom = Figure().subplots(2)
    ep.plot.phases(result, ax=top, trial=4)
    ep.plot.weights(result, ax=bottom, trial=4)
    curves = [line for line in top.lines if len(line.get_xdata()) > 2]
    assert [line.get_ydata()[-1] for line in curves] == list(result.mean[4, -1])
    assert [line.get_ydata()[-1] for line in bottom.lines] == [*result.weight[4, -1], 0.7, 0.3]
    assert [line.get_color() for line in curves] == [line.get_color() for line in bottom.lines[:3]]


def test_a_trajectory_is_not_drawn_across_the_circle():
    x, y = round_the_seam(np.array([1, 2, 3]), np.array([6.2, 0.1, 0.2]))
    np.testing.assert_allclose(x, [1, 2, np.nan, 1, 2, 3])
    np.testing.assert_allclose(y, [6.2, 0.1 + math.tau, np.nan, 6.2 - math.tau, 0.1, 0.2])


@pytest.mark.parametrize(("std", "window"), [(0.5, None), (1e-6, None), (1e-3, (-0.1, 0.1))])
def test_the_drawn_posterior_holds_all_its_mass(ax, std, window):
    estimator = ep.Estimator(ep.Method(prior=ep.Prior([6.28], std)), trials=2)
    x, y = ep.plot.posterior(estimator, ax=ax, trial=1, window=window).lines[0].get_data()
    assert np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2) == pytest.approx(1, abs=1e-3)


def test_spectrum_shows_the_estimate_and_the_truth(result, ax):
    estimate = result.estimates[0]
    ep.plot.spectrum(estimate, ax=ax, truth=TRUTH)
    np.testing.assert_array_equal(ax.lines[0].get_data(), [estimate.phases, estimate.weights])
    np.testing.assert_array_equal(ax.lines[-1].get_data(), [[2, 4], [0.7, 0.3]])


def test_an_empty_estimate_is_drawn_with_its_warnings(ax):
    none, warning = np.empty(0), ep.Caveat("misfit", "Nothing fits.")
    estimate = ep.Estimate(phases=none, std=none, weights=none, weight_std=none, warnings=[warning])
    assert ep.plot.spectrum(estimate, ax=ax).get_title("right") == "Warnings: misfit"


def test_without_axes_a_figure_is_made_and_no_setting_changes(result):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    before = dict(matplotlib.rcParams)
    figure = ep.plot.error(result).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)
    assert dict(matplotlib.rcParams) == before


def test_matplotlib_is_imported_only_to_draw():
    code = "import sys, eigenphase.plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("error", {"against": "time"}),
        ("error", {"phase": 2}),
        ("error", {"band": 95}),
        ("error", {"ax": "left"}),
        ("phases", {"trial": 9}),
        ("weights", {"trial": -1}),
        ("posterior", {"window": (2, 1)}),
        ("posterior", {"trial": 1}),
        ("spectrum", {"truth": ep.problems.ladder(2, 3)}),
    ],
)
def test_bad_arguments_are_named_before_anything_is_drawn(result, ax, function, options):
    subject = {"posterior": ep.Estimator(), "spectrum": result.estimates[0]}.get(function, result)
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        getattr(ep.plot, function)(subject, **({"ax": ax} | options))
    assert not ax.lines


def test_frequencies_are_drawn_where_they_lie(ax):
    phases, std = np.array([-7.5, 9.0]), np.full(2, 0.01)
    fields = {"std": std, "weights": np.array([0.6, 0.4]), "weight_std": std, "periodic": False}
    low, high = ep.plot.spectrum(ep.Estimate(phases=phases, **fields), ax=ax).get_xlim()
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), phases)
    assert low < -7.5 < 9.0 < high


def test_a_sweep_has_a_line_for_each_value_of_the_other_axes():
    truth, method = ep.Spectrum([2.0, 4.0]), ep.Method(2, filter=False)
    study = ep.Study(truth, ep.Cyclic(4), method, trials=8, experiments=1, checkpoints_per_decade=1)
    results = ep.Sweep(study, experiments=[10**6, 10**4], design=[ep.Cyclic(4), ep.Cyclic(9)]).run()
    first, second = ep.plot.sweep(results, against="depth", error="rms").lines
    assert (first.get_label(), second.get_label()) == ("Cyclic(c_max=4)", "Cyclic(c_max=9)")
    assert list(first.get_xdata()) == [2.5e4, 2.5e6]
    assert first.get_ydata()[1] == results[0].summary().rms_error.max()
    assert ep.plot.sweep(results, against="design").lines[1].get_label() == "experiments = 10000"
    median, bound, *_ = ep.plot.error(results[0], phase=0).lines
    assert 0.3 < median.get_ydata()[-1] / bound.get_ydata()[-1] < 3
    assert ep.plot.phases(results[0]).lines[0].get_linestyle() == "None"


@pytest.mark.parametrize("label", ["_mine", "$5 or $^{", r"_a\$b$"])
def test_labels_stay_text(result, label):
    study = ep.Study(ep.Spectrum([2.0]), ep.Cyclic(2), experiments=10)
    swept = ep.Sweep(study, experiments=[10, 20]).run()
    subjects = {"error": result, "posterior": ep.Estimator(), "sweep": swept}
    figure = Figure()
    for ax, (function, subject) in zip(figure.subplots(3), subjects.items(), strict=True):
        ax.plot([1], [1], label=r"$\alpha$")
        getattr(ep.plot, function)(subject, ax=ax, label=label)
        assert labels(ax)[:2] == [r"$\alpha$", label]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image := io.StringIO(), format="svg")
    assert image.getvalue().count(f">{label}</text>") == 3
    assert r">$\alpha$</text>" not in image.getvalue()


def test_names_of_estimators_are_shown_safely_and_apart_from_ours(tmp_path):
    estimators = {"eigenphase": lambda shots: [1.0], "red\x1b[31m\n": lambda shots: [2.0]}
    study = ep.Study(ep.Spectrum([2.0]), ep.Cyclic(3), experiments=50, estimators=estimators)
    results = ep.Sweep(study, experiments=[400, 800]).run(tolerance=0.2)
    ax = ep.plot.sweep(results, error="spurious", label="\x07")
    assert [list(line.get_ydata()) for line in ax.lines] == [[0, 0], [1, 1], [0, 0]]
    ax.figure.savefig(tmp_path / "sweep.svg")
    assert ElementTree.parse(tmp_path / "sweep.svg").getroot().tag.endswith("svg")
    shots = ep.Shots([0.5, 1.5, 2], [0, 1, 2], [0, 1, 0], k_unit="u\x1b[2Js")
    for record in (results[0].summary(), shots, ep.fit(shots)):
        assert "\x1b" not in repr(record) + record._repr_html_() and "\\x1b" in repr(record)


def test_of_many_levels_only_the_heaviest_and_the_first_are_drawn():
    truth = ep.Spectrum(np.linspace(9, 5, 40), np.arange(40) / 780)
    design, method = ep.Schedule.deep(9.5, 100), ep.Method(2, window=(4, 10))
    result = ep.Study(truth, design, method, checkpoints_per_decade=1).run()
    assert len(ep.plot.error(result, bound=False).lines) == 12
    ax = ep.plot.phases(result)
    drawn = [line.get_ydata()[0] for line in ax.lines[2:]]
    assert drawn == truth.phases[[0, *range(29, 40)]].tolist() and ax.get_ylim() == (4, 10)
