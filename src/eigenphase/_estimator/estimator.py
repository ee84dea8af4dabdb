"""The filter on a caller's own shots."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._design.base import SETTINGS_STREAM, Design
from eigenphase._estimator import saving
from eigenphase._estimator.feeder import Feeder
from eigenphase._estimator.staging import experiments_of
from eigenphase._estimator.steering import Steering
from eigenphase._files import Arrays, DamagedError, PathLike, path_of, read_sealed, write_sealed
from eigenphase._filter import learning, posterior, postprocess
from eigenphase._filter.scope import allows_points, ranges_of, scope_of
from eigenphase._filter.state import DONE, EVIDENCE, LOG_EVIDENCE
from eigenphase._fit.measured import fit
from eigenphase._model import checks
from eigenphase._model.caveats import Flag
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import Estimates
from eigenphase._model.limits import MAX_TRIALS
from eigenphase._model.method import Method, Prior
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import LANES, Array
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
        scope = scope_of(method, noise, ranges_of(method, noise, allows_points(method)))
        self._feeder = Feeder(method, noise, scope, count)
        streams = seed_streams(checks.seed(seed), SETTINGS_STREAM, 0, count)
        self._steering = Steering(self._feeder, streams)

    def update(
        self, k: ArrayLike | Shots, beta: ArrayLike | None = None, m: ArrayLike | None = None
    ) -> None:
        """Absorb experiments. After an error the estimator is as it was.

        `m` is one bit, or has shape ([trials,] experiments[, rounds]); with `trials`, shape
        (trials,) is one experiment each. `k` and `beta` broadcast to `m`.

        `update(shots)` takes `Shots`, which is the way in for QFT outcomes. Every trial gets all
        its rows. With one component and a `window`, k may be any real time.

        While `Heisenberg` steers, an update must be the one shot that it asked for.
        """
        scalars = type(k) in _SCALARS and type(beta) in _SCALARS and type(m) in _SCALARS
        quick = scalars and self._trials is None and self._steering.exact is None
        if quick and self._feeder.absorb_shot(k, beta, m):
            self._steering.depth += abs(float(k))  # type: ignore[arg-type]
            self._steering.last = k, beta, m
        else:
            self._steering.absorb(experiments_of(k, beta, m, self._trials))

    def next_setting(self, design: Design) -> tuple[Any, Any]:
        """The k and β that `design` asks for next, shaped as `update` takes them.

        They are scalars, or have shape (trials,); with several rounds, ([trials,] 1, rounds).
        k is NaN for a trial that its design has ended.
        """
        trials, whole = self._trials or 1, not checks.instance("design", design, Design)._timed()
        if design._adapts or (known := design._setting_after(self.experiments, trials)) is None:
            rows = self._steering.choose(design)
            if self._trials is None and rows.shape[2] == 1:
                k, turns = rows.item(0), rows.item(LANES)
                return int(k) if whole and k == k else k, math.tau * turns % math.tau
            k, turns, _ = posterior.from_lanes(rows, trials).swapaxes(0, 1)
            whole &= not np.isnan(k).any()
            known = k.astype(np.int64) if whole else k, posterior.radians(turns)
        k, beta = known
        if k.shape[1] > 1:
            return self._own(k[:, None]), self._own(beta[:, None])
        return (k.item(), beta.item()) if self._trials is None else (k[:, 0], beta[:, 0])

    def estimate(self) -> Estimate | Estimates:
        """The fit of the shots so far; with `trials`, a sequence of them.

        It is the filter's under a diffusion, and where the shots were too varied to be kept.
        """
        feeder, method = self._feeder, self.method
        if not self.experiments:
            raise ValueError("there is no estimate before the first update")
        feeder.record.flush()
        if feeder.record.whole and method.estimate == "fit" and not self.noise.diffusion:
            window = method.window or (feeder.scope.window if feeder.scope else None)
            prior = method.prior if isinstance(method.prior, Prior) else None
            shots, learn = feeder.record.shots(), list(method.learn or ())
            told = self.noise, method.components, window
            found = fit(shots, *told, learn=learn, prior=prior, exactly=method.exactly)
            postprocess.widen(found, feeder.current(), feeder.scope, 0.0)
        else:
            found = postprocess.estimates_of(feeder.current(), feeder.scope, self.noise)
            if not (feeder.scope or method.estimate == "filter" or self.noise.diffusion):
                found.flags[:] |= int(Flag.UNTALLIED)
        return found[0] if self._trials is None else found

    @property
    def learned(self) -> dict[str, tuple[Any, Any]]:
        """The value and standard error of each term that the method learns, of shape ([trials])."""
        if self._feeder.scope:
            found = learning.learned(self._feeder.current(), self._feeder.scope.ranges)
            return {name: (self._own(mean), self._own(std)) for name, (mean, std) in found.items()}
        if not (self.method.learn and self.experiments):
            return {}
        if isinstance(fitted := self.estimate(), Estimate):
            return dict(fitted.learned)
        pairs = {name: [each.learned[name] for each in fitted] for name in fitted[0].learned}
        return {name: tuple(np.transpose(values)) for name, values in pairs.items()}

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
        return int(self._feeder.state.clock[0, DONE]) + self._feeder.skipped

    @property
    def mean(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): each mean, in [0, 2π) or in the window of one phase."""
        turns = self._read(self._feeder.current().mean)
        return posterior.radians(turns) if self._feeder.rules.whole else math.tau * turns

    @property
    def std(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): each component's σ, which on the circle is at most 20."""
        return np.sqrt(self._read(self._feeder.current().variance))

    @property
    def weight(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): each component's weight."""
        return self._read(self._feeder.state.weight)

    @property
    def switched(self) -> NDArray[np.float64]:
        """Shape ([trials,] components): the experiment at which each became a normal, or inf."""
        return self._read(self._feeder.current().switched)

    @property
    def log_evidence(self) -> Any:
        """Shape ([trials]): ln P(all outcomes), each as predicted just before it was absorbed."""
        status = self._feeder.current().status
        return self._read(status[:, LOG_EVIDENCE] + np.log(status[:, EVIDENCE]))

    @property
    def diverged(self) -> Any:
        """Shape ([trials]): whether the outcomes refute the filter, or it is past its limits."""
        return self._own(posterior.broken(self._feeder.current()))

    def pdf(self, phi: ArrayLike) -> NDArray[np.float64]:
        """Each component's density at the angles `phi`: shape ([trials,] components, *phi.shape).

        A truncated Fourier series can ring below zero.
        """
        angles = checks.finite("phi", phi)
        values = posterior.density(self._feeder.current(), self._feeder.rules, angles.ravel())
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
