"""The search for the best model: one loop over a table of moves."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from eigenphase._fit.kernels import moves, starts
from eigenphase._fit.kernels.merit import slack_term
from eigenphase._fit.kernels.model import COMPLETE, SCATTER, has
from eigenphase._fit.kernels.newton import ANY_TARGET, climb
from eigenphase._fit.kernels.records import BEST, Effort, Fit
from eigenphase._fit.kernels.selection import MANY, develop
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.lanes import lowest_bit

# The first move that is due is made. One that finds a better model makes all due again, but for the
# starts. `python -m benchmarks.moves` shows what each earns.
_STARTS = {
    "prior": starts.from_prior,
    "hints": starts.from_hints,
    "scan": starts.from_scan,
    "whole weight": starts.from_whole_weight,
}
MOVES: dict[str, Callable[[Fit], bool]] = _STARTS | {
    "scatter": moves.allow_for_scatter,
    "suspect": moves.suspect,
    "plain noise": starts.from_plain_noise,
    "more phases": moves.resume,
    "milder noise": moves.under_milder_noise,
    "split": moves.split,
    "relocate": moves.relocate,
    "mirror": moves.mirror,
    "exchange": moves.exchange,
    "pairs": moves.relocate_pairs,
    "straddle": moves.straddle,
}


def bits_of(*names: str) -> int:
    """These moves, as `Effort.moves` holds them."""
    return sum(1 << list(MOVES).index(name) for name in names)


# For measured data, and for a study, whose model is right and whose settings are tame.
THOROUGH = Effort(2**20, 2**21, 2**21, 1e-4, 30.0, False, bits_of(*MOVES))
QUICK = Effort(2**11, 2**15, 2**11, 3e-2, 8.0, True, THOROUGH.moves)

_ONCE = bits_of(*_STARTS, "plain noise")
_AFTER_A_SAMPLE = ~bits_of("prior", "hints", "scan")
# The moves that are worth making, for each stage of the best model.
_AT_STAGE = (
    bits_of(*MOVES),
    bits_of(*_STARTS, "suspect", "plain noise", "more phases"),
    bits_of(*_STARTS, "scatter", "suspect"),
    bits_of(*_STARTS, "scatter"),
)
_IMPROVEMENTS = 32  # An answer that still improves after this many is ambiguous.


def _by_number(table: Sequence[Any]) -> Any:
    """The routine (fit, i) that makes move i of `table`."""
    first, rest = table[0], _by_number(table[1:]) if table[1:] else None

    def last(fit: Fit, i: int) -> bool:
        return first(fit)

    def make(fit: Fit, i: int) -> bool:
        return first(fit) if i == 0 else rest(fit, i - 1)  # type: ignore[misc]

    make.__qualname__ = f"make_from_{first.__name__}"  # Linked functions need names of their own.
    return inline(make if rest else last)


_make = _by_number(list(MOVES.values()))


@cold
def search(fit: Fit) -> bool:
    """Put the best model in slot BEST, and its rivals after RIVALS. Returns whether it settled.

    A model that is there already was fitted to a sample of the same data.
    """
    best, state, due = fit.models[BEST], fit.state, fit.effort.moves
    sampled, unrivalled, improvements = best.lines, state.rivals == 0, 0
    state.rivals, state.asked, state.simplest = 0, 1, -math.inf
    state.sure = state.scanned = state.rough = False
    if not sampled:  # A scatter is weighed against all the phases that could stand in for it.
        best.stage = COMPLETE
        state.budget = fit.request.capacity + 1 if has(state.learned, SCATTER) else MANY
    else:
        best.terms |= slack_term(fit)
        climb(fit, best, ANY_TARGET)
        develop(fit, best)
        due &= _AFTER_A_SAMPLE
        state.sure = (
            unrivalled and best.lines == sampled and best.slack == 0.0 and not state.learned
        )
    while due and not state.sure and improvements < _IMPROVEMENTS:
        move, due = lowest_bit(due), due & (due - 1)
        if not _AT_STAGE[best.stage] >> move & 1:
            continue
        if _make(fit, move):
            due, improvements = due | fit.effort.moves & ~_ONCE, improvements + 1
    return improvements < _IMPROVEMENTS


@cold
def fill_up(fit: Fit) -> bool:
    """Add the phases that were asked for although they do not pay, and say whether any did not."""
    best, state = fit.models[BEST], fit.state
    if best.lines >= fit.request.least:
        return False
    state.asked, state.rivals = fit.request.least, 0
    develop(fit, best)
    return True
