"""Which phases the data hold when the noise is unknown too."""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._fit.information import Reals
from eigenphase._fit.kernels.batch import price_of_a_phase
from eigenphase._fit.kernels.model import DOUBT, QFT_DOUBT
from eigenphase._fit.kernels.records import Answers, Request
from eigenphase._fit.kernels.rivals import BETTER
from eigenphase._fit.kernels.verdict import UNIFORM_STD, WIDEST_WEIGHT_STD
from eigenphase._fit.learning.ascent import (
    Point,
    ascend,
    profile_error,
    standard_errors,
)
from eigenphase._fit.learning.families import Fading, Family, Flipping
from eigenphase._fit.trials import run_fit
from eigenphase._model.angles import difference, wrap
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import Estimates
from eigenphase._model.tally import Tally

_PASSES = 16
_CERTAIN = 40.0  # A phase whose (w/σ)² is this many times its price is surely needed.
_REGULAR = 8.0  # A phase this many standard errors from a QFT bin has a Gaussian likelihood.


def learn(tally: Tally, request: Request) -> tuple[Estimates, dict[str, tuple[float, float]]]:
    """The estimate of one trial, and the noise that was learned with it."""
    complete = tally.qft and tally.counts.shape[1] == 2 ** tally.k.shape[-1]
    family = Flipping(tally) if complete else Fading(tally)
    search = _Search(family, request)
    best = search.centred(search.run())
    n, shown = best.size, np.argsort(-best.weights, kind="stable")[: request.most]
    check = search.at_fixed_noise(best.noise, best.phases, n, n)
    std = search.errors(best) * math.sqrt(check.widening[0])
    flags = Flag(int(check.flags[0]))
    if flags & (Flag.MISFIT | Flag.UNRESOLVED):
        flags = flags & ~(Flag.MISFIT | Flag.UNRESOLVED) | Flag.UNLEARNED
    if n > request.most:
        flags |= Flag.CROWDED
    if search.has_rival(best, shown, std):
        flags |= Flag.AMBIGUOUS
    if best.likelihood < search.price:
        std[:n] = UNIFORM_STD
    if not (std[shown] < UNIFORM_STD / 2).all():
        flags = flags & ~Flag.AMBIGUOUS | Flag.FAINT
    estimates = Estimates(
        phases=wrap(best.phases)[None, shown],
        std=np.fmin(std, UNIFORM_STD)[None, shown],
        weights=best.weights[None, shown] / best.weights.sum(),
        weight_std=np.fmin(std[n:], WIDEST_WEIGHT_STD)[None, shown],
        flags=np.array([flags], np.int64),
    )
    return estimates, family.named(best.noise, std[2 * n :])


