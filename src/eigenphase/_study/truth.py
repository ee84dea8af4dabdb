"""The phases that a study is judged against: those of its truth, or where they had moved to."""

from collections.abc import Callable

import numpy as np

from eigenphase._simd.lanes import Array
from eigenphase._specification.study import Specification, checkpoints_of, moves, truth_of


def truth_names(study: Specification) -> tuple[str, ...]:
    """The arrays of a block that `final_truth` needs."""
    return ("moved_phases",) if moves(study) else ()


def final_truth(study: Specification, trials: range, moved: Array | None = None) -> Array:
    """Shape (trials, true phases): at the last experiment. A block may hold too many trials."""
    start = truth_of(study, trials)[0]
    return start if moved is None else moved[: len(start), -1]


def true_path(study: Specification, whole: Callable[[str], Array]) -> Array:
    """Shape (trials, checkpoints, true phases). `whole` reads an array of the result."""
    if moves(study):
        return whole("moved_phases")
    start = truth_of(study, range(study.trials))[0]
    return np.broadcast_to(start[:, None], (len(start), len(checkpoints_of(study)), start.shape[1]))
