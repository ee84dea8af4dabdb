"""What a release stored opens whole, and resumes.

`version1` was written when that format was fixed, and `version1/released` by commit 4f1c33c. Its
store and its sweep each lack their last block. `version2` has the noise that version 1 could not
state or learn, and the designs that it lacked. `version3` has what version 2 lacked, and so on.
"""

import pickle
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from study_tools import output_of

import eigenphase as ep

VERSION_1 = Path(__file__).parent / "version1"
RELEASED = VERSION_1 / "released"
VERSION_2 = Path(__file__).parent / "version2"
VERSION_3 = Path(__file__).parent / "version3"
VERSION_4 = Path(__file__).parent / "version4"

pytestmark = pytest.mark.filterwarnings("ignore:.*was written by eigenphase")


def version_1_study(trials):
    method = ep.Method(
        2,
        representation="mixed",
        terms=12,
        epsilon=1e-3,
        prior=ep.Prior([1.0, 4.0], [2.0, 2.5], [0.75, 0.25]),
        variance="exact",
        damping=0.7,
        history=8,
        solve_start=1,
        solve_first=4,
        solve_spacing=1.5,
        line_search="curvilinear",
        depth_factor=0.5,
        estimate="fit",
    )
    truth = ep.Spectrum([[1.0, 4.0], [1.5, 4.5], [2.0, 5.0], [2.5, 5.5]][:trials], [0.7, 0.3])
    noise, assumed = ep.Noise(k_err=50, readout=(0.01, 0.02)), ep.Noise(visibility=0.9)
    sizes = {"experiments": 500, "seed": 2**100, "checkpoints_per_decade": 1}
    return ep.Study(truth, ep.Cyclic(3), method, noise, assumed=assumed, **sizes)


def test_a_version_1_store_opens_whole():
    result = ep.load(VERSION_1 / "store")
    assert result.study == version_1_study(3)
    assert result.checkpoints.tolist() == [1, 10, 100, 500]
    blocks = [dict(np.load(path)) for path in sorted((VERSION_1 / "store").glob("block-*"))]
    stored = {name: np.concatenate([b[name] for b in blocks]) for name in list(blocks[0])[2:]}
    data = result.to_xarray()
    for name in set(stored) - {"drift"}:
        np.testing.assert_array_equal(data[name], stored[name])
    assert len(result.filtered()) == 3
    assert result.mean[2, -1].tolist() == [2.0413766736593004, 5.143432505675185]
    assert result.estimates[0].phases.tolist() == [0.9823301671439426, 4.037637749778364]


def test_a_version_1_store_can_be_extended(tmp_path):
    shutil.copytree(VERSION_1 / "store", tmp_path / "store")
    longer = version_1_study(4).run(out=tmp_path / "store")
    np.testing.assert_array_equal(longer.mean[:3], ep.load(VERSION_1 / "store").mean)
    np.testing.assert_array_equal(longer.mean[3], version_1_study(4).run().mean[3])


def test_a_version_1_sweep_opens_whole():
    results = ep.load_sweep(VERSION_1 / "sweep")
    assert results.sweep.axes == {"design": [ep.Fixed([1, 2])], "noise.k_err": [20, np.inf]}
    assert [result.study for result in results] == results.sweep.studies
    assert [result.mean.shape for result in results] == [(1, 4, 2)] * 2


def test_a_version_1_estimator_opens_whole(tmp_path):
    estimator = ep.Estimator.load(VERSION_1 / "estimator.npz")
    assert (estimator.experiments, estimator.noise) == (
        61,
        ep.Noise(k_err=300, readout=(0.01, 0.02)),
    )
    assert (estimator.method.terms, estimator.method.history) == (12, 8)
    assert estimator.weight[1].tolist() == [0.15000307284761788, 0.8499969271523821]
    np.testing.assert_allclose(
        estimator.mean[1], [1.3758252215523645, 1.9630356325378617], rtol=1e-15
    )
    estimator.save(tmp_path / "again")
    old, new = dict(np.load(VERSION_1 / "estimator.npz")), dict(np.load(tmp_path / "again"))
    del old["header"]
    np.testing.assert_equal({name: new[name] for name in old}, old)
    for m in (0, 1, 1, 0):
        estimator.update(*estimator.next_setting(ep.AdaptiveCyclic(30)), m)
    assert estimator.experiments == 65
    assert np.isfinite(estimator.mean).all()


