"""Tapered registers, against the density matrix of the circuit."""

import json
import math
from functools import reduce

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.main import main
from eigenphase._fit import predicted
from eigenphase._measurement import of_register
from eigenphase._specification.plain import part_from, to_plain

NOISY = ep.Noise(k_err=200, readout=(0.02, 0.05), visibility=0.93, offset=0.1)
KAISER = np.kaiser(32, 5.0)


def sine(bits):
    return np.sin(np.pi * np.arange(1, 2**bits + 1) / (2**bits + 1))


def chances(w, phases, weights=(1.0,), noise=None):
    noise, size, j = noise or ep.Noise(), len(w), np.arange(len(w))

    def on_each_qubit(matrix):
        return reduce(np.kron, [np.array(matrix)] * round(math.log2(size)))

    start = w / np.linalg.norm(w) * on_each_qubit([1, np.exp(1j * noise.offset)])
    states = [start * np.exp(1j * j * phase) for phase in phases]
    rho = sum(a * np.outer(s, s.conj()) for a, s in zip(weights, states, strict=True))
    rho = rho * on_each_qubit([[1, noise.visibility], [noise.visibility, 1]])
    inverse = np.exp(-2j * np.pi * np.outer(j, j) / size) / math.sqrt(size)
    coherence = math.exp(-(size - 1) / (noise.k_err or math.inf))
    true = coherence * np.diag(inverse @ rho @ inverse.conj().T).real + (1 - coherence) / size
    up, down = np.broadcast_to(noise.readout, 2)
    return (on_each_qubit([[1 - up, down], [up, 1 - down]]) @ true).clip(0)


def drawn(p, shots, seed=0):
    counts = np.random.default_rng(seed).multinomial(shots, p / p.sum())
    return {f"{t:0{len(p).bit_length() - 1}b}": int(n) for t, n in enumerate(counts) if n}


@pytest.mark.parametrize("noise", [ep.Noise(), ep.Noise(readout=0.03), NOISY])
@pytest.mark.parametrize("w", [sine(2), sine(6), KAISER, np.arange(1.0, 9)])
def test_probabilities(w, noise):
    phases, weights = np.array([2.3, 5.9]), np.array([0.7, 0.3])
    given = ep.Estimate(phases=phases, std=phases, weights=weights, weight_std=weights, noise=noise)
    found = predicted.of_qft(
        given, of_register(len(w).bit_length() - 1, tuple(w)), np.arange(len(w))
    )
    np.testing.assert_allclose(found, chances(w, phases, weights, noise), atol=1e-12)


@pytest.mark.parametrize("noise", [ep.Noise(), NOISY])
def test_the_bound(noise):
    p, above, below = (chances(KAISER, [2.3 + h], noise=noise) for h in (0, 1e-5, -1e-5))
    bound = (1000 * (((above - below) / 2e-5) ** 2 / p).sum()) ** -0.5
    shots = ep.Shots.from_qft_counts(drawn(p, 1000), taper=KAISER)
    for design in (ep.QFT(5, taper=KAISER), shots):
        found = ep.cramer_rao(ep.Spectrum([2.3]), design, noise, experiments=1000)
        assert found == pytest.approx([bound], rel=1e-3)


def test_the_far_tails_of_a_long_register_keep_their_digits():
    bits, phase, outcomes = 12, 2.3456, np.arange(0, 4096, 7)
    exact = np.abs(np.fft.fft(sine(bits) * np.exp(1j * phase * np.arange(4096)))) ** 2
    exact /= exact.sum()
    estimate = ep.Estimate(*np.array([[phase], [0.0], [1.0], [0.0]]))
    found = predicted.of_qft(estimate, of_register(bits, "sine"), outcomes)
    assert found == pytest.approx(exact[outcomes], rel=1e-9, abs=3e-14)


def test_two_phases_under_stated_noise():
    p = chances(KAISER, [2.3, 4.0], [0.7, 0.3], NOISY)
    found = ep.fit(ep.Shots.from_qft_counts(drawn(p, 20_000), taper=KAISER), NOISY)
    assert np.all(np.abs(found.phases - [2.3, 4.0]) < 4 * found.std) and not found.warnings


def test_learned_noise_is_that_of_exact_counts():
    noise = ep.Noise(readout=0.03, visibility=0.9)
    p = chances(sine(5), [2.3], noise=noise)
    counts = {f"{t:05b}": round(1e8 * share) for t, share in enumerate(p)}
    found = ep.fit(ep.Shots.from_qft_counts(counts, taper="sine"), "fit")
    assert found.phases == pytest.approx([2.3], abs=1e-5)
    assert found.learned["visibility"][0] == pytest.approx(0.9, abs=1e-3)
    assert found.learned["readout[2]"][0] == pytest.approx(0.03, abs=1e-3)
    fitted = predicted.of_qft(found, of_register(5, "sine"), np.arange(32))
    np.testing.assert_allclose(fitted, p, atol=1e-5)


