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


def examples() -> list[Design]:
    """A design of each kind, for `compile`."""
    fixed = [Fixed([1, 2]), Cyclic(2), QFT(2), Schedule.robust(2)]
    adapting = [Adaptive(2), AdaptiveCyclic(2), Optimal(2), Heisenberg(2), Amplitude(1, 4)]
    return [*fixed, *adapting, Rule(lambda trial, parameters: (1.0, 0.0))]
