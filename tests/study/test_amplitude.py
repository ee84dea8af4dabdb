"""`Amplitude` against a posterior on one fine grid, and in studies, files and estimators."""

import pickle

import numpy as np
import pytest

import eigenphase as ep

QUIET = {"threads": 1, "progress": False}
NOISES = [
    ep.Noise(),
    ep.Noise(readout=(0.01, 0.08), visibility=0.95),
    ep.Noise(k_err=60, decay_power=2, offset=0.2),
]
PHI = (np.arange(20_000) + 0.5) * np.pi / 20_000


def study_of(trials, design, **more):
    a = np.random.default_rng(trials).uniform(0.1, 0.9, (trials, 1))
    return ep.Study(ep.Spectrum(2 * np.arcsin(a)), design, **more)


def queries_of(shots):
    return np.maximum((shots.k - 1) // 2, 1).sum()


def hit(k, noise):
    """The chance of m = 1 at each angle of `PHI`."""
    decay = np.exp(-((k / noise.k_err) ** noise.decay_power)) if noise.k_err else 1.0
    contrast = noise.visibility * decay
    true = contrast * np.sin((k * PHI + noise.offset) / 2) ** 2 + (1 - contrast) / 2
    up, down = np.broadcast_to(noise.readout, 2)
    return true * (1 - down) + (1 - true) * up


def moments(mass):
    mean = np.average(PHI, weights=mass)
    return mean, np.sqrt(np.average((PHI - mean) ** 2, weights=mass))


def merit(mass, n, noise):
    """The expected fall in ln σ for each query."""
    parts = mass * hit(2 * n + 1, noise), mass * (1 - hit(2 * n + 1, noise))
    after = sum(part.sum() * np.log(moments(part)[1]) for part in parts) / mass.sum()
    return (np.log(moments(mass)[1]) - after) / max(n, 1)


def heeded(estimator):
    """The angles of `PHI` that the design looks at: all but the tails, which must weigh little."""
    state = estimator.__getstate__()
    count, half = state["sheet"][0, :2]
    centre, share = state["panels"][0, : int(count), 0, :2].T
    assert share[share <= 3e-5].sum() < 0.002
    return (np.abs(PHI[:, None] / (2 * np.pi) - centre[share > 3e-5]) <= half).any(axis=1)


def steer(estimator, device, design, steps):
    for _ in range(steps):
        k, beta = estimator.next_setting(design)
        if np.isnan(k).all():
            break
        k = np.nan_to_num(k)
        estimator.update(k, beta, device.measure(k, beta))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("phase", [0.05, 0.9, 1.6, 2.4])
def test_the_posterior_and_each_choice_are_the_oracles(noise, phase):
    design, estimator = ep.Amplitude(30, 240), ep.Estimator(noise=noise)
    device, mass = ep.Device(ep.Spectrum(phase), noise), np.ones(PHI.size) / PHI.size
    depths = []
    while not np.isnan(k := estimator.next_setting(design)[0]):
        merits = [merit(mass * heeded(estimator), n, noise) for n in range(k // 2 + 1)]
        assert merits[-1] > 0.97 * max(merits)
        m = device.measure(k, 0.0).item()
        estimator.update(k, 0.0, m)
        mass = mass * (hit(k, noise) if m else 1 - hit(k, noise))
        mean, std = moments(mass)
        near = mass * ((np.abs(PHI - mean) < 10 * std) | (mass > 1e-3 * mass.max()))
        assert estimator.mean[0] == pytest.approx(mean, abs=0.03 * std)
        assert 0.97 * moments(near * heeded(estimator))[1] < estimator.std[0] < 1.001 * std
        density = mass / mass.sum() / (PHI[1] - PHI[0])
        np.testing.assert_allclose(estimator.pdf(PHI)[0], density, atol=1e-4 * density.max())
        depths.append(k)
    assert max(depths) > 9
    assert estimator.log_evidence == pytest.approx(np.log(mass.sum()), abs=1e-3)


@pytest.mark.parametrize(("n_max", "queries"), [(0, 50), (1, 1), (3, 200), (50, 400), (10**6, 500)])
def test_a_trial_keeps_to_its_limits_and_ends_for_a_reason(n_max, queries):
    truth = ep.Spectrum(np.linspace(0, np.pi, 17)[:, None])
    result = ep.Study(truth, ep.Amplitude(n_max, queries)).run(**QUIET)
    for i in range(17):
        shots, phase = result.shots(i), result.estimates.phases[i, 0]
        assert np.all(shots.k % 2 == 1)
        assert shots.k.max() <= 2 * n_max + 1
        assert not shots.beta.any()
        assert 0 <= phase <= np.pi
        assert queries_of(shots) <= queries
        error = result.estimates.std[i, 0] * np.cos(phase / 2) / 2
        assert queries_of(shots) == queries or error <= 1 / queries


@pytest.mark.slow
def test_the_error_for_the_queries():
    study = study_of(20_000, ep.Amplitude(125, 1000), checkpoints_per_decade=0)
    result = study.run(**QUIET)
    errors = np.abs(np.sin(result.estimates.phases / 2) - np.sin(study.truth.phases / 2))
    e95 = np.quantile(errors, 0.95)
    assert e95 * result.depth.mean() / 2 < 1.6  # Half the depth is a little over the queries.
    assert np.mean(errors > 10 * e95) <= 1e-3


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.slow
def test_intervals_hold(noise):
    summary = study_of(2000, ep.Amplitude(60, 480), noise=noise).run(**QUIET).summary()
    assert 0.93 < summary.coverage[0] < 0.98


def test_a_fit_that_learns_noise_keeps_the_phase_below_pi():
    noise, method = ep.Noise(readout=0.03), ep.Method(learn=["readout"])
    result = study_of(64, ep.Amplitude(40, 320), method=method, noise=noise).run(**QUIET)
    assert result.estimates.phases.max() <= np.pi
    assert result.summary().median_error[0] < 0.02


def test_a_trial_does_not_depend_on_its_neighbours():
    phases = np.linspace(0.2, 3.0, 20)[:, None]
    others = np.where(np.arange(20)[:, None] == 5, phases, 1.0)[:7]
    design = ep.Amplitude(60, 480)
    one, other = (ep.Study(ep.Spectrum(p), design).run(**QUIET) for p in (phases, others))
    for name in ("mean", "std", "depth"):
        assert np.array_equal(getattr(one, name)[5], getattr(other, name)[5])


def test_an_estimator_repeats_a_studys_trial():
    """With so many terms, a study computes in double precision too."""
    design, noise = ep.Amplitude(40, 320), NOISES[1]
    result = study_of(3, design, noise=noise, method=ep.Method(terms=1000)).run(**QUIET)
    shots, estimator = result.shots(2), ep.Estimator(noise=noise)
    for k, m in zip(shots.k.ravel(), shots.m.ravel(), strict=True):
        assert estimator.next_setting(design) == (k, 0)
        estimator.update(k, 0.0, m)
    assert np.isnan(estimator.next_setting(design)[0])
    assert estimator.mean == pytest.approx(result.estimates.phases[2], rel=1e-12)
    assert estimator.std == pytest.approx(result.estimates.std[2], rel=1e-9)


def test_a_saved_estimator_goes_on_alike(tmp_path):
    design, truth = ep.Amplitude(40, 320), ep.Spectrum(np.linspace(0.3, 2.8, 19)[:, None])
    estimator = ep.Estimator(trials=19)
    steer(estimator, ep.Device(truth, seed=1), design, 15)
    estimator.save(tmp_path / "half.npz")
    copies = [ep.Estimator.load(tmp_path / "half.npz"), pickle.loads(pickle.dumps(estimator))]
    for each in (estimator, *copies):
        steer(each, ep.Device(truth, seed=2), design, 320)
        assert np.isnan(each.next_setting(design)[0]).all()
        assert np.array_equal(each.mean, estimator.mean)
    assert np.median(np.abs(estimator.mean - truth.phases)) < 0.02


def test_an_estimator_takes_other_shots_too_and_charges_for_them():
    design, device = ep.Amplitude(40, 320), ep.Device(ep.Spectrum(0.8))
    estimator, k = ep.Estimator(), np.array([1] * 20 + [5, 5, 9])
    estimator.update(k, 0.0, device.measure(k, 0.0))
    spent = 20 + 2 + 2 + 4
    while not np.isnan(k := estimator.next_setting(design)[0]):
        estimator.update(k, 0.0, device.measure(k, 0.0))
        spent += max(k // 2, 1)
    assert spent == 320 or estimator.std[0] * np.cos(0.4) / 2 < 1.1 / 320
    assert spent <= 320 and abs(estimator.mean[0] - 0.8) < 5 * estimator.std[0] < 0.1


def test_a_file_a_sweep_and_a_store(tmp_path):
    (tmp_path / "study.toml").write_text(
        'trials = 20\n[truth]\nphases = [1.0]\n[design]\nkind = "amplitude"\nn_max = 20\n'
        'queries = 100\n[sweep]\n"design.queries" = [100, 4000]\n'
    )
    ep.read_study(tmp_path / "study.toml").run(out=tmp_path / "store", **QUIET)
    stored = ep.load_sweep(tmp_path / "store")
    for result, queries in zip(stored, (100, 4000), strict=True):
        direct = ep.Study(ep.Spectrum(1.0), ep.Amplitude(20, queries), trials=20).run(**QUIET)
        assert result.study == direct.study
        assert np.array_equal(result.estimates.phases, direct.estimates.phases)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((-1, 10), "n_max"), ((2.5, 10), "n_max"), ((2**31, 10), "n_max"), ((5, 0), "queries")],
)
def test_bad_arguments(arguments, name):
    with pytest.raises(ValueError, match=name):
        ep.Amplitude(*arguments)


@pytest.mark.parametrize(
    "method",
    [
        ep.Method(2),
        ep.Method(prior=ep.Prior(1.0, 0.1)),
        ep.Method(window=(0, 1)),
        ep.Method(filter=False),
    ],
)
def test_methods_that_it_cannot_honour(method):
    with pytest.raises(ValueError, match="Amplitude"):
        ep.Study(ep.Spectrum(1.0), ep.Amplitude(5, 40), method)


def test_a_study_s_estimates_give_all_amplitudes_at_once():
    found = (
        ep.Study(ep.Spectrum(2 * np.arcsin(0.3)), ep.Amplitude(20, 200), trials=5).run().estimates
    )
    assert np.all(np.abs(found.amplitudes - 0.3) < 5 * found.amplitude_std)
    assert found.amplitudes[3] == found[3].amplitudes
