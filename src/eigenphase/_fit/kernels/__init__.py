"""The joint maximum-likelihood fit, compiled. Angles are in turns throughout.

A `model` holds phases, weights and noise. `likelihood` evaluates it on the `rows`, with its
gradient and information, and `newton` climbs to the nearest maximum. `beam` scans for
phases, `selection` keeps the phases and noise terms that pay their price, and `search` tries other
starts and `rivals`. `errors` and `verdict` make an answer of the best, and `batch` runs each trial.
"""
