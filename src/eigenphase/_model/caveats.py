"""The warnings that a trial's estimate can carry, one bit each."""

import math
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
    BLIND = 1024
    ALIASED = 2048
    MIRRORED = 4096
    ON_EDGE = 8192
    ECHOES = 16384
    PADDED = 32768
    UNSEARCHED = 65536
    REVERSED = 131072


_CAVEATS = {
    Flag.REVERSED: Caveat(
        "misfit",
        "the opposite bit order fits far better, and gives the phase {other:.4f}: check which end "
        "the circuit writes first, and reverse the bit strings or change bit_order (--bit-order)",
    ),
    Flag.ALIASED: Caveat(
        "ambiguous",
        "every k is a multiple of {factor}, so phases that differ by 2*pi/{factor} fit equally "
        "well: add shots at k = 1, or give a window no wider than {period:.4g} rad",
    ),
    Flag.MIRRORED: Caveat(
        "ambiguous",
        "every beta is a multiple of pi, so a phase and its negative fit equally well: add shots "
        "at beta = pi/2, or give a window such as (0, {half:.4g})",
    ),
    Flag.UNTALLIED: Caveat(
        "filter",
        "these experiments cannot be tallied in bounded memory, so the estimate comes from the "
        "filter, which can miss a phase and whose error bars are approximate: a shorter study, "
        "or a design with fewer rounds or smaller k, gets the joint fit",
    ),
    Flag.DIVERGED: Caveat(
        "diverged",
        "the filter broke down in this trial: use the mixed representation, more terms, "
        "or the right noise model",
    ),
    Flag.UNSETTLED: Caveat(
        "unsettled",
        "a heavy component was still moving and was left out, so a phase may be missing: run "
        "more experiments",
    ),
    Flag.AMBIGUOUS: Caveat(
        "ambiguous",
        "other phases fit the data about as well as these (in a QFT, often the mirror image about "
        "the nearest bin): take more shots, add settings with other k and beta, or give a "
        "window that holds only one of the solutions",
    ),
    Flag.MISFIT: Caveat(
        "misfit",
        "the model does not explain the data, so the phases may be off by more than their error "
        'bars: give the right noise model, or learn it with noise="fit"',
    ),
    Flag.UNRESOLVED: Caveat(
        "misfit",
        "the weights sum to less than one, and these data cannot tell weak phases from noise that "
        "the model omits and that would shift the others: give the right noise model, or learn it "
        'with noise="fit"',
    ),
    Flag.CROWDED: Caveat(
        "misfit",
        "the data hold more phases than were asked for, and only the heaviest are reported: raise "
        "components, or check the noise model",
    ),
    Flag.FAINT: Caveat(
        "ambiguous",
        "the data say next to nothing about where a phase lies: take more shots, at depths k > 0 "
        "where the signal survives the noise; if k is a time, give a window in its units",
    ),
    Flag.UNLEARNED: Caveat(
        "misfit",
        "even the learned noise does not explain the data, so the phases may be off by more than "
        "their error bars: check the sign and unit of beta and the bit order, or look for a stuck "
        "detector and gate errors in the device",
    ),
    Flag.BLIND: Caveat(
        "ambiguous",
        "the shots crowd on so few depths that a further phase could go unseen, or pass for a "
        "shift of these: spread them over many k, as Cyclic and AdaptiveCyclic do",
    ),
    Flag.UNSEARCHED: Caveat(
        "ambiguous",
        "much weight is unresolved, and the window holds too many fringes to search them all, so a "
        "phase may be missing: add shots at every smaller scale of k, or give a narrower window",
    ),
    Flag.ON_EDGE: Caveat(
        "misfit",
        "a phase lies on the edge of the window, and would fit better outside it: widen it",
    ),
    Flag.ECHOES: Caveat(
        "misfit",
        "several weak phases lie one flipped bit from the heaviest, and may be only read-out "
        'errors: give the right noise model, or learn it with noise="fit"',
    ),
    Flag.PADDED: Caveat(
        "ambiguous",
        "the data fit best with fewer phases than were asked for, so the others have no weight "
        "and could lie anywhere: take more shots, or leave components unset",
    ),
}


def caveats(flags: Flag, factor: int = 1, other: float = math.nan) -> list[Caveat]:
    """The warnings that `flags` stands for, where every k is a multiple of `factor`."""
    if not flags & Flag.FILTER:
        flags &= ~Flag.DIVERGED  # The fit reads the data themselves, whatever became of the filter.
    values = {
        "factor": factor,
        "period": math.tau / factor,
        "half": math.pi / factor,
        "other": other,
    }
    found = (caveat for flag, caveat in _CAVEATS.items() if flag.value & flags.value)
    return [Caveat(caveat.kind, caveat.message.format(**values)) for caveat in found]
