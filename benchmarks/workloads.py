"""The studies on which speed is measured."""

from typing import NamedTuple

import eigenphase as ep


class Workload(NamedTuple):
    """A problem, the author's index for it, and the speed-up over his program that is asked."""

    truth: ep.Spectrum | None  # None stands for eight-phase problems of the paper's Table 2.
    design: ep.Fixed | ep.Cyclic | ep.QFT
    method: ep.Method
    noise: ep.Noise
    run: int
    floor: int
    trials: int = 64

    def study(self, experiments: int = 10**6, trials: int | None = None) -> ep.Study:
        """The workload at this size."""
        trials = trials or self.trials
        truth = self.truth or ep.problems.ladder(8, trials, 0)
        return ep.Study(
            truth, self.design, self.method, self.noise, trials=trials, experiments=experiments
        )


_ONE, _TWO = ep.Spectrum([5]), ep.Spectrum([2, 4], [0.7, 0.3])
_THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
_CYCLIC, _ROUNDS, _NONE = ep.Cyclic(20), ep.Fixed([1, 2, 5]), ep.Noise()
_SERIES = ep.Method.paper(2, representation="fourier", terms=1000)

WORKLOADS = {
    "one": Workload(_ONE, _CYCLIC, ep.Method(1), _NONE, 39, 100),
    "three": Workload(_THREE, _CYCLIC, ep.Method(3), _NONE, 49, 150),
    "rounds": Workload(_THREE, _ROUNDS, ep.Method(3), _NONE, 7, 75),
    "decoherence": Workload(_THREE, ep.Cyclic(50), ep.Method(3), ep.Noise(k_err=100), 112, 180),
    "qft": Workload(_THREE, ep.QFT(5), ep.Method(3), ep.Noise(readout=0.05), 165, 200),
    "eight": Workload(None, _CYCLIC, ep.Method(11), _NONE, 268, 80),
    "three, paper": Workload(_THREE, _CYCLIC, ep.Method.paper(3), _NONE, 49, 50),
    "fourier, paper": Workload(_TWO, _ROUNDS, _SERIES, _NONE, 4, 15, trials=4),
}
