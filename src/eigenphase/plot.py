"""Pictures of results, estimators and estimates. They need the `plot` extra.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from eigenphase._plot.errors import error
from eigenphase._plot.fit import fit
from eigenphase._plot.posterior import posterior
from eigenphase._plot.spectrum import spectrum
from eigenphase._plot.sweeps import sweep
from eigenphase._plot.trajectories import phases, weights

__all__ = ["error", "fit", "phases", "posterior", "spectrum", "sweep", "weights"]
