"""What `version4` holds."""

import eigenphase as ep

DESIGN = ep.Optimal(8.0, cost=4.0, budget=600, whole=False)
METHOD = ep.Method(window=(20, 60), learn={"k_err": (1, 100)})


def study(trials):
    noise = ep.Noise(k_err=12)
    return ep.Study(
        ep.Spectrum(47.3), DESIGN, METHOD, noise, trials=trials, checkpoints_per_decade=0
    )
