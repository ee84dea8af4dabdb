"""The joint fit, compiled. Angles are in turns throughout.

`newton` climbs a model to the nearest maximum, and `evidence` gives it its one score. The `pool`
keeps the best models, and from some `starts` the `search` makes `moves`, best first. `errors`,
`resolution` and `doubt` turn the pool into an answer, which `verdict` writes. `batch` runs a batch.
"""
