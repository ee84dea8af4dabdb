"""The joint maximum-likelihood fit of phases and weights. Angles are in turns throughout.

`rows` lays out the data, `likelihood` evaluates a `model` on them and `newton` climbs to the
nearest maximum. `scan` proposes phases, `selection` decides how many there are and `rivals` looks
for other answers, all under `search`. `verdict` adds the warnings, and `batch` runs every trial.
"""
