"""Following and cancelling a block of trials from another thread."""

import numpy as np

from eigenphase._filter.state import DONE, Filter
from eigenphase._simd.lanes import Array


class CancelToken:
    """Cancels a running block and shows its progress. It passes on `spare` memory to the block."""

    def __init__(self, spare: Array | None = None) -> None:
        self._spare = spare
        self._used: Array | None = None
        self.halt = np.zeros(1, np.int64)
        self.state: Filter | None = None

    def adopt(self, state: Filter) -> Filter:
        """Follow `state`. Its history goes in the spare memory, since new pages are slow."""
        history, spare, self._spare = state.history, self._spare, None
        if spare is not None and spare.dtype == history.dtype and spare.size >= history.size:
            state = state._replace(history=spare[: history.size].reshape(history.shape))
            state.history[:] = 0
        else:
            spare = history.reshape(-1)
        self.state, self._used = state, spare
        return state

    def release(self) -> Array | None:
        """Once the block has ended, the memory that the next one can have."""
        spare, self._used, self.state = self._used, None, None
        return spare

    def cancel(self) -> None:
        """Make the block raise InterruptedError within a batch of experiments."""
        self.halt[0] = 1

    def check(self) -> None:
        """Raise InterruptedError if the block was cancelled."""
        if self.halt[0]:
            raise InterruptedError("the block was cancelled")

    def experiments(self) -> float:
        """The experiments absorbed so far, over all the block's trials."""
        state = self.state
        return 0.0 if state is None else float(state.clock[:, DONE].mean()) * len(state.series)
