"""Stopwatches for eigenphase and for the author's program."""

import os
import platform
import pty
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numba

import eigenphase as ep

AUTHOR_EXPERIMENTS = 10**6  # In each trial that the program times.


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median time of some runs of `work`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def in_turns(repeats: int, *costs: Callable[[], float]) -> list[float]:
    """The median of each cost. They take turns, so a slow spell of the machine hits all."""
    turns = [[cost() for cost in costs] for _ in range(repeats)]
    return [median(values) for values in zip(*turns, strict=True)]


def study_cost(study: ep.Study, repeats: int = 3, threads: int = 1) -> float:
    """Nanoseconds an experiment for the whole of `study.run`, with the kernels loaded."""
    ep.Study(ep.Spectrum(1), ep.Cyclic(2), experiments=10).run(progress=False)
    elapsed = seconds(lambda: study.run(threads=threads, progress=False), repeats)
    return 1e9 * elapsed / (study.trials * study.experiments)


def author_cost(executable: Path, run: int, repeats: int = 3) -> float:
    """Nanoseconds an experiment in the median of the program's first trials of this `run`."""
    reader, writer = pty.openpty()  # On a pipe, it would hold its output back until the end.
    times = []
    with tempfile.TemporaryDirectory() as folder, open(reader, errors="replace") as output:
        Path(folder, "cache").mkdir()
        program = subprocess.Popen([executable.resolve(), str(run)], stdout=writer, cwd=folder)
        os.close(writer)
        try:
            for line in output:
                if line.startswith("!"):
                    times.append(float(line[1:]))
                if len(times) == repeats:
                    break
        except OSError:
            pass  # A terminal reports the end of its output so.
        finally:
            program.kill()
            program.wait()
    if not times:
        raise SystemExit(f"{executable} printed no '! SECONDS' line for run {run}")
    return 1e9 * median(times) / AUTHOR_EXPERIMENTS


def machine() -> str:
    """The processor, and what Numba compiles for."""
    name, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if details.exists():
        lines = [line for line in details.read_text().splitlines() if line.startswith("model name")]
        name = lines[0].partition(": ")[2] if lines else name
    _, target, features = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    vectors = next((kind for kind in ("avx512f", "avx2") if f"+{kind}" in features), "no AVX2")
    return f"{name}; Numba {numba.__version__} for {target} ({vectors})"
