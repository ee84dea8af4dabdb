"""The noise model of the simulator and of the likelihood."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, make_dataclass, replace
from typing import Any

import numpy as np

from eigenphase._advice import Name, refused
from eigenphase._model import checks
from eigenphase._model.fringe import Fringe
from eigenphase._model.terms import BY_NAME, LENGTH, RATES, STATED, Term

_TYPES = {LENGTH: float | None, RATES: float | Sequence[float]}


def _field(term: Term) -> tuple[str, Any, Any]:
    marks = checks.ADDED if term.version > 1 else None
    return term.name, _TYPES.get(term.form, float), field(default=term.default, metadata=marks)


_Terms: Any = make_dataclass("_Terms", map(_field, STATED), frozen=True, kw_only=True)


@dataclass(frozen=True)
class Noise(_Terms):
    """The errors of a device. The default is none.

    A single round reads 0 with this probability, cut off at 0 and 1:

        ½ + (down − up)/2 + baseline(k) + ½·V·(1 − up − down)·D(k)·cos((k + delay)·φ + β + offset).

    V is the visibility, and (up, down) are the read-out rates. The feed-forward of a QFT acts on
    the bits before they are flipped. With probability 1 − D all the bits of an experiment are
    random, where D = exp(−(Σ|k|/k_err)^decay_power). The baseline is drift·|k|, or
    drift·k_drift·(1 − exp(−|k|/k_drift)). Before every experiment, each phase takes a normal step
    whose σ is the diffusion.

    Args:
        fringe: a `Fringe`, which multiplies the cosine, shifts it and adds to the baseline.
    """

    fringe: Fringe | None = field(default=None, kw_only=True, metadata=checks.ADDED)

    def __post_init__(self) -> None:
        if self.fringe is not None:
            checks.instance("fringe", self.fringe, Fringe)
        checks.settle(self, **{t.name: _checked(t, getattr(self, t.name)) for t in STATED})


Noise.__doc__ = f"{Noise.__doc__}".rstrip() + "".join(
    f"\n        {term.name}: {term.meaning}." for term in STATED
)


def noise_or_fit(name: str, value: Any) -> Noise | str:
    """`value`, if it states the noise or asks for it to be learned."""
    if not (isinstance(value, Noise) or (isinstance(value, str) and value == "fit")):
        stated = Name("an assumed Noise" if name == "assumed" else "a Noise")
        raise refused(name, ("must be ", stated, f' or "fit", not {value!r}'))
    return value


def terms_named(name: str, value: Any, own: Collection[str] | None = ()) -> tuple[str, ...]:
    """The terms that `value` names, each once and in the order of the table.

    A fringe's `own` values follow. None stands for those of a fringe that is not yet known.
    """
    names = [value] if isinstance(value, str) else value
    names = list(value) if isinstance(value, checks.Table) else names
    if not isinstance(names, Collection) or isinstance(names, Mapping):
        raise refused(name, f"must list terms of noise, such as offset, not {value!r}")
    for each in names:
        if any(each == term.name and not term.fitted for term in STATED if isinstance(each, str)):
            raise refused(
                name,
                f"names {each}, which the fit cannot learn",
                "compare the log_evidence of an Estimator for each of several values",
            )
        if not isinstance(each, str) or not (each in BY_NAME or own is None or each in own):
            remedy = checks.suggestion(str(each), [*BY_NAME, *(own or ())])
            raise refused(name, f"has no term {each!r:.60}", remedy)
    return tuple(term for term in dict.fromkeys([*BY_NAME, *names]) if term in names)


def learnable(noise: Any) -> dict[str, str]:
    """The values of its fringe that can be learned, each with its term in the fit."""
    return noise.fringe._places() if getattr(noise, "fringe", None) else {}


def without(noise: Noise, names: Collection[str]) -> Noise:
    """`noise` with these terms at their defaults."""
    defaults = {term.name: term.default for term in STATED if term.name in names}
    return replace(noise, **defaults) if defaults else noise


def flip_rates(noise: Noise) -> tuple[float, float]:
    """The read-out probabilities (0→1, 1→0)."""
    if isinstance(noise.readout, Sequence):
        return noise.readout[0], noise.readout[1]
    return noise.readout, noise.readout


def inner_values(noise: Noise) -> dict[str, float]:
    """The terms by the names, and in the units, of the kernels."""
    up, down = flip_rates(noise)
    scalars = (term for term in STATED if term.form != RATES)
    return {"up": up, "down": down} | {t.inner: t.to_inner(getattr(noise, t.name)) for t in scalars}


def present(noise: Noise) -> list[Term]:
    """The terms that `noise` has."""
    return [term for term in STATED if getattr(noise, term.name) != term.default]


def _checked(term: Term, value: Any) -> Any:
    if term.form == RATES:
        return _readout(value)
    if term.form != LENGTH:
        return checks.real(term.name, value, *term.stated or ())
    endless = value is None or (isinstance(value, float) and value == math.inf)
    return None if endless else checks.real(term.name, value, 0, above=True)


def _readout(value: float | Sequence[float]) -> float | tuple[float, float]:
    rates = checks.finite("readout", value)
    if rates.shape not in ((), (2,)):
        raise refused("readout", f"must be one probability or the pair (0→1, 1→0), not {value!r}")
    checks.every("readout", rates, (rates >= 0) & (rates <= 1), "a probability in [0, 1]")
    up, down = np.broadcast_to(rates, 2).tolist()
    if up + down > 1:
        raise refused(
            "readout",
            f"{value!r} flips more bits than it keeps",
            "the two rates may sum to at most 1",
        )
    return up if up == down else (up, down)


NOISELESS = Noise()