@pytest.mark.parametrize(
    ("taper", "counts", "place"),
    [
        ("sine", {1498: 8, 1499: 1231, 1500: 755, 1501: 4}, 1499.37),
        (None, {1681: 1997, 1682: 1, 1680: 1, 1683: 1}, 1681),
    ],
)
def test_a_long_register_starts_from_its_peak_and_not_from_an_echo(taper, counts, place):
    shots = ep.Shots.from_qft_counts({f"{t:011b}": n for t, n in counts.items()}, taper=taper)
    assert ep.fit(shots, "fit").phases * 2048 / math.tau == pytest.approx([place], abs=0.1)


def test_counts_that_are_read_as_flat_draw_a_warning():
    phases = np.linspace(1, 1 + math.tau / 32, 9)
    for w, tapered in ((sine(5), True), (np.ones(32), False)):
        sets = [ep.Shots.from_qft_counts(drawn(chances(w, [phase]), 1000)) for phase in phases]
        assert [('taper="sine"' in str(each.warnings)) for each in ep.fit(sets)] == [tapered] * 9


def test_single_shots_reach_the_heisenberg_limit():
    phases = np.random.default_rng(0).uniform(0, math.tau, (4000, 1))
    result = ep.Study(ep.Spectrum(phases), ep.QFT(6, taper="sine"), experiments=1).run()
    errors = np.angle(np.exp(1j * (result.estimates.phases - phases)))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(math.pi / 65, rel=0.06)


def test_the_filter_refuses():
    with pytest.raises(ValueError, match="filter cannot take a tapered"):
        ep.Study(ep.Spectrum([1.0]), ep.QFT(3, "sine"), ep.Method(estimate="filter"), experiments=9)
    with pytest.raises(ValueError, match="filter cannot take a tapered"):
        ep.Estimator().update(ep.Shots.from_qft_counts({"01": 3}, taper="sine"))


@pytest.mark.parametrize(
    ("taper", "message"),
    [
        ([1, 2, 1], "must have 4 amplitudes"),
        ([0, 0, 0, 0], "norm of zero"),
        ([1, 2, math.nan, 1], "finite"),
        ([1, -2, 2, -1], "must peak"),
        ("hann", "must be one of"),
    ],
)
def test_bad_tapers(taper, message):
    with pytest.raises(ValueError, match=message):
        ep.QFT(2, taper=taper)
    with pytest.raises(ValueError, match=message):
        ep.Shots.from_qft_counts({"01": 3}, taper=taper)


def test_a_taper_is_kept(tmp_path):
    assert to_plain(ep.QFT(2, [3, 3, 3, 3])) == {"kind": "qft", "bits": 2}
    flat = ep.Shots.from_qft_counts({"01": 3, "10": 4})
    for taper in ("sine", [1, 2, 2, 1]):
        assert part_from("design", to_plain(ep.QFT(2, taper))) == ep.QFT(2, taper)
        shots = ep.Shots.from_qft_counts({"01": 3, "10": 4}, taper=taper)
        assert shots != flat and (shots + shots).taper == shots.taper
        with pytest.raises(ValueError, match="differ in taper"):
            shots + flat
        np.savez(tmp_path / "shots.npz", **vars(shots))
        (tmp_path / "a.json").write_text(json.dumps({"taper": taper, "counts": {"01": 3, "10": 4}}))
        assert ep.read_shots(tmp_path / "shots.npz") == ep.read_shots(tmp_path / "a.json") == shots


def test_the_command(tmp_path, capsys):
    path, listed = tmp_path / "counts.json", tmp_path / "taper.txt"
    path.write_text(json.dumps(drawn(chances(sine(5), [2.3]), 1000)))
    np.savetxt(listed, sine(5))
    for taper in ("sine", str(listed), ",".join(map(str, sine(5)))):
        main(["fit", str(path), "--taper", taper, "--json"])
        found = json.loads(capsys.readouterr().out)
        assert found["phases"] == pytest.approx([2.3], abs=0.012) and not found["warnings"]
    main(["fit", str(path), "--json"])
    assert "--taper sine" in capsys.readouterr().out


def test_the_circuit():
    info = pytest.importorskip("qiskit.quantum_info")
    w = np.arange(1.0, 9)
    circuit = ep.qiskit.qft_circuit(np.diag([np.exp(2.3j), 1]), 3, taper=w)
    state = info.Statevector(circuit.remove_final_measurements(inplace=False))
    np.testing.assert_allclose(state.probabilities(range(3)), chances(w, [2.3]), atol=1e-9)
    assert ep.qiskit.to_shots({"011": 5}, circuit).taper == tuple(w)
