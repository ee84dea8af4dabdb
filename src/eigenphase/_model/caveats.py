"""The warnings that a trial's estimate can carry, one bit each."""

from enum import IntFlag

from eigenphase._model.estimate import Caveat


class Flag(IntFlag):
    """Stored results hold these values, so a bit never changes its meaning."""

    FILTER = 1  # The estimate is the filter's. That alone is no warning.
    UNTALLIED = 2
    DIVERGED = 4
    UNSETTLED = 8
    AMBIGUOUS = 16
    MISFIT = 32
    UNRESOLVED = 64
    CROWDED = 128
    FAINT = 256
    UNLEARNED = 512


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
    Flag.AMBIGUOUS: Caveat(
        "ambiguous",
        "other phases fit the data about as well as these (in a QFT, often the mirror image about "
        "the nearest bin): take more shots, add settings with other k and beta, or give ep.fit a "
        "window that holds only one of the solutions",
    ),
    Flag.MISFIT: Caveat(
        "misfit",
        "the model does not explain the data, so the phases may be off by more than their error "
        'bars: give the right noise model, or learn it with noise="fit"',
    ),
    Flag.UNRESOLVED: Caveat(
        "misfit",
        "the weights sum to less than one, so there are phases too weak to resolve or noise that "
        "the model omits, and the error bars may be too small: take more shots at larger k, or "
        'learn the noise with noise="fit"',
    ),
    Flag.CROWDED: Caveat(
        "misfit",
        "the data hold more phases than were asked for, and only the heaviest are reported: raise "
        "components, or check the noise model",
    ),
    Flag.FAINT: Caveat(
        "ambiguous",
        "the data say next to nothing about where a phase lies: take more shots, at depths k > 0 "
        "where the signal survives the noise",
    ),
    Flag.UNLEARNED: Caveat(
        "misfit",
        "even the learned noise does not explain the data, so the phases may be off by more than "
        "their error bars: check the sign and unit of beta and the bit order, or look for drift "
        "and gate errors in the device",
    ),
}


def caveats(flags: Flag) -> list[Caveat]:
    """The warnings that `flags` stands for."""
    if not flags & Flag.FILTER:
        flags &= ~Flag.DIVERGED  # The fit reads the data themselves, whatever became of the filter.
    return [caveat for flag, caveat in _CAVEATS.items() if flag & flags]
