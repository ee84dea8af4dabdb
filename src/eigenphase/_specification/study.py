"""What a Monte Carlo study consists of, apart from running it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import Name, bad_input, refused
from eigenphase._design.base import Design
from eigenphase._fit.knowledge import Knowledge
from eigenphase._model import checks
from eigenphase._model.angles import difference, wrap
from eigenphase._model.functions import Function
from eigenphase._model.limits import MAX_COMPONENTS, MAX_EXPERIMENTS, MAX_K, MAX_TRIALS
from eigenphase._model.method import Method, Prior
from eigenphase._model.noise import Noise, noise_or_fit, without
from eigenphase._model.spectrum import Spectrum

T = TypeVar("T")
S = TypeVar("S", bound="Specification")

_MAX_DENSITY = 10_000  # Checkpoints a decade.
_OF_A_BAND = 32  # Components, for more levels than any estimate holds. Memory grows as the square.
_LEFT_OUT = 1e-3  # The most weight that may lie outside the window.
SHORT_DIGEST = 12  # Characters, of an estimator's. Longer ones were computed in another way.


@dataclass(frozen=True, init=False)
class Specification:
    """The fields of a `Study`, which documents them."""

    truth: Spectrum
    design: Design
    method: Method
    noise: Noise
    assumed: Noise | str | None
    trials: int
    experiments: int
    seed: int
    checkpoints_per_decade: int
    estimators: Mapping[str, Function] = field(hash=False)

    def __init__(
        self,
        truth: Spectrum,
        design: Design,
        method: Method | None = None,
        noise: Noise | None = None,
        *,
        assumed: Noise | str | None = None,
        trials: int | None = None,
        experiments: int | None = None,
        seed: int = 0,
        checkpoints_per_decade: int = 10,
        estimators: Mapping[str, Any] | None = None,
    ) -> None:
        *problems, phases = checks.instance("truth", truth, Spectrum).phases.shape
        schedules = checks.instance("design", design, Design)._trials()
        if trials is None:
            trials = math.prod(problems or [schedules or 1])
        if method is None:
            method = Method(default_components(phases, design))
        checks.settle(
            self,
            truth=truth,
            design=design,
            method=checks.instance("method", method, Method),
            noise=Noise() if noise is None else checks.instance("noise", noise, Noise),
            assumed=None if assumed is None else noise_or_fit("assumed", assumed),
            trials=checks.integer("trials", trials, 1, MAX_TRIALS),
            seed=checks.seed(seed),
            estimators={} if estimators is None else _estimators(estimators),
            checkpoints_per_decade=checks.integer(
                "checkpoints_per_decade", checkpoints_per_decade, 0, _MAX_DENSITY
            ),
        )
        if experiments is None and (experiments := own_length(self)) is None:
            raise ValueError(f"experiments is missing, and {design!r} has no length of its own")
        experiments = checks.integer("experiments", experiments, 1, MAX_EXPERIMENTS)
        checks.settle(self, experiments=experiments)
        if schedules and schedules != self.trials:
            raise refused("trials", f"is {trials}, but design has a schedule for {schedules}")
        if problems and problems[0] != self.trials:
            raise refused("trials", f"is {trials}, but truth has {problems[0]} problems, one a row")
        if learns(self) and self.method.estimate != "fit":
            raise refused(
                "assumed",
                ('is "fit", but only a method with ', Name("estimate", "fit"), " learns noise"),
            )
        design._check(self.method)
        if follows(self):
            _check_moving(self)
        if self.method.window or self.method.learn:
            known = knowledge_of(self)
            longest = 0.0 if unlimited(design) else float(np.abs(design._settings()[0]).max())
            known.check(longest if design._timed() else None)
            design._measurement().traits(known.noise, known.learn)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and vars(compared(self)) == vars(compared(other))


def _estimators(given: Any) -> dict[str, Function]:
    """A user's estimators, in the order of their names."""
    if not (isinstance(given, Mapping) and all(isinstance(n, str) and n for n in given)):
        raise refused("estimators", f"must map names to functions, not be {given!r}")
    return {n: Function.of(f"estimators.{n}", given[n], SHORT_DIGEST) for n in sorted(given)}


