"""The live posterior beside phayes, optbayesexpt and BAE, each on a task of its own kind.

--python is an interpreter that can import the peers; BAE's folder must be on its PYTHONPATH. Both
sides run a live loop from Python, on the same true values and the same device in plain NumPy.
"""

import argparse
import contextlib
import io
import json
import subprocess
import sys
import time

import numpy as np

WINDOW, LONGEST, OVERHEAD, BUDGET, COHERENCE = (20, 60), 20.0, 4.0, 2000.0, 10.0
QUERIES, DECAYS = 10**5, (2000, 5000)  # BAE counts 2n + 1 queries a shot, and decays over n.
RNG = np.random.default_rng(1)


def measure(k, beta, phi, contrast):
    return int(RNG.random() > (1 + contrast * np.cos(k * phi + beta)) / 2)


def steer(estimator, design, phi, k_err, shots=10**6):
    for _ in range(shots):
        k, beta = estimator.next_setting(design)
        if k != k:
            break
        estimator.update(k, beta, measure(k, beta, phi, np.exp(-k / k_err)))
    return estimator.mean[0]


def ours(task):
    import eigenphase as ep

    if task == "phayes":
        noise, design = ep.Noise(k_err=100), ep.Optimal(100)
        return lambda u: steer(ep.Estimator(None, noise), design, 6.28 * u, 100, 100) - 6.28 * u
    if task == "optbayesexpt":
        method = ep.Method(window=WINDOW, learn={"k_err": (3, 30)})
        design = ep.Optimal(LONGEST, cost=OVERHEAD, budget=BUDGET, whole=False)
        return lambda u: steer(ep.Estimator(method), design, 20 + 40 * u, COHERENCE) - 20 - 40 * u

    def amplitude(u):
        method = ep.Method(learn={"k_err": 2 * np.array(DECAYS)})
        design, k_err = ep.Amplitude(QUERIES, QUERIES // 2 - 100), 2 * RNG.uniform(*DECAYS)
        return (
            np.sin(steer(ep.Estimator(method), design, 2 * np.arcsin(u**0.5), k_err) / 2) ** 2 - u
        )

    return amplitude


def phayes():
    """100 shots on the circle, with a known decay."""
    import jax

    jax.config.update("jax_enable_x64", True)
    import phayes

    def errors(k):
        return 1 - jax.numpy.exp(-k / 100)

    choose = jax.jit(lambda state: phayes.get_k_and_beta(state, errors, 100))
    update = jax.jit(lambda state, m, k, beta: phayes.update(state, m, k, beta, errors))

    def trial(u):
        state = phayes.init()
        for _ in range(100):
            k, beta = choose(state)
            m = measure(int(k), float(beta), 6.28 * u, np.exp(-int(k) / 100))
            state = update(state, m, k, beta)
        return (float(phayes.circular_mean(state)) - 6.28 * u + np.pi) % (2 * np.pi) - np.pi

    return trial


def optbayesexpt():
    """A Ramsey frequency, with an unknown decay and an overhead, in a fixed time."""
    import optbayesexpt

    def zero(settings, parameters, constants):
        (k, beta), (phi, k_err) = settings, parameters
        return (1 + np.exp(-k / np.abs(k_err)) * np.cos(k * phi + beta)) / 2

    class Ramsey(optbayesexpt.OptBayesExpt):
        def likelihood(self, model, record):
            return np.abs(record[1] - model[0])

        def cost_estimate(self):
            return self.allsettings[0] + OVERHEAD

    def trial(u):
        settings = np.geomspace(0.02, LONGEST, 200), np.arange(4) * np.pi / 4
        draws = RNG.uniform(*WINDOW, 20_000), np.exp(RNG.uniform(*np.log([3, 30]), 20_000))
        peer, spent = Ramsey(zero, settings, draws, (), default_noise_std=0.5, scale=False), 0
        while (spent := spent + (setting := peer.opt_setting())[0] + OVERHEAD) <= BUDGET:
            m = measure(*setting, 20 + 40 * u, np.exp(-setting[0] / COHERENCE))
            peer.pdf_update((setting, m, 0.5))
        return peer.mean()[0] - 20 - 40 * u

    return trial


def bae():
    """A probability, with a coherence time that is learned, in the settings of its own script."""
    from src.algorithms.BAE import BAE
    from src.algorithms.samplers import get_sampler
    from src.utils.models import QAEmodel

    strategy = {"wNs": 10, "Ns": 1, "TNs": 500, "k": 2, "Nevals": 50, "erefs": 3, "ethr": 3}
    strategy |= {"cap": False, "capk": 2}
    particles = {"Npart": 2000, "thr": 0.5, "var": "theta", "ut": "var", "log": True, "c": 2.38}

    def trial(u):
        model = QAEmodel(u, Tc=RNG.uniform(*DECAYS), Tcrange=DECAYS)
        sampler = get_sampler("RWM", model, particles)
        return BAE(model, True, DECAYS).adapt_inference(sampler, strategy, maxPT=QUERIES)[0][-1] - u

    return trial


def scores(trial, trials):
    """The median and RMS error, and the seconds a trial, after one to warm up."""
    with contextlib.redirect_stdout(io.StringIO()):
        trial(0.4)
        start = time.process_time()
        errors = np.abs([trial(u) for u in np.random.default_rng(0).uniform(0.02, 0.98, trials)])
    return np.median(errors), np.sqrt(np.mean(errors**2)), (time.process_time() - start) / trials


def main():
    peers = {each.__name__: each for each in (phayes, optbayesexpt, bae)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", help=f"some of {', '.join(peers)}; by default all")
    parser.add_argument("--python")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        return print(json.dumps(scores(peers[options.tasks[0]](), options.trials)))
    print("| Task of | Tool | Median error | RMS error | ms a trial |")
    for task in options.tasks or peers:
        rows = {"eigenphase": scores(ours(task), options.trials)}
        if options.python:
            command = [options.python, __file__, task, "--peer", f"--trials={options.trials}"]
            rows[task] = json.loads(subprocess.check_output(command).splitlines()[-1])
        for tool, (median, rms, seconds) in rows.items():
            print(f"| {task} | {tool} | {median:.2g} | {rms:.2g} | {1e3 * seconds:.3g} |")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
