"""The filter's state: built from a method, and read back in radians."""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._filter import points
from eigenphase._filter.scope import Scope
from eigenphase._filter.state import (
    AXES,
    BROKEN,
    CLOCK_COLUMNS,
    DONE,
    EVIDENCE,
    HALF,
    LOCK_ROWS,
    NEXT_SOLVE,
    PANELS,
    STATUS_ROWS,
    UNBOUNDED,
    Filter,
    Rules,
)
from eigenphase._model.angles import difference
from eigenphase._model.limits import MAX_PANELS, MAX_TRIALS
from eigenphase._model.method import WIDEST, Method, Prior, initial_prior
from eigenphase._model.truncation import critical_sigma
from eigenphase._simd.lanes import LANES, Array, aligned, padded

# A series gives σ² as 1 − |ρ₁|², which singles hold to 3e-7. At this σ that is 0.1% of σ.
_SHARPEST_SINGLE = 0.012
_FINEST_SINGLE = 1e-5  # Of `epsilon`: rounding must stay below the error of truncation.
_NEGLIGIBLE = 1e-25  # Prior moments below this are dropped, lest they become slow denormals.
_NARROWEST = 1e-150  # A smaller σ would underflow when squared.
_PANEL_BYTES, _FEWEST_PANELS = 2**29, 128  # Many trials share so much, and have at least so many.
_NONE = np.zeros((0, 0, 0, 0))
_IMAGES = 6  # Of a normal with σ ≤ 2 on each side, or harmonics of a wider one: exact to rounding.


def check_filters(method: Method) -> None:
    """Refuse a method that has no filter."""
    if not method.filter:
        raise ValueError("method has filter=False, which is for a Study: give shots to ep.fit")


def rules_of(
    method: Method, last: int = 0, strict: bool = False, scope: Scope | None = None
) -> Rules:
    """`method` for the kernels. The weights are solved once more at experiment `last`."""
    holevo, critical = method.variance == "holevo", critical_sigma(method.terms, method.epsilon)
    switch = 1 / (1 + critical**2) if holevo else math.exp(-(critical**2))
    window = scope and scope.window
    low, high = window or (0.0, math.tau)
    return Rules(
        terms=method.terms,
        switch=math.inf if method.representation == "fourier" else switch,
        holevo=holevo,
        damping=method.damping,
        history=UNBOUNDED if method.history is None else method.history,
        solve_first=method.solve_first,
        solve_spacing=method.solve_spacing,
        curvilinear=method.line_search == "curvilinear",
        last=last if last >= method.solve_start else 0,
        strict=strict,
        circle=not window,
        low=low / math.tau,
        high=high / math.tau,
        even=bool(window) and not isinstance(method.prior, Prior),
        whole=not (scope and scope.real),
    )


def precision_of(method: Method) -> type:
    """The arithmetic of a study's filter: singles, unless a series may grow too sharp for them."""
    sharp = critical_sigma(method.terms, method.epsilon) < _SHARPEST_SINGLE
    sharp |= method.epsilon < _FINEST_SINGLE
    too_sharp = method.representation == "fourier" or (method.representation != "normal" and sharp)
    return np.float64 if too_sharp else np.float32


def history_length(method: Method, experiments: int) -> int:
    """The columns of history that this many experiments need."""
    length = padded(min(method.history or experiments, experiments))
    # With an odd number of vectors, the rows that an experiment writes share no cache set.
    return 0 if method.components == 1 else length | LANES


def series_length(method: Method) -> int:
    """The columns of one Fourier series."""
    return 0 if method.representation == "normal" else padded(method.terms + 1)


