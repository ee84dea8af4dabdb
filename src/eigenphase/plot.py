"""Pictures of results, estimators and estimates. They need the `plot` extra.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from eigenphase._edges.plots.errors import error
from eigenphase._edges.plots.posterior import posterior
from eigenphase._edges.plots.spectrum import spectrum
from eigenphase._edges.plots.trajectories import phases, weights

__all__ = ["error", "phases", "posterior", "spectrum", "weights"]
