"""The warnings that a trial's estimate can carry, one bit each."""

import math
from collections.abc import Iterator, Sequence
from enum import IntFlag

from eigenphase._advice import Advice, Name, Phrase
from eigenphase._model.estimate import Caveat, Estimate
from eigenphase._model.tables import listed

DOUBTFUL = 0.05  # A greater `doubt` or `missing` draws a warning.
HEAVY = 0.2  # The least weight of a phase that counts as `missing`.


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
    OUTSIDE = 262144
    CONTRADICTED = 524288
    TAPERED = 1048576
    UNSCALED = 2097152
    UNORDERED = 4194304
    BENT = 8388608
    SURPLUS = 16777216
    OUT_OF_RANGE = 33554432


_WINDOW, _COMPONENTS = Name("window"), Name("components")
_MORE_SHOTS = ("take more ", Name("shots"))
_STATE_NOISE = ("state the right ", Name("noise"))
_NOISE = (_STATE_NOISE, ("learn it with ", Name("noise", "fit")))


def _warning(kind: str, fault: str, *remedies: Phrase) -> tuple[str, Advice]:
    return kind, Advice(fault, remedies)


# The text may hold the fields that `caveats` fills in.
_CAVEATS = {
    Flag.REVERSED: _warning(
        "misfit",
        "the opposite bit order fits far better, and gives the phase {other:.4f}",
        "check which end the circuit writes first, and reverse the bit strings",
        ("change ", Name("bit_order")),
    ),
    Flag.UNORDERED: _warning(
        "ambiguous",
        "the bit order was only assumed, and the opposite one fits as well: msb-first gives "
        "{phases}, but lsb-first has the phase {other:.4f}",
        ("check which end the circuit writes first, and state it as ", Name("bit_order")),
    ),
    Flag.TAPERED: _warning(
        "misfit",
        "the counts fit better as those of a tapered register, which gives the phase {other:.4f}",
        ("state the taper that the circuit prepares, as in ", Name("taper", "sine")),
    ),
    Flag.SURPLUS: _warning(
        "misfit",
        "some bits fit better as no part of the register, such as system qubits, and the others "
        "give the phase {other:.4f}",
        ("leave them out with ", Name("keep_bits"), " {kept}, if the top bit is on the left"),
    ),
    Flag.BENT: _warning(
        "misfit",
        "the angle of the fringe does not grow in proportion to k, so this is its mean rate, and "
        "close phases beside it would be only distortion",
        "sweep a shorter range",
    ),
    Flag.UNSCALED: _warning(
        "misfit",
        "the values were taken for P(0) - P(1), but their signal is far weaker or stronger",
        ("learn their scale and baseline with ", Name("noise", "fit")),
    ),
    Flag.ALIASED: _warning(
        "ambiguous",
        "every k is a multiple of {factor:.10g}, so phases that differ by 2*pi/{factor:.10g} fit "
        "alike",
        "add shots at k = 1",
        ("give a ", _WINDOW, " no wider than {period:.4g} rad"),
    ),
    Flag.MIRRORED: _warning(
        "ambiguous",
        "every beta is a multiple of pi, so a phase and its negative fit equally well",
        "add shots at beta = pi/2",
        ("give a ", _WINDOW, " from 0 to {half:.4g}"),
    ),
    Flag.UNTALLIED: _warning(
        "filter",
        "these experiments cannot be tallied in bounded memory, so the estimate comes from the "
        "filter, which can miss a phase and whose error bars are approximate",
        "for the joint fit, run a shorter study",
        "use a design with fewer rounds or smaller k",
    ),
    Flag.OUT_OF_RANGE: _warning(
        "misfit",
        "a term of noise was learned at the end of its range, so the error bar may be too small",
        ("give it a wider range in ", Name("learn")),
    ),
    Flag.DIVERGED: _warning(
        "diverged",
        "the filter broke down in this trial",
        ("use ", Name("representation", "mixed")),
        ("raise ", Name("terms")),
        _STATE_NOISE,
    ),
    Flag.UNSETTLED: _warning(
        "unsettled",
        "a heavy component was still moving and was left out, so a phase may be missing",
        "run more experiments",
    ),
    Flag.AMBIGUOUS: _warning(
        "ambiguous",
        "{doubts}{rivals}",
        _MORE_SHOTS,
        "add settings with other k and beta",
        ("give a ", _WINDOW, " that holds only one of the solutions"),
    ),
    Flag.MISFIT: _warning(
        "misfit",
        "the model does not explain the data, so the phases may be off by more than their "
        "error bars",
        *_NOISE,
    ),
    Flag.UNRESOLVED: _warning(
        "misfit",
        "the weights sum to less than one, and these data cannot tell weak phases from noise that "
        "the model omits and that would shift the others",
        *_NOISE,
    ),
    Flag.CROWDED: _warning(
        "misfit",
        "the data hold more phases than were asked for, and only the heaviest are reported",
        ("raise ", _COMPONENTS),
        "check the noise model",
    ),
    Flag.FAINT: _warning(
        "ambiguous",
        "the data say next to nothing about where a phase lies",
        (*_MORE_SHOTS, ", at depths k > 0 where the signal survives the noise"),
        ("if k is a time, give a ", _WINDOW, " in its units"),
    ),
    Flag.UNLEARNED: _warning(
        "misfit",
        "even the learned noise does not explain the data, so the phases may be off by more than "
        "their error bars",
        ("check the sign and ", Name("unit"), " of beta and the ", Name("bit_order")),
        "look for a stuck detector and gate errors in the device",
    ),
    # The next two are found only in stores of earlier releases.
    Flag.BLIND: _warning(
        "ambiguous",
        "the shots lie at so few depths that a further phase could go unseen, or pass for a "
        "shift of these",
        "spread more shots over many k",
        ("use ", Name("Cyclic"), " or ", Name("AdaptiveCyclic")),
    ),
    Flag.UNSEARCHED: _warning(
        "ambiguous",
        "much weight is unresolved, and the window holds too many fringes to search them all, so a "
        "phase may be missing",
        "add shots at every smaller scale of k",
        ("give a narrower ", _WINDOW),
    ),
    Flag.ON_EDGE: _warning(
        "misfit",
        "a phase lies on the edge of the window, and would fit better outside it",
        ("widen the ", _WINDOW),
    ),
    Flag.OUTSIDE: _warning(
        "misfit",
        "the data fit far better with a phase outside the window, at {other:.5g}",
        ("widen the ", _WINDOW),
    ),
    Flag.CONTRADICTED: _warning(
        "misfit",
        "the data show no phase where the prior puts one, so that part of it was set aside",
        ("check the ", Name("prior")),
        _MORE_SHOTS,
    ),
    Flag.ECHOES: _warning(
        "misfit",
        "several weak phases lie one flipped bit from the heaviest, and may be only read-out "
        "errors",
        *_NOISE,
    ),
    Flag.PADDED: _warning(
        "ambiguous",
        "the data show fewer phases than were asked for, so the lightest may be only noise, "
        "and could lie anywhere",
        _MORE_SHOTS,
        ("lower ", _COMPONENTS),
    ),
}