def panel_shape(scope: Scope, slots: int) -> tuple[int, int, int]:
    """That of the panels of one trial, among so many that are in memory at once."""
    terms = len(scope.ranges)
    rows = 2 + LANES**terms * bool(terms)
    affordable = max(_PANEL_BYTES // (8 * LANES * rows * slots), _FEWEST_PANELS)
    return min(MAX_PANELS // 4**terms, affordable), rows, LANES


def filter_bytes(method: Method, experiments: int, scope: Scope | None = None) -> int:
    """The memory of one trial's state after this many experiments, among many trials."""
    if scope:
        return 8 * (math.prod(panel_shape(scope, MAX_TRIALS)) + 64)
    n = method.components
    return 8 * n * (2 * series_length(method) + history_length(method, experiments) + n + 12)


def new_filter(
    method: Method,
    trials: int,
    experiments: int,
    working: type = np.float64,
    in_turn: bool = False,
    scope: Scope | None = None,
) -> Filter:
    """The prior of every trial, with room for the history of this many experiments.

    Groups that run `in_turn`, each to its end, share one history, or one set of panels.
    """
    n, groups, prior = method.components, padded(trials) // LANES, initial_prior(method)
    mean, std = np.array(prior.mean), np.clip(prior.std, _NARROWEST, WIDEST)
    critical = critical_sigma(method.terms, method.epsilon)
    fourier = std >= {"fourier": 0.0, "normal": math.inf}.get(method.representation, critical)
    if scope and scope.window:
        mean, std = _within(method, *scope.window)
    fourier |= bool(scope and (scope.window or scope.ranges))
    expands = method.history is None and np.dtype(working) == np.float32  # See `weights_taylor.py`.
    kept = min(trials, LANES) if in_turn else trials
    state = Filter(
        # Unused lanes hold normals of no width, which never move and never leave the fast path.
        mean=_in_every_trial(mean / math.tau, trials),
        variance=_in_every_trial(std**2, trials),
        weight=_in_every_trial(np.divide(prior.weight, sum(prior.weight)), groups * LANES),
        switched=_in_every_trial(np.where(fourier, math.inf, 0.0), trials),
        series=aligned(trials, n, 2, 0 if scope else series_length(method), dtype=working),
        history=aligned(kept, n, history_length(method, experiments), dtype=working),
        model=aligned(groups, n + n * (n + 1) // 2 + (n + 2) * expands, LANES),
        status=aligned(groups, STATUS_ROWS, LANES),
        clock=np.zeros((groups, CLOCK_COLUMNS), np.int64),
        lock=aligned(groups, n, LOCK_ROWS, LANES),
        panels=aligned(kept, *panel_shape(scope, LANES if in_turn else kept)) if scope else _NONE,
        sheet=np.zeros((trials * bool(scope), AXES + (scope.axes.size if scope else 0))),
    )
    state.status[:, EVIDENCE] = 1.0
    state.clock[:, NEXT_SOLVE] = method.solve_start
    if scope:
        state.sheet[:, AXES:] = scope.axes.ravel()
    elif fourier.any():
        k = np.arange(method.terms + 1)
        moments = np.exp(1j * np.outer(mean, k) - 0.5 * np.outer(std, k) ** 2)
        moments[np.abs(moments) < _NEGLIGIBLE] = 0
        state.series[..., : k.size] = np.stack([moments.real, moments.imag], axis=1)
    return state


def _within(method: Method, low: float, high: float) -> tuple[Array, Array]:
    """The mean and σ of the prior in a window. An angle takes the turn that lies there."""
    middle = (low + high) / 2
    if not isinstance(method.prior, Prior):
        return np.array([middle]), np.array([(high - low) / math.sqrt(12)])
    mean = getattr(method.prior, "_frequencies", method.prior.mean)[0]
    mean = mean if low <= mean <= high else middle + difference(mean, middle)
    return np.array([mean]), np.maximum(method.prior.std, _NARROWEST)


def _in_every_trial(row: Array, trials: int) -> Array:
    lanes = aligned(padded(trials) // LANES, len(row), LANES)
    lanes[:] = row[:, None]
    lanes[-1, :, (trials - 1) % LANES + 1 :] = 0.0
    return lanes


def to_lanes(values: Array) -> Array:
    """Shape (trials, n) as (groups, n, LANES), with zeros in the unused lanes."""
    trials, n = values.shape
    rows = np.zeros((padded(trials), n))
    rows[:trials] = values
    result = aligned(padded(trials) // LANES, n, LANES)
    result[:] = rows.reshape(len(result), LANES, n).transpose(0, 2, 1)
    return result


def from_lanes(values: Array, trials: int) -> Array:
    """A copy of shape (groups, …, LANES) as (trials, …)."""
    by_trial = values.transpose(0, -1, *range(1, values.ndim - 1)).copy()
    return by_trial.reshape(LANES * len(values), *values.shape[1:-1])[:trials]


def radians(turns: Array) -> NDArray[np.float64]:
    """The kernels' angles as the user's."""
    angles = math.tau * (turns - np.floor(turns))
    return np.where(angles == math.tau, 0.0, angles)  # A tiny negative turn rounds up to 2π.


def broken(state: Filter) -> NDArray[np.bool_]:
    """Whether each trial is no longer finite, or broke down in the last nine tenths of its run.

    A series with several sharp peaks can ring below zero early on, and recover.
    """
    finite = np.isfinite(state.mean + state.variance + state.weight).all(axis=1)
    recent = 10 * state.status[:, BROKEN] > state.clock[:, DONE, None]
    return from_lanes(recent | ~finite, len(state.series))


def density(state: Filter, rules: Rules, phi: NDArray[np.float64]) -> NDArray[np.float64]:
    """Every component's density at the angles `phi`: shape (trials, components, angles)."""
    trials = len(state.series)
    mean, std = from_lanes(state.mean, trials), np.sqrt(from_lanes(state.variance, trials))
    fourier = np.isinf(from_lanes(state.switched, trials))
    if rules.circle:
        result = _wrapped_normal(difference(phi, math.tau * mean[..., None]), std[..., None])
    else:
        from scipy.stats import truncnorm

        low, high, centre = (math.tau * x for x in (rules.low, rules.high, mean[..., None]))
        scale = np.where(fourier & rules.even, 1e4 * (high - low), std)[..., None]
        result = truncnorm.pdf(phi, (low - centre) / scale, (high - centre) / scale, centre, scale)
    if len(state.panels):
        for t in np.flatnonzero(fourier[:, 0] & (state.sheet[:, PANELS] > 0)):
            result[t, 0] = _on_points(state.panels[t], state.sheet[t], phi / math.tau, rules)
    elif fourier.any():
        real, imag = state.series[fourier].transpose(1, 2, 0)
        waves = np.polynomial.polynomial.polyval(np.exp(-1j * phi), real + 1j * imag)
        result[fourier] = (waves.real - 0.5) / math.pi
    return np.asarray(result)


def _on_points(panels: Array, sheet: Array, turns: Array, rules: Rules) -> Array:
    live, half = panels[: int(sheet[PANELS])], sheet[HALF]
    live = live[np.argsort(live[:, 0, points.CENTRE])]
    starts = live[:, 0, points.CENTRE] - half
    turns = starts[0] + (turns - starts[0]) % 1 if rules.circle else turns
    own = np.maximum(np.searchsorted(starts, turns, "right") - 1, 0)
    x = (turns - starts[own]) / half - 1
    values = (points.interpolation(np.clip(x, -1, 1)) * live[own, 1]).sum(axis=1)
    return np.where(np.abs(x) <= 1 + 1e-9, np.maximum(values, 0) / (math.tau * half), 0.0)


def _wrapped_normal(offset: Array, std: Array) -> Array:
    turns = range(-_IMAGES, _IMAGES + 1)
    images = sum(np.exp(-0.5 * ((offset + math.tau * n) / std) ** 2) for n in turns)
    waves = sum(np.exp(-0.5 * (n * std) ** 2) * np.cos(n * offset) for n in turns)
    return np.where(std <= 2, images / (std * math.sqrt(math.tau)), waves / math.tau)
