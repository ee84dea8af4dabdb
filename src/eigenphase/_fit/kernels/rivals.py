"""Other answers: each phase in turn is moved to wherever else it might lie."""

from eigenphase._fit.kernels.beam import PHASE, scan
from eigenphase._fit.kernels.merit import TERM_PRICE, alike, doubt, offer
from eigenphase._fit.kernels.model import PHASES, SLACK, Model, copy, gap, remove
from eigenphase._fit.kernels.newton import ANY_TARGET, climb, maximise
from eigenphase._fit.kernels.records import CONTENDER, FINALISTS, REST, Fit
from eigenphase._fit.kernels.selection import SMOOTHING, prune, prune_term
from eigenphase._fit.kernels.step import limits
from eigenphase._fit.kernels.weak import overlap
from eigenphase._simd.compiler import inline, routine

_ALIASED = 0.25  # In turns: two fringes this close at some depth can be taken for each other.
_DENSE = 1 / 256  # The overlap of some 150 depths, among which no swap of fringes goes unseen.
_BESIDE = 0.7  # In strides: a second maximum this close shares one peak of the scan.


@inline
def nearest_bin(fit: Fit, phase: float) -> float:
    """The phase of the nearest outcome of a QFT."""
    return phase - gap(phase, 0.0, fit.kind.bin)


@routine
def _displace(fit: Fit, model: Model, j: int, phase: float) -> None:
    """Move phase j, within the window."""
    low, high, _ = limits(fit, model, PHASES + j)
    model.phases[j] = min(max(phase, low), high)


@routine
def _contest(fit: Fit, model: Model, rival: Model) -> bool:
    """Climb from `rival`, and offer it. Returns whether it replaced `model`."""
    if not fit.request.learns:
        rival.terms |= 1 << SLACK
    if not climb(fit, rival, model.log_likelihood - doubt(fit) - TERM_PRICE):
        return False
    if alike(fit, model, rival):
        return False
    prune(fit, rival)  # A phase may have served only to patch up the wrong answer.
    prune_term(fit, rival, SLACK)
    return offer(fit, model, rival)


@inline
def _exchange(fit: Fit, model: Model, j: int) -> bool:
    """Let phase j and each lighter one swap their fringes from some depth on.

    Where two fringes nearly coincide at one depth of sparse data, the search can follow each to
    the other's deeper fringes, and then neither phase can be mended alone.
    """
    rival = fit.models[CONTENDER]
    for other in range(j + 1, model.lines):
        depth = 0.0
        for row in range(fit.state.rows):
            if fit.rows.depth[row] <= 0.0 or fit.rows.depth[row] < 2.0 * depth:
                continue
            shallowest, depth = depth == 0.0, fit.rows.depth[row]
            offset = gap(depth * model.phases[j], depth * model.phases[other], 1.0)
            if not shallowest and abs(offset) < _ALIASED:
                copy(model, rival)
                _displace(fit, rival, j, model.phases[j] - offset / depth)
                _displace(fit, rival, other, model.phases[other] + offset / depth)
                if _contest(fit, model, rival):
                    return True
    return False


@routine
def challenge(fit: Fit, model: Model, j: int) -> bool:
    """Try phase j elsewhere. Returns whether a better model replaced it."""
    rest, rival, peaks, stride = (
        fit.models[REST],
        fit.models[CONTENDER],
        fit.peaks,
        fit.state.stride,
    )
    phase, weight, period = model.phases[j], model.weights[j], fit.state.period
    copy(model, rest)
    remove(rest, j)
    count = scanned = scan(fit, rest, weight, FINALISTS)
    if fit.kind.bin > 0.0:
        peaks[count, PHASE], count = 2.0 * nearest_bin(fit, phase) - phase, count + 1
    elif fit.request.thorough:
        peaks[count, PHASE] = phase - _BESIDE * stride
        peaks[count + 1, PHASE], count = phase + _BESIDE * stride, count + 2
    sparse = not fit.state.plain
    for i in range(count):
        if i < scanned and abs(gap(peaks[i, PHASE], phase, period)) < 0.5 * stride:
            continue
        copy(model, rival)
        _displace(fit, rival, j, peaks[i, PHASE])
        if i < scanned:
            sparse |= fit.request.thorough
            if not fit.request.learns:
                rival.slack += (1.0 - SMOOTHING) * weight
                rival.weights[j] *= SMOOTHING
        elif fit.kind.bin == 0.0:  # Most come straight back, which is quickly seen alone.
            fit.free[0] = PHASES + j
            maximise(fit, rival, 1, ANY_TARGET, 0.1)
            if (rival.phases[j] - phase) ** 2 < model.variance[PHASES + j]:
                continue
        if _contest(fit, model, rival):
            return True
    sparse &= len(fit.rows.k) == 1 and j + 1 < model.lines
    return sparse and overlap(fit) > _DENSE and _exchange(fit, model, j)
