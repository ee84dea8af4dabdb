"""The filter on a caller's own shots."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._design.base import SETTINGS_STREAM, Design
from eigenphase._estimator import saving
from eigenphase._estimator.feeder import Feeder
from eigenphase._estimator.staging import experiments_of
from eigenphase._estimator.steering import Steering
from eigenphase._files import Arrays, DamagedError, PathLike, path_of, read_sealed, write_sealed
from eigenphase._filter import posterior
from eigenphase._filter.state import DONE, EVIDENCE, LOG_EVIDENCE
from eigenphase._model import checks
from eigenphase._model.limits import MAX_TRIALS
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array
from eigenphase._simd.random import seed_streams

_SCALARS = frozenset(
    {int, float, bool, np.int64, np.int32, np.int8, np.uint8, np.float64, np.bool_}
)


class Estimator:
    """The Bayesian filter of a `Method`, updated with measured shots.

    One estimator serves one thread at a time. It can be copied and pickled.

    Args:
        method: By default, `Method()`: one phase.
        noise: The noise that the likelihood assumes. By default there is none.
        trials: Run this many independent filters. All arrays then have a leading axis of trials.
        seed: Fixes the random β that `next_setting` draws.
    """

    def __init__(
        self,
        method: Method | None = None,
        noise: Noise | None = None,
        *,
        trials: int | None = None,
        seed: int = 0,
    ) -> None:
        method = Method() if method is None else checks.instance("method", method, Method)
        posterior.check_filters(method)
        noise = Noise() if noise is None else checks.instance("noise", noise, Noise)
        self._trials = None if trials is None else checks.integer("trials", trials, 1, MAX_TRIALS)
        count = self._trials or 1
        size = count * posterior.filter_bytes(method, 1)
        require_memory(size, "the estimator", "use fewer trials, terms or components")
        streams = seed_streams(checks.seed(seed), SETTINGS_STREAM, 0, count)
        self._feeder = Feeder(method, noise, posterior.new_filter(method, count, 1))
        self._steering = Steering(self._feeder, streams)

    def update(
        self, k: ArrayLike | Shots, beta: ArrayLike | None = None, m: ArrayLike | None = None
    ) -> None:
        """Absorb experiments, in order. After an error the estimator is as it was.

        `m` is one bit, or has shape ([trials,] experiments[, rounds]); with `trials`, shape
        (trials,) is one experiment each. `k` and `beta` broadcast to `m`.

        `update(shots)` takes `Shots`, which is the way in for QFT outcomes. Rows with counts are
        interleaved evenly, and every trial gets them all.

        While `Heisenberg` or `Amplitude` steers, an update must be the one shot that it asked for.
        """
        scalars = type(k) in _SCALARS and type(beta) in _SCALARS and type(m) in _SCALARS
        quick = scalars and self._trials is None and self._steering.exact is None
        if quick and self._feeder.absorb_shot(k, beta, m):
            self._steering.depth += float(k)  # type: ignore[arg-type]
            self._steering.last = k, beta, m
        else:
            self._steering.absorb(experiments_of(k, beta, m, self._trials))

    def next_setting(self, design: Design) -> tuple[Any, Any]:
        """The k and β that `design` asks for next, shaped as `update` takes them.

        They are scalars, or have shape (trials,); with several rounds, ([trials,] 1, rounds).
        k is NaN for a trial that a `Rule` or `Amplitude` has ended.
        """
        k, beta = self._steering.choose(checks.instance("design", design, Design))
        rounds = k.shape[1]
        if rounds > 1:
            return self._own(k[:, None]), self._own(beta[:, None])
        return (k.item(), beta.item()) if self._trials is None else (k[:, 0], beta[:, 0])

    @property
    def method(self) -> Method:
        """The method of the filter."""
        return self._feeder.method

    @property
    def noise(self) -> Noise:
        """The noise that the likelihood assumes."""
        return self._feeder.noise

    @property
    def experiments(self) -> int:
        """How many experiments each trial has absorbed."""
        return int(self._feeder.state.clock[0, DONE])

    @property
    def mean(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): each component's circular mean, in [0, 2π)."""
        return posterior.radians(self._read(self._feeder.state.mean))

    @property
    def std(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): each component's σ, at most 20."""
        return np.sqrt(self._read(self._feeder.state.variance))

    @property
    def weight(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): each component's weight."""
        return self._read(self._feeder.state.weight)

    @property
    def switched(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): the experiment at which each became a normal, or inf."""
        return self._read(self._feeder.state.switched)

    @property
    def log_evidence(self) -> Any:
        """Shape ([trials]): ln P(all outcomes), each as predicted just before it was absorbed."""
        status = self._feeder.state.status
        return self._read(status[:, LOG_EVIDENCE] + np.log(status[:, EVIDENCE]))

    @property
    def diverged(self) -> Any:
        """Shape ([trials]): whether the filter has broken down, as a truncated series can."""
        return self._own(posterior.broken(self._feeder.state))

    def pdf(self, phi: ArrayLike) -> NDArray[np.float64]:
        """Each component's density at the angles `phi`: shape ([trials,] components, *phi.shape).

        A truncated Fourier series can ring below zero.
        """
        angles = checks.finite("phi", phi)
        values = posterior.density(self._feeder.state, angles.ravel())
        return self._own(values.reshape(*values.shape[:2], *angles.shape))

    def save(self, path: PathLike) -> None:
        """Write the whole state to an NPZ file at exactly `path`, replacing it atomically."""
        write_sealed(path_of("path", path), self.__getstate__())

    @classmethod
    def load(cls, path: PathLike) -> "Estimator":
        """The estimator that `save` wrote. It goes on exactly as that one would have."""
        file, new = path_of("path", path), cls.__new__(cls)
        try:
            arrays = read_sealed(file)
        except (DamagedError, IsADirectoryError):
            raise DamagedError(f"{file} is damaged, or is not a saved estimator") from None
        new._feeder, new._steering, new._trials = saving.unpack(arrays, file)
        return new

    def __getstate__(self) -> Arrays:
        return saving.pack(self._feeder, self._steering, self._trials)

    def __setstate__(self, arrays: Arrays) -> None:
        self._feeder, self._steering, self._trials = saving.unpack(arrays, "the pickle")

    def _read(self, lanes: Array) -> Any:
        return self._own(posterior.from_lanes(lanes, self._trials or 1))

    def _own(self, by_trial: Array) -> Any:
        return by_trial[0] if self._trials is None else by_trial

    def __repr__(self) -> str:
        trials = "" if self._trials is None else f" in each of {self._trials:,} trials"
        return f"<Estimator after {self.experiments:,} experiments{trials}>"
