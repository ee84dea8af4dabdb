"""The phases that a study is judged against: those of its truth, or where they had moved to."""

from eigenphase._simd.lanes import Array
from eigenphase._specification.study import Specification, moves, truth_of


def truth_names(study: Specification) -> tuple[str, ...]:
    """The arrays of a block that `final_truth` needs."""
    return ("moved_phases",) if moves(study) else ()


def final_truth(study: Specification, trials: range, moved: Array | None = None) -> Array:
    """Shape (trials, true phases): at the last experiment. A block may hold too many trials."""
    start = truth_of(study, trials)[0]
    return start if moved is None else moved[: len(start), -1]
