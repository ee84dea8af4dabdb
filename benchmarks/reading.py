"""Time and peak memory of reading long files: python -m benchmarks.reading."""

import argparse
import gzip
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .timing import machine

_READ = """
import sys, time, eigenphase as ep
start = time.perf_counter()
shots = ep.read_shots(sys.argv[1])
print(shots.count.sum(), time.perf_counter() - start)
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def _files(folder: Path, rows: int) -> Iterator[tuple[str, Path]]:
    rng, path = np.random.default_rng(0), folder / "shots"
    k, beta = rng.integers(1, 101, rows), rng.integers(0, 2, rows) * np.pi / 2
    m = (2 * rng.random(rows) > 1 + np.cos(k + beta)).astype(int)

    def table(**columns: np.ndarray) -> Path:
        cells = (map(str, column.tolist()) for column in columns.values())
        with open(path, "w") as file:
            file.write(",".join(columns) + "\n")
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))
        return path

    yield "CSV, 200 settings", table(k=k, beta=beta, m=m)
    with open(path, "rb") as plain, gzip.open(folder / "packed", "wb", 1) as packed:
        shutil.copyfileobj(plain, packed)
    yield "the same, gzipped", folder / "packed"
    order = np.lexsort([beta, k])
    yield "the same, sorted by setting", table(k=k[order], beta=beta[order], m=m[order])
    yield "the same, with a shot number", table(shot=np.arange(rows), k=k, beta=beta, m=m)
    np.savez(folder / "arrays.npz", k=k, beta=beta, m=m)
    yield "NPZ, 200 settings", folder / "arrays.npz"
    k, beta, m = k[::10], beta[::10], m[::10]
    path.write_text(json.dumps({"k": k.tolist(), "beta": beta.tolist(), "m": m.tolist()}))
    yield "JSON, 200 settings", path
    yield "CSV, every row distinct", table(k=k, beta=rng.random(len(k)), m=m)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**7)
    options = parser.parse_args()
    print(f"{machine()}\n\n| File | Rows | Seconds | MB |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, path in _files(Path(folder), options.rows):
            command = [sys.executable, "-c", _READ, path]
            rows, seconds, peak = map(float, subprocess.check_output(command).split())
            print(f"| {name} | {rows:,.0f} | {seconds:.1f} | {peak / 1024:.0f} |", flush=True)


if __name__ == "__main__":
    main()
