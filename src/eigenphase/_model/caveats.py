"""The warnings that a trial's estimate can carry, one bit each."""

from enum import IntFlag

from eigenphase._model.estimate import Caveat


class Flag(IntFlag):
    """Stored results hold these values, so a bit never changes its meaning."""

    FILTER = 1  # The estimate is the filter's. That alone is no warning.
    UNTALLIED = 2
    DIVERGED = 4
    UNSETTLED = 8


_CAVEATS = {
    Flag.UNTALLIED: Caveat(
        "filter",
        "these experiments cannot be tallied in bounded memory, so the estimate comes from the "
        "filter, which can miss a phase and whose error bars are approximate: a shorter study, "
        "or a design with fewer rounds or smaller k, gets the joint fit",
    ),
    Flag.DIVERGED: Caveat(
        "diverged",
        "the filter broke down in this trial: use Method() with the mixed representation, more "
        "terms, or the right noise model",
    ),
    Flag.UNSETTLED: Caveat(
        "unsettled",
        "a heavy component was still moving and was left out, so a phase may be missing: run "
        "more experiments",
    ),
}


def caveats(flags: Flag) -> list[Caveat]:
    """The warnings that `flags` stands for."""
    return [caveat for flag, caveat in _CAVEATS.items() if flag & flags]
