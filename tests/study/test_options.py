"""Under every design, every option is honoured or refused by name."""

import re

import numpy as np
import pytest

import eigenphase as ep


def faded(k, p):
    return p[0], 0.0, 0.0


def deepening(trial, parameters):
    return min(np.ceil(0.5 / trial.std[0]), 16.0), 6.28 * trial.uniform


DESIGNS = [
    ep.Fixed([1]),
    ep.Fixed([1, 2]),
    ep.Cyclic(4),
    ep.Adaptive(16),
    ep.AdaptiveCyclic(16),
    ep.Optimal(16),
    ep.Optimal(16, cost=3, budget=900),
    ep.Heisenberg(16),
    ep.Amplitude(8, 200),
    ep.QFT(3),
    ep.QFT(3, "sine"),
    ep.Schedule.robust(8),
    ep.Schedule([0.5, 1.5, 2.5] * 2, [0] * 3 + [1.5] * 3, 20),
    ep.Rule(deepening),
]
TERMS = {"k_err": 9, "readout": 0.1, "visibility": 0.7, "offset": 0.3, "delay": 0.2, "drift": 0.004}
TERMS |= {"diffusion": 0.01, "fringe": ep.Fringe(faded, depth=0.7)}
# Each with the word by which a refusal must name it.
OPTIONS = {
    "window": ("window", {"method": ep.Method(window=(0.5, 2))}),
    "prior": ("[Pp]rior", {"method": ep.Method(prior=ep.Prior(1.1, 0.01))}),
    "components": ("component", {"method": ep.Method(2, exactly=True)}),
    "names": ("learn", {"method": ep.Method(learn=["k_err"])}),
    "ranges": ("learn", {"method": ep.Method(learn={"k_err": (5, 500)})}),
    "fit": ("assumed", {"assumed": "fit"}),
    **{name: (name, {"assumed": ep.Noise(**{name: value})}) for name, value in TERMS.items()},
}


def seen(design, **options):
    study = ep.Study(
        ep.Spectrum(1.0), design, experiments=None if design._length(ep.Noise()) else 60, **options
    )
    result = study.run(progress=False, threads=1)
    found = result.estimates[0]
    return repr(
        (result.mean.tolist(), found.phases, found.std.tolist(), found.window, found.learned)
    )


@pytest.mark.parametrize("design", DESIGNS, ids=lambda each: repr(each)[:40])
def test_an_option_changes_the_result_or_is_refused(design):
    plain = seen(design)
    for name, (word, options) in OPTIONS.items():
        try:
            assert seen(design, **options) != plain, name
        except ValueError as error:
            assert re.search(word, str(error)), (name, str(error))


def test_what_a_design_cannot_use_is_refused():
    truth = ep.Spectrum(4.0)
    with pytest.raises(ValueError, match=r"truth.*from 0 to π"):
        ep.Study(truth, ep.Amplitude(8, 200)).run()
    with pytest.raises(ValueError, match=r"Heisenberg.*window"):
        ep.Study(truth, ep.Heisenberg(8), ep.Method(window=(3, 5))).run()
    with pytest.raises(ValueError, match="need a window"):
        ep.Estimator().next_setting(ep.Optimal(5, whole=False))
    with pytest.raises(ValueError, match=r"cost.*one phase"):
        ep.Study(truth, ep.Optimal(5, cost=1), ep.Method(2), experiments=9)


def test_a_store_tells_the_two_filters_apart(tmp_path):
    study = ep.Study(ep.Spectrum(2.0), ep.Cyclic(3), experiments=30)
    axis = {"method.representation": ["auto", "mixed"]}
    ours, papers = ep.Sweep(study, axis).run(out=tmp_path / "sweep")
    assert not np.array_equal(ours.std, papers.std)
    for name, (first, second) in {"a": (ours, papers), "b": (papers, ours)}.items():
        first.study.run(out=tmp_path / name)
        with pytest.raises(ValueError, match="representation"):
            second.study.run(out=tmp_path / name)
