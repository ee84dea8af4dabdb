"""The waits for the compiler: python -m benchmarks.first_run [--base CHECKOUT]."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from .probes import SMALL_STUDY
from .timing import machine

_BACKEND = """
import numpy as np, eigenphase as ep
update = ep.kernels.update_filters
given = ep.kernels.new_filters(16), np.ones(16, int), np.zeros(16), np.zeros(16, int)
update(*given)
"""
_THE_REST = f"""
truth, design = ep.Spectrum([2, 4]), ep.Cyclic(10)
ep.Study(truth, design, ep.Method(2, filter=False), experiments=10**6).run(progress=False)
ep.fit(ep.Shots([1, 2, 3, 1], [0, 0, 0, 1.5], [1, 0, 1, 0], [30, 20, 10, 35]))
estimator = ep.Estimator()
estimator.update(*estimator.next_setting(ep.Adaptive(64)), 0)
ep.cramer_rao(truth, design, experiments=1000)
{_BACKEND}
"""
# A function that does nothing comes first, so that Numba's own start is left out.
_HOST = f"""
import numba, time
numba.njit(lambda x: x + 1)(1)
{_BACKEND}
start = time.perf_counter()
numba.njit(lambda filters, k, beta, m: update(filters, k, beta, m))(*given)
print(time.perf_counter() - start)
"""
_STAMP = "import time; print(time.time())"
_MEASURES = (
    "the first study's result",
    "then counts, a fit, an `Estimator`, the bound and the backend",
    "a host's function that calls `update_filters`",
)


def _python(checkout: Path, cache: str, code: str) -> list[float]:
    settings = os.environ | {"PYTHONPATH": str(checkout / "src"), "NUMBA_CACHE_DIR": cache}
    done = subprocess.run(
        [sys.executable, "-c", code], env=settings, check=True, capture_output=True, text=True
    )
    return [float(word) for word in done.stdout.split()]


def _waits(checkout: Path) -> list[float]:
    """The seconds of each measure. The first two count from the start of one process."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.time()
        ends = _python(checkout, cache, "\n".join([SMALL_STUDY, _STAMP, _THE_REST, _STAMP]))
        return [end - start for end in ends] + _python(checkout, cache, _HOST)


def _compile(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        start = time.time()
        (end,) = _python(checkout, cache, f"import eigenphase\neigenphase.compile()\n{_STAMP}")
        return end - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", type=Path, help="another checkout, which takes turns with this")
    parser.add_argument("--repeats", type=int, default=3, help="default: %(default)s")
    options = parser.parse_args()
    here = Path(__file__).resolve().parents[1]
    checkouts = [here, options.base.resolve()] if options.base else [here]
    turns = [[_waits(checkout) for checkout in checkouts] for _ in range(options.repeats)]
    columns = ["on an empty cache", "seconds", *(["base", "ratio"] if options.base else [])]
    print(f"{machine()}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for m, measure in enumerate(_MEASURES):
        ours, *base = (median(turn[c][m] for turn in turns) for c in range(len(checkouts)))
        print(f"| {measure} | {ours:.2f} |", *(f"{x:.2f} | {ours / x:.2f} |" for x in base))
    print(f"| one `ep.compile()`, for every design and kind of data | {_compile(here):.2f} |")


if __name__ == "__main__":
    main()
