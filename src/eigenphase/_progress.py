"""A one-line progress bar on standard error."""

import sys
import time

_WIDTH = 30
_INTERVAL = 0.1  # Seconds between redraws on a terminal,
_LOG_INTERVAL = 10.0  # and where the output is being kept.


class Progress:
    """Shows the work done out of `total`. `shown` None means on a terminal or in a notebook."""

    def __init__(self, total: float, shown: bool | None) -> None:
        live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._shown = live if shown is None else shown
        self._interval = _INTERVAL if live else _LOG_INTERVAL
        self._total, self._start, self._drawn = total, time.monotonic(), -self._interval
        self._done = 0.0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        self._draw("\n")

    def update(self, done: float) -> None:
        """Note the work done so far, and redraw if that is due."""
        self._done = done
        if time.monotonic() - self._start >= self._drawn + self._interval:
            self._draw("")

    def _draw(self, end: str) -> None:
        self._drawn = seconds = time.monotonic() - self._start
        if not self._shown:
            return
        share = self._done / self._total if self._total else 1.0
        bar = ("#" * int(_WIDTH * share)).ljust(_WIDTH, ".")
        left = f", {seconds * (1 - share) / share:.0f} s left" if 0 < share < 1 else ""
        line = f"[{bar}] {share:4.0%}  {seconds:.1f} s{left}"
        print(f"\r{line:<70}", end=end, file=sys.stderr, flush=True)
