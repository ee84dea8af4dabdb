"""What the likelihoods of all kinds of data share, compiled. Angles are in turns throughout.

A `model` holds phases, weights and noise. `evaluate` gives its log-likelihood on the `rows`, under
its `noise` and `prior`, with the gradient and the information. `beam` scans for a further phase.
"""
