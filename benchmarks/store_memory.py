"""Peak memory of running a study into a store, and of summarising it, against its trials.

python -m benchmarks.store_memory [--trials 100000 1000000] [--threads 1]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import eigenphase as ep

_EXPERIMENTS = 30
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # Bytes in a unit of ru_maxrss.


def _run(out: Path, trials: int, threads: int) -> None:
    method = ep.Method(1, estimate="filter")
    study = ep.Study(
        ep.Spectrum([2]), ep.Cyclic(3), method, trials=trials, experiments=_EXPERIMENTS
    )
    study.run(out=out, threads=threads, progress=False)


def _summarise(out: Path) -> None:
    ep.load(out).summary()


def _measured(step: Callable[..., None], *arguments: object) -> str:
    step(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT
    return f"{peak / 1e6:.0f} MB"


def _in_new_process(step: Callable[..., None], *arguments: object) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, step, *arguments).result()


def main() -> None:
    """Print a row of a Markdown table for each number of trials."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, nargs="+", default=[10**5, 10**6])
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        _in_new_process(_run, Path(scratch, "warm"), 1, 1)  # Compiling would set the peak.
        print("| trials | store | `run(out=...)` | `load(...).summary()` |\n|---|---|---|---|")
        for row, trials in enumerate(arguments.trials):
            out = Path(scratch, str(row))
            running = _in_new_process(_run, out, trials, arguments.threads)
            size = sum(path.stat().st_size for path in out.iterdir())
            reading = _in_new_process(_summarise, out)
            print(f"| {trials:,} | {size / 1e6:.0f} MB | {running} | {reading} |", flush=True)


if __name__ == "__main__":
    main()
