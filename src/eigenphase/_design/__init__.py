"""Designs: the rules that choose the depth k and the shift β of each experiment, one a module."""

from collections.abc import Callable

from eigenphase._design.adaptive import Adaptive, AdaptiveCyclic
from eigenphase._design.amplitude import Amplitude
from eigenphase._design.base import Design
from eigenphase._design.cyclic import Cyclic
from eigenphase._design.fixed import Fixed
from eigenphase._design.heisenberg import Heisenberg
from eigenphase._design.optimal import Optimal
from eigenphase._design.qft import QFT
from eigenphase._design.rule import Rule
from eigenphase._design.schedule import Schedule

# By their kinds in files.
DESIGNS: dict[str, type[Design]] = {
    "fixed": Fixed,
    "cyclic": Cyclic,
    "adaptive": Adaptive,
    "adaptive-cyclic": AdaptiveCyclic,
    "optimal": Optimal,
    "heisenberg": Heisenberg,
    "qft": QFT,
    "schedule": Schedule,
    "rule": Rule,
    "amplitude": Amplitude,
}
MAKERS: dict[str, Callable[..., Design]] = {
    **DESIGNS,
    "robust": Schedule.robust,
    "deep": Schedule.deep,
}
