"""A progress bar on standard error."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

ShowDone = Callable[[float], object]  # Takes the work done so far.


@contextlib.contextmanager
def progress_bar(total: float, shown: bool | None) -> Iterator[ShowDone]:
    """A bar for `total` units of work. `shown` None means on a terminal or in a notebook."""
    live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if sys.stderr is None or not (live if shown is None else shown):
        yield lambda done: None
        return
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # Its thread would outlive the bar, and make `fork` unsafe.

    Bar.set_lock(threading.RLock())  # Its own would fix the start method of `multiprocessing`.
    with Bar(
        total=total,
        bar_format="{l_bar}{bar}| {elapsed}, {remaining} left",
        delay=1e-9,  # Ctrl-C during a first draw here would leave a bar that nothing closes.
        mininterval=0,
        miniters=0,
        smoothing=0,
        ncols=70,  # A terminal may report a size of zero, and would then be shown nothing.
        nrows=20,
    ) as bar:

        def show_done(done: float) -> None:
            bar.update(min(done, total) - bar.n)
            bar.mininterval = 0.1 if live else 10.0

        yield show_done