def version_2_study(trials):
    noise = ep.Noise(k_err=20, offset=0.5, decay_power=2, drift=0.01, k_drift=5)
    sizes = {"trials": trials, "experiments": 20_000, "checkpoints_per_decade": 1}
    method = ep.Method(terms=12, history=8)
    return ep.Study(ep.Spectrum(2.0), ep.Cyclic(30), method, noise, assumed="fit", **sizes)


def test_a_version_2_store_opens_whole_and_can_be_extended(tmp_path):
    out = shutil.copytree(VERSION_2 / "store", tmp_path / "store")
    result = ep.load(out)
    assert result.study == version_2_study(1)
    assert result.estimates[0].learned["offset"] == (0.4780519237277774, 0.02227353039493072)
    assert version_2_study(2).run(out=out).estimates[0].learned == result.estimates[0].learned


def version_2_sweep():
    own = ep.Schedule([[[0.5], [2.5], [1.0]], [[1.5], [3.0], [-0.7]]], [[0.0], [1.0], [2.0]], 40)
    study = ep.Study(ep.Spectrum([2.0]), own, checkpoints_per_decade=0)
    return ep.Sweep(study, design=[own, ep.Schedule.robust(4), ep.Heisenberg(4)])


def test_version_2_designs_open_whole(tmp_path):
    results = ep.load_sweep(VERSION_2 / "sweep")
    assert results.sweep.studies == version_2_sweep().studies
    again = version_2_sweep().run(out=shutil.copytree(VERSION_2 / "sweep", tmp_path / "copy"))
    for old, new in zip(results, again, strict=True):
        assert np.array_equal(old.mean, new.mean) and old.errors.max() < 0.5
    estimator, device = ep.Estimator.load(VERSION_2 / "steering.npz"), ep.Device(ep.Spectrum([2.0]))
    for _ in range(31 - estimator.experiments):
        k, beta = estimator.next_setting(ep.Heisenberg(64))
        estimator.update(k, beta, device.measure(k, beta))
    assert abs(estimator.mean[0] - 2) < 5 * estimator.std[0] < 0.15


def version_3_studies(trials):
    sizes, truth = {"trials": trials, "checkpoints_per_decade": 0}, ep.Spectrum(2.0)
    known = {"prior": ep.Prior(2.0, 0.5), "window": (1, 3), "learn": ["delay"], "exactly": True}
    told, late = ep.Method(filter=False, **known), ep.Noise(delay=0.3)
    return {
        "known": ep.Study(truth, ep.Cyclic(9), told, late, experiments=5000, **sizes),
        "tapered": ep.Study(truth, ep.QFT(4, "sine"), experiments=100, **sizes),
        "moving": ep.Study(
            truth, ep.Optimal(64), None, ep.Noise(diffusion=0.01), experiments=99, **sizes
        ),
        "amplitude": ep.Study(truth, ep.Amplitude(20, 200), **sizes),
    }


@pytest.mark.parametrize("name", version_3_studies(1))
def test_a_version_3_store_opens_whole_and_can_be_extended(tmp_path, name):
    out = shutil.copytree(VERSION_3 / name, tmp_path / name)
    result, block = ep.load(out), np.load(next(out.glob("block-*")))
    assert result.study == version_3_studies(1)[name] and result.errors.max() < 0.1
    for field in ("resolution", "weakest", "covariance", "log_likelihood"):
        np.testing.assert_array_equal(getattr(result.estimates, field), block[field])
    assert list(result.estimates[0].learned or ()) == ["delay"] * (name == "known")
    np.testing.assert_array_equal(version_3_studies(2)[name].run(out=out).errors[:1], result.errors)


