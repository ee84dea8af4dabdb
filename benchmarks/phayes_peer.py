"""Nanoseconds an experiment in phayes. Run this with the Python of an environment that has it.

The task is the Bayesian update alone: 64 trials of 1,000 given shots, cyclic k up to 20, 200
terms, float64, jitted, without the compile time.
"""

import time

_TRIALS, _EXPERIMENTS = 64, 1000


def main() -> None:
    import jax
    import numpy as np

    jax.config.update("jax_enable_x64", True)
    import phayes

    rng, k = np.random.default_rng(0), np.arange(_EXPERIMENTS) % 20 + 1
    beta = rng.uniform(0, 2 * np.pi, (_TRIALS, _EXPERIMENTS))
    m = (rng.random(beta.shape) > (1 + np.cos(5 * k + beta)) / 2).astype(int)

    def trial(shots):
        return phayes.circular_mean(phayes.update(phayes.init(200), shots[0], k, shots[1]))

    run, times = jax.jit(lambda m, beta: jax.lax.map(trial, (m, beta))), []
    for _ in range(4):
        start = time.perf_counter()
        means = run(m, beta).block_until_ready()
        times.append(time.perf_counter() - start)
    if not np.median(np.cos(np.asarray(means) - 5)) > 0.999:
        raise SystemExit("phayes did not find the phase")
    print(1e9 * min(times) / beta.size)


if __name__ == "__main__":
    main()