def _warnings(flags: int) -> list[tuple[str, Advice]]:
    if not flags & int(Flag.FILTER):
        flags &= ~int(Flag.DIVERGED)  # The fit reads the data, whatever became of the filter.
    return [warning for flag, warning in _CAVEATS.items() if int(flag) & flags]


def kinds_of(flags: int) -> list[str]:
    """The kinds of warning that `flags` stands for, each once."""
    return list(dict.fromkeys(kind for kind, _ in _warnings(flags)))


def caveats(
    flags: Flag,
    estimate: Estimate,
    factor: float = 1,
    rivals: Sequence[float] = (),
    other: float = math.nan,
    kept: str = "",
) -> list[Caveat]:
    """The warnings that `flags` stands for, where every k is a multiple of `factor`.

    `rivals` are the phases of other models. `other` is that of a reading that has the `kept` bits.
    """
    if not flags:
        return []
    values = {
        "factor": factor,
        "period": math.tau / factor,
        "half": math.pi / factor,
        "other": other,
        "kept": kept,
        "phases": ", ".join(map("{:.4f}".format, estimate.phases)),
        "doubts": " and ".join(_doubts(estimate)) or "other phases fit the data about as well",
        "rivals": f"; other fits have {', '.join(map('{:.5g}'.format, rivals))}" * bool(rivals),
    }
    found = _warnings(int(flags))
    filled = [(kind, advice.mapped(lambda text: text.format(**values))) for kind, advice in found]
    return [Caveat(kind, advice.worded(), _advice=advice) for kind, advice in filled]


def _doubts(estimate: Estimate) -> Iterator[str]:
    pairs = [
        pair for pair in zip(estimate.phases, estimate.doubt, strict=True) if pair[1] > DOUBTFUL
    ]
    if pairs:
        named = listed(pairs, lambda pair: "{:.5g} ({:.0%})".format(*pair), most=4)
        yield f"the phase{'s' * (len(pairs) > 1)} {named} may be false"
    if estimate.missing > DOUBTFUL:
        yield f"a phase of weight {HEAVY} or more may be missing ({estimate.missing:.0%})"
