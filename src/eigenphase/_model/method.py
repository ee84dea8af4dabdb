"""The choices that define the Bayesian filter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eigenphase._advice import Name, refused
from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.limits import MAX_COMPONENTS, MAX_EXPERIMENTS, MAX_TERMS
from eigenphase._model.noise import Noise, terms_named
from eigenphase._model.terms import BY_NAME

WIDEST = 20.0  # The σ that stands for "nothing is known".

Ranges = dict[str, tuple[float, float]]  # Of terms of noise, by name.

_PUBLISHED: dict[str, Any] = {
    "representation": "mixed",
    "variance": "holevo",
    "damping": 1.0,
    "history": None,
    "solve_first": 512,
    "solve_spacing": 1.5,
    "depth_factor": 1.25,
    "estimate": "filter",
}


@dataclass(frozen=True, init=False)
class Prior:
    """A wrapped normal for each component, in radians, and its weight (equal unless given).

    `std` may be one number for all components.
    """

    mean: tuple[float, ...]
    std: tuple[float, ...]
    weight: tuple[float, ...]

    def __init__(self, mean: ArrayLike, std: ArrayLike, weight: ArrayLike | None = None) -> None:
        given = np.atleast_1d(checks.finite("mean", mean))
        means = wrap(given)
        checks.settle(self, _frequencies=tuple(given.tolist()))  # At real times nothing wraps.
        if means.ndim > 1 or means.size == 0:
            raise ValueError(f"mean must list one angle a component, not have shape {means.shape}")
        n = means.size
        widths = checks.finite("std", std)
        checks.every("std", widths, widths > 0, "positive")
        widths = np.full(n, widths) if widths.ndim == 0 else widths
        shares = np.full(n, 1 / n) if weight is None else checks.simplex("weight", weight)
        for name, values in (("mean", means), ("std", widths), ("weight", shares)):
            if values.shape != (n,):
                raise ValueError(f"{name} has shape {values.shape}, but there are {n} means")
            checks.settle(self, **{name: tuple(values.tolist())})


@dataclass(frozen=True)
class Method:
    """How the filter holds and updates its posterior. `Method.paper` gives the published choices.

    Args:
        components: How many phases the filter tracks, and the most that an estimate reports.
        representation: "mixed" starts each component as a Fourier series and turns it into a
            normal at the critical σ. "fourier" and "normal" keep to one form. "auto" holds the
            true posterior of one phase under single rounds, unless one of `terms`, `epsilon`,
            `variance` and `damping` is changed, and is otherwise "mixed".
        terms: The harmonics in a Fourier series.
        epsilon: The truncation error that sets the critical σ.
        prior: "paper" (means 2πj/(components + 1), σ = 3), "uniform", or a `Prior`.
        variance: "exact" matches σ² = −2 ln|⟨e^(iφ)⟩|; "holevo" stores 1/|⟨e^(iφ)⟩|² − 1.
        damping: The fraction of each change in a normal's σ² that is applied.
        history: The experiments kept for exact weight solves. Later ones enter a running
            quadratic model, in constant memory. None keeps them all.
        solve_start: The prior's weights hold until this experiment, which has the first solve.
        solve_first: The weights are solved at every experiment up to this one,
        solve_spacing: and then each time the experiments have grown by this factor.
        line_search: "curvilinear" projects every trial step; "project-once" only the first.
        depth_factor: Adaptive designs take k = ⌈Σ depth_factor·w/σ⌉.
        estimate: Where a study's estimates come from: the joint "fit", or the "filter" with
            the paper's post-processing.
        filter: False makes a study of a design that does not adapt draw counts and fit them, at a
            cost that hardly grows with the experiments. Its trajectory is then the fit's.
        exactly: Whether a study's fit reports all `components`, even if the data hold fewer.
        window: (low, high), a range known to hold every phase. With one phase, k may then be any
            real time. It reaches the fit, as an explicit `Prior` does.
        learn: The terms of noise to learn: their names, or a range (low, high) for each.
    """

    components: int = 1
    representation: str = field(default="auto", kw_only=True)
    terms: int = field(default=200, kw_only=True)
    epsilon: float = field(default=1e-4, kw_only=True)
    prior: str | Prior = field(default="paper", kw_only=True)
    variance: str = field(default="exact", kw_only=True)
    damping: float = field(default=0.7, kw_only=True)
    history: int | None = field(default=1024, kw_only=True)
    solve_start: int = field(default=1, kw_only=True)
    solve_first: int = field(default=32, kw_only=True)
    solve_spacing: float = field(default=1.1, kw_only=True)
    line_search: str = field(default="curvilinear", kw_only=True)
    depth_factor: float = field(default=0.5, kw_only=True)
    estimate: str = field(default="fit", kw_only=True)
    filter: bool = field(default=True, kw_only=True, metadata=checks.ADDED)
    exactly: bool = field(default=False, kw_only=True, metadata=checks.ADDED)
    window: Sequence[float] | None = field(default=None, kw_only=True, metadata=checks.ADDED)
    learn: Sequence[str] | Mapping[str, Any] | None = field(
        default=None, kw_only=True, metadata=checks.ADDED
    )

    def __post_init__(self) -> None:
        checks.choice("representation", self.representation, ("auto", "mixed", "normal", "fourier"))
        checks.choice("variance", self.variance, ("exact", "holevo"))
        checks.choice("line_search", self.line_search, ("curvilinear", "project-once"))
        checks.choice("estimate", self.estimate, ("fit", "filter"))
        checks.settle(
            self,
            components=checks.integer("components", self.components, 1, MAX_COMPONENTS),
            terms=checks.integer("terms", self.terms, 1, MAX_TERMS),
            epsilon=checks.real("epsilon", self.epsilon, 0, above=True),
            damping=checks.real("damping", self.damping, 0, 1, above=True),
            solve_start=checks.integer("solve_start", self.solve_start, 1, MAX_EXPERIMENTS),
            solve_first=checks.integer("solve_first", self.solve_first, 1, MAX_EXPERIMENTS),
            solve_spacing=checks.real("solve_spacing", self.solve_spacing, 1, 1000, above=True),
            depth_factor=checks.real("depth_factor", self.depth_factor, 0, above=True),
        )
        if self.history is not None:
            checks.settle(self, history=checks.integer("history", self.history, 1, MAX_EXPERIMENTS))
        self._check_prior()
        checks.settle(
            self,
            filter=checks.switch("filter", self.filter),
            exactly=checks.switch("exactly", self.exactly),
            window=None if self.window is None else checks.window(self.window),
            learn=None if self.learn is None else _to_learn(self.learn),
        )
        remedy = "give ", Name("estimate", "fit")
        if not self.filter and self.estimate == "filter":
            raise refused("filter", "is off, so the estimate must be the fit's", remedy)
        if self.estimate == "filter" and (self.exactly or self.window or self.learn):
            fault = "is the filter's, but exactly, window and learn are for the fit"
            raise refused("estimate", fault, remedy)

    @classmethod
    def paper(cls, components: int = 1, **choices: Any) -> "Method":
        """The method as van den Berg published it. Takes the same arguments as `Method`.

        Where the paper's text and its program differ, this follows the program: solves are spaced
        by 1.5 and not 2, a study solves once more at its end, and σ is capped at 20.
        """
        return cls(components, **(_PUBLISHED | choices))

    def _check_prior(self) -> None:
        if isinstance(self.prior, Prior):
            if len(self.prior.mean) != self.components:
                raise ValueError(
                    f"prior has {len(self.prior.mean)} means, but components is {self.components}"
                )
        elif not isinstance(self.prior, str) or self.prior not in ("paper", "uniform"):
            fault = "must be 'paper', 'uniform' or a ", Name("Prior"), f", not {self.prior!r}"
            raise refused("prior", fault)
        elif self.prior == "uniform" and self.components > 1:
            why = ", because identical components never part"
            remedy = "prior 'paper' is nearly flat and breaks the symmetry"
            raise refused("prior", ("'uniform' needs ", Name("components", 1), why), remedy)


def _to_learn(learn: Any) -> tuple[str, ...] | Ranges:
    if not isinstance(learn, Mapping):
        return terms_named("learn", learn, None)
    ranges = checks.Table()
    for name in terms_named("learn", list(learn), None):
        ends = checks.finite(f"learn[{name!r}]", learn[name])
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise refused("learn", f"needs a range with low < high for {name}, not {learn[name]!r}")
        if name in BY_NAME and not BY_NAME[name].stated:
            raise refused("learn", f"has a range for {name}, which only the fit learns", "name it")
        for end in ends.tolist() if name in BY_NAME else ():
            Noise(**{name: end})
        ranges[name] = tuple(ends.tolist())
    return ranges or ()


def initial_prior(method: Method) -> Prior:
    """The method's prior, spelt out."""
    if isinstance(method.prior, Prior):
        return method.prior
    return _spread_prior(method.components, 3.0 if method.prior == "paper" else WIDEST)


@cache
def _spread_prior(n: int, std: float) -> Prior:
    return Prior(math.tau * np.arange(n) / (n + 1), std)
