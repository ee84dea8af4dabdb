"""The joint fit, compiled. Angles are in turns throughout.

A `model` holds phases, weights and noise. `likelihood` evaluates it on the `rows`, with its
`noise`, `prior`, gradient and information, and `newton` climbs to the nearest maximum. `beam` scans
for phases, and `selection` keeps those that pay their price. `search` is a loop over `starts` and
`moves`. `errors`, `resolution`, `rivals` and `verdict` make an answer of the best. `batch` runs
each trial.
"""
