"""Running an item's studies: at what size, and each only once."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import eigenphase as ep
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_TRIALS
from eigenphase._study.runner import run_studies
from eigenphase._study.stopping import Options
from eigenphase._study.store.manifest import identity_of, outline

MILLION = 1_000_000


class Scale(NamedTuple):
    """Caps on the size of every study. A smaller run than the paper's has a `label`."""

    label: str
    trials: int
    experiments: int
    table_experiments: int  # The tables' tolerances mean nothing in a run as short as a curve's.


FULL = Scale("", MAX_TRIALS, MAX_EXPERIMENTS, MAX_EXPERIMENTS)
QUICK = Scale("quick", 16, 10_000, 100_000)


class Lab:
    """Runs the studies of one item into stores, where other items and later runs find them.

    Attributes:
        reused: Whether some trials were in their store already.
        seconds: For each study that was run whole, the time of the `run_all` that did so.
    """

    def __init__(self, folder: Path, scale: Scale, threads: int | None = None) -> None:
        self.scale, self.threads, self.reused = scale, threads, False
        self._folder = folder
        self.seconds: dict[ep.Study, float] = {}

    def size(self, trials: int, experiments: int) -> tuple[int, int]:
        """As many of these as the scale allows."""
        return min(trials, self.scale.trials), min(experiments, self.scale.experiments)

    def run_all(self, studies: Sequence[ep.Study]) -> list[ep.Result]:
        """The results of distinct studies. They share the threads, so none waits for another."""
        targets = [(study, self._store(study)) for study in studies]
        run = run_studies(targets, Options(threads=self.threads))
        if run.experiments < sum(study.trials * study.experiments for study in studies):
            self.reused |= not self.seconds.keys() >= set(studies)
        else:
            self.seconds |= dict.fromkeys(studies, run.seconds)
        return [ep.load(store) for _, store in targets]

    def _store(self, study: ep.Study) -> Path:
        name = f"{ep.__version__} {identity_of(outline(study))} {study.trials}".encode()
        digest = hashlib.sha256(name + study.truth.phases.tobytes() + study.truth.weights.tobytes())
        return self._folder.resolve() / digest.hexdigest()[:12]