def require_truth_in_reach(study: Specification) -> None:
    """Refuse times at which the truth does not hold, and a window that cannot show it."""
    design, phases = study.design, study.truth.phases
    if study.truth.horizon is not None and not unlimited(design):
        k = design._depths() if design._adapts else design._settings()[0]
        study.truth._require_horizon(np.abs(k).sum(axis=-1, dtype=float).max())
    if not (study.method.window or design._window or design._timed()):
        return
    low, high = window_of(study)
    offsets = (np.subtract if design._timed() else difference)(phases, (low + high) / 2)
    beyond = np.abs(offsets) > (high - low) / 2 * (1 + 1e-12)  # The edge is within.
    if (outside := (study.truth.weights * beyond).sum(axis=-1).max()) > _LEFT_OUT:
        span = f"{phases.min():.6g} to {phases.max():.6g}"
        fault = f"the window from {low:.6g} to {high:.6g} leaves out {outside:.1%} of the weight"
        remedy = "give the method a ", Name("window"), f" that holds the true phases, from {span}"
        if design._window:
            raise bad_input(f"truth has phases from {span}, but {design!r} finds one from 0 to π")
        raise bad_input(fault, remedy)


def unlimited(design: Design) -> bool:
    """Whether only its trials can tell how deep a design goes."""
    return design._adapts and sum(design._depths()) >= MAX_K


def window_of(study: Specification) -> tuple[float, float]:
    """Where the study's fit looks for phases."""
    default = (-math.pi, math.pi) if study.design._timed() else (0.0, math.tau)
    return knowledge_of(study).window or default


def with_phases(part: T, change: Callable[[Any], Any]) -> T:
    """A study or a part of one, with a change to the phases of its truth and of its prior."""
    if isinstance(part, Spectrum):
        return checks.changed(part, phases=change(part.phases))
    if isinstance(part, Prior):
        return checks.changed(part, _frequencies=tuple(change(given_means(part)).tolist()))
    inner = {n: getattr(part, n) for n in ("truth", "method", "prior") if hasattr(part, n)}
    changes = {name: with_phases(each, change) for name, each in inner.items()}
    return checks.changed(part, **changes) if changes else part


def given_means(prior: Prior) -> NDArray[np.float64]:
    """The means of a prior, not wrapped."""
    return np.array(getattr(prior, "_frequencies", prior.mean))


def compared(study: S) -> S:
    """The study as stores tell it from others: phases that give the same shots are the same.

    They are wrapped, but for frequencies beyond ±π, which are moved clear of [0, 2π). The default
    representation was once written "mixed".
    """
    study = represented(study, "mixed")
    limit = math.pi if study.design._timed() else math.inf
    return with_phases(study, lambda x: np.where(abs(x) <= limit, wrap(x), x + math.tau * (x > 0)))


def represented(study: S, name: str) -> S:
    """`study`, with this `name` for a representation that is "auto" or "mixed"."""
    if study.method.representation not in ("auto", "mixed"):
        return study
    return checks.changed(study, method=checks.changed(study.method, representation=name))


def _check_moving(study: Specification) -> None:
    """Refuse whatever needs the fit, or goes without the filter."""
    method, fault = study.method, "a diffusion needs the filter, since the fit assumes fixed phases"
    if study.design._timed():
        raise bad_input(f"{fault}, but the design has times that are not whole", "use whole k")
    if not method.filter:
        raise bad_input((f"{fault}, but method has ", Name("filter", False)), "leave that out")
    if not filters(study):
        raise bad_input(
            f"{fault}, but the filter cannot take {study.design!r}", "use another design"
        )
    if isinstance(study.assumed, str):
        raise bad_input((f"{fault}, but the study has ", Name("assumed", "fit")), "state the noise")
    if method.exactly or method.window or method.learn:
        raise bad_input(f"{fault}, but exactly, window and learn are for the fit", "leave them out")
    check_follows(study.design, filter_noise(study))