class _Search:
    """The maxima found so far, and the moves that find more."""

    def __init__(self, family: Family, request: Request) -> None:
        self.family, self.request = family, request
        self.price = price_of_a_phase(family.counts.sum(), family.depths.max())
        self.bin = math.tau / 2**family.rounds
        self.doubt = QFT_DOUBT if family.tally.qft else DOUBT
        self.maxima: list[Point] = []

    def run(self) -> Point:
        """Search from each guess of the noise, then around the best maximum while it improves."""
        for noise in self.family.guesses:
            self._propose(noise, np.empty(0))
        for _ in range(_PASSES):
            best = self._best()
            self._vary(best)
            self._propose(best.noise, best.phases)
            self._propose(self.family.milder(best.noise), best.phases)
            if self._merit(self._best()) < self._merit(best) + BETTER:
                break
        return self._best()

    def centred(self, point: Point) -> Point:
        """`point` with each phase on its nearest QFT bin, if that fits about as well.

        The data then cannot tell on which side it lies, and the middle is the safest answer.
        """
        low, high = np.full(point.size, -np.inf), np.full(point.size, np.inf)
        floor, std = point.likelihood - DOUBT, standard_errors(self.family, point)
        for j in range(point.size if self.family.tally.qft and self.request.span == 1 else 0):
            if self._near_bin(point.phases[j], std[j]):
                low[j] = high[j] = self._nearest_bin(point.phases[j])
                moved = ascend(self.family, point.theta, point.size, low, high, floor)
                if moved.likelihood > floor:
                    point = moved
                else:
                    low[j], high[j] = -np.inf, np.inf
        return point

    def at_fixed_noise(self, noise: Reals, hints: Reals, least: int, most: int) -> Answers:
        """The compiled fit. Wrong noise passes for ever more phases, so `most` is kept low."""
        most = min(most, self.request.capacity)
        thorough = not self.family.tally.qft  # A histogram shows all its peaks to a quick look.
        request = Request(
            min(least, most), most, most, self.request.low, self.request.span, thorough
        )
        hints = hints[None, : len(hints) * thorough]
        return run_fit(self.family.tally, self.family.channel(noise), request, hints)

    def errors(self, point: Point) -> Reals:
        """The standard errors. Near a QFT bin, read-out errors can mimic a shift of the phase."""
        std = standard_errors(self.family, point)
        for j in range(point.size if self.family.tally.qft else 0):
            if self._near_bin(point.phases[j], std[j]):
                first = min(std[j], self.bin / math.sqrt(self.family.counts.sum()))
                std[j] = profile_error(self.family, point, j, first, min(8 * self.bin, math.pi))
        return std

    def has_rival(self, best: Point, shown: NDArray[np.intp], std: Reals) -> bool:
        """Whether a maximum about as good lacks one of the phases `shown`."""
        for rival in self.maxima:
            close = rival.size <= best.size and self._merit(rival) > self._merit(best) - self.doubt
            gaps = np.abs(difference(best.phases[:, None], rival.phases)).min(axis=1)
            if close and any(gaps[shown] > 3 * std[shown]):
                return True
        return False

    def _merit(self, point: Point) -> float:
        wanted = self.request.least
        return point.likelihood - self.price * point.size if point.size >= wanted else -math.inf

    def _best(self) -> Point:
        return max(self.maxima, key=self._merit)

    def _propose(self, noise: Reals, known: Reals) -> None:
        """Climb from ever more of the phases that the fit finds at this noise, heaviest first."""
        least = max(len(known) + 1, self.request.least)
        answers = self.at_fixed_noise(noise, known, least, least + least // 2 + (not len(known)))
        phases, _, weights, _ = answers.values[:, 0]
        found = int(np.isfinite(phases).sum())
        if not self.maxima:  # The data may be unable to give as many phases as were asked for.
            self.request = self.request._replace(least=min(self.request.least, found))
        for n in range(found, max(self.request.least, min(len(known), found)) - 1, -1):
            self._climb(phases[:n], weights[:n], noise)

    def _vary(self, point: Point) -> None:
        """Climb without each doubtful phase, and from each phase's mirror image in a QFT."""
        weight_std = standard_errors(self.family, point)[point.size : 2 * point.size]
        doubtful = point.weights**2 < _CERTAIN * self.price * weight_std**2
        for j, phase in enumerate(point.phases):
            if point.size > self.request.least and doubtful[j]:
                self._climb(np.delete(point.phases, j), np.delete(point.weights, j), point.noise)
            if self.family.tally.qft:
                mirrored = point.phases.copy()
                mirrored[j] = 2 * self._nearest_bin(phase) - phase
                self._climb(mirrored, point.weights, point.noise)

    def _nearest_bin(self, phase: float) -> float:
        return round(phase / self.bin) * self.bin

    def _near_bin(self, phase: float, std: float) -> bool:
        return abs(phase - self._nearest_bin(phase)) < _REGULAR * std

    def _climb(self, phases: Reals, weights: Reals, noise: Reals) -> None:
        n, low, high = len(phases), -math.inf, math.inf
        if self.request.span < 1:
            low, high = (
                math.tau * self.request.low,
                math.tau * (self.request.low + self.request.span),
            )
            phases = (low + high) / 2 + difference(phases, (low + high) / 2)
        theta = np.r_[phases, weights / weights.sum(), noise]
        target = max(map(self._merit, self.maxima), default=-math.inf) + self.price * n - self.doubt
        self.maxima.append(ascend(self.family, theta, n, np.full(n, low), np.full(n, high), target))
