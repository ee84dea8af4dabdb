"""A candidate answer, held in one array of shape (3, parameters).

The parameters are an extra decay rate γ, then φ and w of each phase in turn. Row VALUES holds
them, row VARIANCES their variances, and row FACTS the numbers named below.
"""

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import Array

VALUES, VARIANCES, FACTS = range(3)
DECAY, PHASE, WEIGHT = range(3)  # Phase j is at PHASE + 2j, and its weight at WEIGHT + 2j.
SIZE, LIKELIHOOD, SLACK, SLACK_VARIANCE, DECAYING = range(5)

BEST, OTHER, RIVAL, TRIAL, SPARE = range(5)  # The slots of `Work.models`.

# The gain in log-likelihood that justifies slack or decay. Chance gives it once in 4,000 times.
NUISANCE_PRICE = 6.0
# A rival within this log-likelihood makes an answer ambiguous. At worst, a wrong answer beats
# the right one by more than this once in 4,000 times.
DOUBT = 6.0
# In a noisy QFT that worst case is ordinary: each phase has a mirror image. Once in 90,000 times.
QFT_DOUBT = 9.0
TWO_SIGMA = 2.0  # The loss in log-likelihood at the ends of a 95% interval.


@inline
def size(model: Array) -> int:
    """The number of phases."""
    return int(model[FACTS, SIZE])


@inline
def distance(a: float, b: float) -> float:
    """|a − b| the short way round."""
    return abs((a - b + 0.5) % 1.0 - 0.5)


@routine
def copy(source: Array, target: Array) -> None:
    """Make `target` the same model as `source`."""
    for row in range(3):
        for a in range(max(DECAYING + 1, PHASE + 2 * size(source))):
            target[row, a] = source[row, a]


@routine
def clear(model: Array) -> None:
    """Leave no phases, so that all the weight is slack."""
    for a in range(DECAYING + 1):
        model[VALUES, a] = model[VARIANCES, a] = model[FACTS, a] = 0.0
    model[FACTS, SLACK] = 1.0


@routine
def append(model: Array, phase: float, weight: float) -> None:
    """Add a phase, taking its weight from the slack and then from the others in proportion."""
    n, held = size(model), 0.0
    for j in range(n):
        held += model[VALUES, WEIGHT + 2 * j]
    if held + weight > 1.0:
        for j in range(n):
            model[VALUES, WEIGHT + 2 * j] *= (1.0 - weight) / held
    model[VALUES, PHASE + 2 * n], model[VALUES, WEIGHT + 2 * n] = phase, weight
    model[FACTS, SIZE] = n + 1


@routine
def remove(model: Array, j: int) -> None:
    """Take out phase j, whose weight becomes slack."""
    model[FACTS, SIZE] -= 1
    for a in range(PHASE + 2 * j, PHASE + 2 * size(model)):
        model[VALUES, a] = model[VALUES, a + 2]


@routine
def sort(model: Array) -> None:
    """Put the heaviest phase first."""
    for last in range(1, size(model)):
        a = WEIGHT + 2 * last
        while a > WEIGHT and model[VALUES, a] > model[VALUES, a - 2]:
            for row in range(FACTS):
                for b in range(a - 1, a + 1):
                    model[row, b], model[row, b - 2] = model[row, b - 2], model[row, b]
            a -= 2


@routine
def merit(model: Array, price: float) -> float:
    """The log-likelihood, less `price` for each phase and the price of any slack or decay."""
    nuisances = (model[FACTS, SLACK] > 0.0) + model[FACTS, DECAYING]
    return model[FACTS, LIKELIHOOD] - price * model[FACTS, SIZE] - NUISANCE_PRICE * nuisances