def test_a_version_3_rule_and_estimator_open_without_their_code():
    result = ep.load(VERSION_3 / "own")
    assert result.study.design.parameters == (0.5,) and result.errors.max() < 0.1
    assert result.summary(estimator="constant").success == 1


def test_a_version_3_estimator_goes_on_steering():
    estimator, design = ep.Estimator.load(VERSION_3 / "steering.npz"), ep.Amplitude(20, 200)
    device = ep.Device(ep.Spectrum(2.0), seed=1)
    assert estimator.experiments == 5
    while not np.isnan((setting := estimator.next_setting(design))[0]).any():
        estimator.update(*setting, device.measure(*setting))
    assert abs(estimator.mean[0] - 2) < 5 * estimator.std[0] < 0.15


def released_study():
    method, noise = ep.Method(2, terms=12, history=8), ep.Noise(k_err=50, visibility=0.8)
    sizes = {"trials": 3, "experiments": 4000, "seed": 5, "checkpoints_per_decade": 1}
    truth = ep.Spectrum([2.0, 4.0], [0.6, 0.4])
    return ep.Study(truth, ep.Cyclic(4), method, noise, assumed=ep.Noise(k_err=50), **sizes)


def blocks_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("block-*")}


def test_an_unfinished_store_resumes_and_keeps_its_trials(tmp_path):
    out = shutil.copytree(RELEASED / "store", tmp_path / "store")
    before = ep.load(out, partial=True)
    assert before.study == replace(released_study(), trials=2)
    result = released_study().run(out=out)
    assert blocks_in(out).items() > blocks_in(RELEASED / "store").items()
    np.testing.assert_array_equal(result.estimates.phases[:2], before.estimates.phases)
    np.testing.assert_array_equal(ep.load(out).errors[2], released_study().run().errors[2])


def test_an_unfinished_sweep_resumes_in_its_own_folders_and_gains_points(tmp_path):
    out = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    study, rates = replace(released_study(), trials=2), [0.0, (0.01, 0.05)]
    ep.Sweep(study, {"noise.readout": rates}).run(out=out)
    assert blocks_in(out).items() > blocks_in(RELEASED / "sweep").items()
    assert len(blocks_in(out)) == len(blocks_in(RELEASED / "sweep")) + 1
    ep.Sweep(study, {"noise.readout": [*rates, 0.1]}).run(out=out)
    assert [result.summary().trials for result in ep.load_sweep(out)] == [2, 2, 2]


def test_a_released_estimator_goes_on():
    estimator = ep.Estimator.load(RELEASED / "estimator.npz")
    assert (estimator.experiments, estimator.noise) == (40, released_study().noise)
    estimator.update(*estimator.next_setting(ep.Adaptive(4)), 1)
    assert estimator.experiments == 41 and np.isfinite(estimator.mean).all()


# Each with its design, and the next shot and mean in the release that wrote it.
PICKLES = [
    (VERSION_1 / "estimator.pickle", ep.Adaptive(16), (2, 6.22084, 1), 1.605833),
    (VERSION_2 / "steering.pickle", ep.Heisenberg(64), (4, 1.469459, 1), 0.4180335),
    (VERSION_3 / "steering.pickle", ep.Amplitude(20, 2000), (7, 0, 0), 1.896184),
]


@pytest.mark.parametrize(("path", "design", "shot", "mean"), PICKLES, ids=["1", "2", "3"])
def test_a_pickled_estimator_goes_on_as_in_its_release(path, design, shot, mean):
    estimator = pickle.loads(path.read_bytes())
    setting = estimator.next_setting(design)
    assert setting == pytest.approx(shot[:2], abs=1e-5)
    estimator.update(*setting, shot[2])
    assert estimator.mean[0] == pytest.approx(mean, abs=1e-5)


