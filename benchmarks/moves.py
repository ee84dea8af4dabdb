"""What each move of the fit's search earns: `python -m benchmarks.moves [MOVE ...]`.

The same random problems are fitted with one move switched off at a time. A problem is lost if its
answer then has a lower merit, by more than 1, or a runner-up no longer warns or widens a bar.
"""

import argparse
import time
from unittest import mock

import numpy as np

import eigenphase as ep
from eigenphase._fit import measured
from eigenphase._fit.kernels import search
from eigenphase._model.caveats import Flag
from eigenphase._study import block

from . import problems


def work(draws, seed):
    """Functions that each give some `Estimates`: measured data, with a prior too, and studies."""
    rng, jobs = np.random.default_rng(seed), []
    for i in range(draws):
        problem = problems.draw(rng)
        options = problem.options | {"threads": 1}
        if i % 10 == 0:
            options["prior"] = ep.Prior(problem.phases[-1] + rng.normal(0, 0.01), 0.01)
        jobs.append(lambda p=problem, o=options: ep.fit([p.shots], **o))
    for design in (ep.Cyclic(20), ep.AdaptiveCyclic(4096), ep.Adaptive(4096), ep.Fixed([1, 2, 5])):
        truth = ep.Spectrum(rng.uniform(0, 2 * np.pi, (draws // 10, 3)), [0.5, 0.3, 0.2])
        jobs.append(lambda t=truth, d=design: _fits(ep.Study(t, d, experiments=3000)))
    return jobs


def _fits(study):
    return block._with_filter(study, range(study.trials), block.CancelToken(), False)[1]


def outcome(jobs, off=()):
    """The merits, whether each answer is ambiguous, its widest error bar, and the seconds."""
    efforts = {name: getattr(search, name) for name in ("THOROUGH", "QUICK")}
    efforts = {n: e._replace(moves=e.moves & ~search.bits_of(*off)) for n, e in efforts.items()}
    with (
        mock.patch.multiple(block, **efforts),
        mock.patch.object(measured, "THOROUGH", efforts["THOROUGH"]),
    ):
        start = time.process_time()
        found = [job() for job in jobs]
    merits, flags = (np.concatenate([getattr(e, n) for e in found]) for n in ("_merits", "flags"))
    bars = np.concatenate([np.nanmax(e.std, axis=1) for e in found])
    return merits, flags & int(Flag.AMBIGUOUS) != 0, bars, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("moves", nargs="*", metavar="MOVE")
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    outcome(work(10, 0))
    jobs = work(arguments.draws, arguments.seed)
    merits, doubted, bars, seconds = outcome(jobs)
    print(f"{len(merits):,} problems.\n| Without | Worse answers | Better | Doubts lost | Time |")
    for name in arguments.moves or [name for name in search.MOVES if name != "scan"]:
        others, still, narrower, taken = outcome(jobs, [name])
        lost = (doubted & ~still) | (narrower < bars / 2)
        counts = (others < merits - 1).sum(), (others > merits + 1).sum(), lost.sum()
        print(f"| {name} |", " | ".join(map(str, counts)), f"| {taken / seconds:.0%} |", flush=True)


if __name__ == "__main__":
    main()