def check_follows(design: Design, assumed: Noise) -> None:
    """Refuse a diffusion for a design whose settings are made for a fixed phase."""
    if assumed.diffusion and design._exact_length(assumed):
        raise bad_input(
            f"noise has a diffusion, but {design!r} assumes a fixed phase",
            ("use ", Name("Optimal"), " or ", Name("Adaptive")),
        )


def default_components(phases: int, design: Design) -> int:
    """The components of a study that states none."""
    return min(phases if phases <= MAX_COMPONENTS else _OF_A_BAND, design._most_components)


def own_length(study: Specification) -> int | None:
    """The experiments that the study's design takes, if it has a length."""
    return study.design._length(filter_noise(study))


def filters(study: Specification) -> bool:
    """Whether the shots go through the filter. If not, the trajectory is the fit's."""
    design = study.design
    fixed_times = design._timed() and not design._adapts
    return study.method.filter and not fixed_times and design._measurement().stepwise


def moves(study: Specification) -> bool:
    """Whether the device's phases walk."""
    return bool(study.noise.diffusion)


def follows(study: Specification) -> bool:
    """Whether the phases walk, or are assumed to."""
    return moves(study) or bool(filter_noise(study).diffusion)


def outruns_fit(study: Specification) -> bool:
    """Whether the whole walk, D·√n, may exceed an error bar of 1/(k·√n), so that no fit holds."""
    step = max(study.noise.diffusion, filter_noise(study).diffusion)
    return step * study.experiments * sum(study.design._depths()) > 1


def knowledge_of(study: Specification) -> Knowledge:
    """What each trial's fit is told."""
    method = study.method
    prior = method.prior if isinstance(method.prior, Prior) else None
    noise = study.assumed or study.noise
    noise = noise if isinstance(noise, str) else without(noise, ["diffusion"])
    window = method.window or study.design._window
    return Knowledge.of(noise, method.learn, method.components, method.exactly, window, prior)


def learns(study: Specification) -> bool:
    """Whether each trial's fit learns some of the noise."""
    return (
        isinstance(study.assumed, str) if study.method.learn is None else bool(study.method.learn)
    )


def filter_noise(study: Specification) -> Noise:
    """The noise that the filter assumes, which lacks the terms that only the fit will learn."""
    stated = Noise() if isinstance(study.assumed, str) else study.assumed or study.noise
    return without(stated, study.method.learn) if study.method.learn else stated


def checkpoints_of(study: Specification) -> NDArray[np.int64]:
    """The recorded experiment counts: log-spaced, with every power of ten and the last."""
    return _log_spaced(study.experiments, study.checkpoints_per_decade).copy()


@lru_cache(16)
def _log_spaced(last: int, density: int) -> NDArray[np.int64]:
    if not density:
        return np.array([last])
    steps = np.arange(math.ceil(density * math.log10(last)) + 1)
    counts = np.rint(10.0 ** (steps / density)).astype(np.int64)
    return np.unique(np.append(np.minimum(counts, last), last))


def truth_of(study: Specification, trials: range) -> tuple[NDArray[np.float64], ...]:
    """The true phases at the start, and the weights, each of shape (len(trials), n).

    The phases are wrapped, as the estimates are, unless the times are real.
    """
    truth = rows_of(study.truth, trials) if study.truth.phases.ndim > 1 else study.truth
    phases = truth.phases if study.design._timed() else wrap(truth.phases)
    shape = len(range(study.trials)[trials.start : trials.stop]), phases.shape[-1]
    return np.broadcast_to(phases, shape), np.broadcast_to(truth.weights, shape)


def excerpt(study: S, trials: range) -> S:
    """A study of just these trials, which it numbers from zero."""
    truth = rows_of(study.truth, trials) if study.truth.phases.ndim > 1 else study.truth
    design = rows_of(study.design, trials) if study.design._trials() else study.design
    return checks.changed(study, truth=truth, design=design, trials=len(trials))


def rows_of(record: T, trials: range) -> T:
    """A spectrum or schedule for these trials. It is not built anew, so real times stay real."""
    rows = {name: values[trials.start : trials.stop] for name, values in vars(record).items()}
    return checks.changed(record, **rows)