@pytest.mark.parametrize("path", [path for path, *_ in PICKLES[:2]], ids=["1", "2"])
def test_a_pickle_finds_its_class_before_the_package_is_imported(path):
    program = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).experiments)"
    assert output_of(sys.executable, "-c", program, path).stdout == "10\n"


class Constant:
    """An estimator of a kind whose digest is no longer what those stores hold."""

    def __init__(self, phase):
        self.phase = phase

    def __call__(self, shots):
        return [self.phase]


def wrapped_study(trials, phase=-0.5, answer=-0.5):
    return ep.Study(
        ep.Spectrum([phase]),
        ep.Schedule.deep(9.5, 40),
        ep.Method(prior=ep.Prior(-0.4, 1.0)),
        trials=trials,
        checkpoints_per_decade=0,
        estimators={"constant": Constant(answer)},
    )


def wrapped_sweep(trials):
    designs = [ep.Schedule.robust(4), wrapped_study(1).design]
    return ep.Sweep(wrapped_study(trials), {"truth.phases": [[-1.0]]}, design=designs)


def test_a_wrapped_truth_stands_for_its_frequency_and_resumes(tmp_path):
    out = shutil.copytree(VERSION_3 / "wrapped", tmp_path / "store")
    before = ep.load(out)
    assert before.study.truth.phases == pytest.approx([-0.5]) and before.errors.max() < 0.1
    constant = before.summary(estimator="constant")
    assert constant.success == 1 and np.isnan(constant.spurious)
    with pytest.raises(ValueError, match="'constant' now gives another answer"):
        wrapped_study(3, answer=0.5).run(out=out)
    for trials in (3, 4):
        longer = wrapped_study(trials).run(out=out)
        assert longer.errors[:2] == pytest.approx(before.errors) and longer.errors.max() < 0.1
    assert ep.load(out).study.truth.phases.tolist() == [-0.5]


def test_a_sweep_of_wrapped_truths_resumes_in_its_own_folders(tmp_path):
    out = shutil.copytree(VERSION_3 / "wrapped-sweep", tmp_path / "sweep")
    ep.load_sweep(out).sweep.run(out=out)
    assert blocks_in(out) == blocks_in(VERSION_3 / "wrapped-sweep")
    results = wrapped_sweep(2).run(out=out)
    assert blocks_in(out).items() > blocks_in(VERSION_3 / "wrapped-sweep").items()
    assert len(list(out.glob("point-*"))) == 2 and max(r.errors.max() for r in results) < 0.3


def version_4_study(trials):
    design = ep.Optimal(8.0, cost=4.0, budget=600, whole=False)
    method, noise = ep.Method(window=(20, 60), learn={"k_err": (1, 100)}), ep.Noise(k_err=12)
    return ep.Study(
        ep.Spectrum(47.3), design, method, noise, trials=trials, checkpoints_per_decade=0
    )


def test_version_4_opens_whole_and_goes_on(tmp_path):
    design = version_4_study(1).design
    out = shutil.copytree(VERSION_4 / "store", tmp_path / "store")
    result = ep.load(out)
    assert result.study == version_4_study(1) and "k_err" in result.estimates[0].learned
    np.testing.assert_array_equal(version_4_study(2).run(out=out).errors[:1], result.errors)
    estimator, device = ep.Estimator.load(VERSION_4 / "estimator.npz"), ep.Device(ep.Spectrum(47.3))
    assert estimator.experiments == 30 and estimator.method == version_4_study(1).method
    while not np.isnan((setting := estimator.next_setting(design))[0]):
        estimator.update(*setting, device.measure(*setting))
    assert abs(estimator.estimate().phases[0] - 47.3) < 0.2


def test_a_store_of_the_former_default_goes_on_with_the_papers_filter(tmp_path):
    out = shutil.copytree(VERSION_3 / "moving", tmp_path / "store")
    for trials in (2, 3):
        resumed = version_3_studies(trials)["moving"].run(out=out)
        assert resumed.study.method.representation == "mixed"
