"""Bayesian quantum phase estimation with mixed Fourier and normal priors.

Names are imported on first use, so that importing the package loads neither Numba nor an extra.
"""

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from eigenphase._version import VERSION as _VERSION

__version__ = _VERSION

# A pickled `Estimator` of format 1 or 2 looks for its class in one of these modules.
for _module in ("_drivers", "_drivers.estimator", "_filter.estimator"):
    _sys.modules[f"{__name__}.{_module}"] = _sys.modules[__name__]

if TYPE_CHECKING:
    from eigenphase._compile import compile as compile
    from eigenphase._design import QFT as QFT
    from eigenphase._design import Adaptive as Adaptive
    from eigenphase._design import AdaptiveCyclic as AdaptiveCyclic
    from eigenphase._design import Amplitude as Amplitude
    from eigenphase._design import Cyclic as Cyclic
    from eigenphase._design import Fixed as Fixed
    from eigenphase._design import Heisenberg as Heisenberg
    from eigenphase._design import Optimal as Optimal
    from eigenphase._design import Rule as Rule
    from eigenphase._design import Schedule as Schedule
    from eigenphase._design.bound import cramer_rao as cramer_rao
    from eigenphase._estimator.estimator import Estimator as Estimator
    from eigenphase._fit.measured import fit as fit
    from eigenphase._io.readers.files import read_shots as read_shots
    from eigenphase._io.study_file import read_study as read_study
    from eigenphase._model.averages import Averages as Averages
    from eigenphase._model.estimate import Caveat as Caveat
    from eigenphase._model.estimate import Estimate as Estimate
    from eigenphase._model.fringe import Fringe as Fringe
    from eigenphase._model.method import Method as Method
    from eigenphase._model.method import Prior as Prior
    from eigenphase._model.noise import Noise as Noise
    from eigenphase._model.shots import Shots as Shots
    from eigenphase._model.spectrum import Spectrum as Spectrum
    from eigenphase._model.truncation import critical_sigma as critical_sigma
    from eigenphase._model.truncation import truncation_bound as truncation_bound
    from eigenphase._study.cheapest import cheapest as cheapest
    from eigenphase._study.device import Device as Device
    from eigenphase._study.result import Result as Result
    from eigenphase._study.study import Study as Study
    from eigenphase._study.study import load as load
    from eigenphase._study.sweep import Sweep as Sweep
    from eigenphase._study.sweep import load_sweep as load_sweep

_HOMES = {
    "Adaptive": "_design",
    "AdaptiveCyclic": "_design",
    "Amplitude": "_design",
    "Averages": "_model.averages",
    "Caveat": "_model.estimate",
    "Cyclic": "_design",
    "Device": "_study.device",
    "Estimate": "_model.estimate",
    "Estimator": "_estimator.estimator",
    "Fixed": "_design",
    "Fringe": "_model.fringe",
    "Heisenberg": "_design",
    "Method": "_model.method",
    "Noise": "_model.noise",
    "Optimal": "_design",
    "Prior": "_model.method",
    "QFT": "_design",
    "Result": "_study.result",
    "Rule": "_design",
    "Schedule": "_design",
    "Shots": "_model.shots",
    "Spectrum": "_model.spectrum",
    "cheapest": "_study.cheapest",
    "compile": "_compile",
    "cramer_rao": "_design.bound",
    "Study": "_study.study",
    "Sweep": "_study.sweep",
    "load": "_study.study",
    "load_sweep": "_study.sweep",
    "read_study": "_io.study_file",
    "critical_sigma": "_model.truncation",
    "read_shots": "_io.readers.files",
    "fit": "_fit.measured",
    "truncation_bound": "_model.truncation",
}
_MODULES = ("baselines", "kernels", "plot", "problems", "qiskit")

__all__ = sorted(_HOMES.keys() - {"compile"})  # `import *` must not hide the built-in of that name.


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
