"""The axes of a sweep: their names, their values and what they do to a study."""

import dataclasses
import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import Design
from eigenphase._model import checks, tables
from eigenphase._model.fringe import Fringe
from eigenphase._model.limits import MAX_EXPERIMENTS
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._model.spectrum import Spectrum
from eigenphase._model.terms import LENGTH, STATED
from eigenphase._specification import plain
from eigenphase._specification.study import S, Specification, own_length

Axes = dict[str, list[Any]]

MAX_POINTS = 10_000

_PARTS = ("truth", "design", "noise", "assumed", "method")
# Keys of a file that select a whole part.
_SELECTORS = ("design.kind", "design.seed", "design.choose", "method.preset")
_LIMITS = (".history", ".parameters", *(f".{term.name}" for term in STATED if term.form == LENGTH))
_FIELDS = [f"{part}.{key}" for part in _PARTS for key in plain.KEYS[part]]
_NAMES = [*_PARTS, "experiments", *(name for name in _FIELDS if name not in _SELECTORS)]


def axes_of(given: Any, more: Mapping[str, Any], study: Specification) -> Axes:
    """Checked names, each with a list of its values."""
    if not isinstance(given, Mapping | None):
        raise ValueError(f"axes must map names such as 'design' to their values, not {given!r}")
    if not (given or more):
        raise ValueError("a sweep needs at least one axis, such as 'design' or 'noise.k_err'")
    fringes = [getattr(noise, "fringe", None) for noise in (study.noise, study.assumed)]
    own = [name for fringe in fringes if fringe for name in fringe.values]
    homes = ("noise", "assumed", "noise.fringe", "assumed.fringe")
    names = _NAMES + [f"{home}.{name}" for home in homes for name in own]
    return {
        name: _values(name, values, names) for name, values in {**(given or {}), **more}.items()
    }


def axes_from(table: Any, study: Specification) -> Axes:
    """Axes from plain values, where {"noise": {"k_err": …}} stands for {"noise.k_err": …}."""
    if not isinstance(table, Mapping):
        raise ValueError(f"sweep must be a table that lists the values of each axis, not {table!r}")
    flat = {}
    for name, values in table.items():
        nested = values.items() if isinstance(values, Mapping) else [("", values)]
        flat.update({f"{name}.{key}".rstrip("."): each for key, each in nested})
    return {
        name: [_value_from(name, value, study) for value in values]
        for name, values in axes_of(flat, {}, study).items()
    }


def changed(study: S, point: Mapping[str, Any]) -> S:
    """`study` at a point. Single fields apply after whole parts.

    A study that runs its design's own length does so at every point whose design has one.
    """
    parts = {name: value for name, value in point.items() if name in _PARTS}
    for part in _PARTS:
        fields = {n.split(".")[-1]: v for n, v in point.items() if n.startswith(f"{part}.")}
        if fields:
            # What is assumed starts out as the true noise.
            base = parts.get(part, getattr(study, part)) or parts.get("noise", study.noise)
            parts[part] = _with_fields(part, base, fields)
    moved = dataclasses.replace(study, **parts)
    length = own_length(moved) if study.experiments == own_length(study) else None
    experiments = point.get("experiments", length or study.experiments)
    return dataclasses.replace(moved, experiments=experiments)


def require_lengths(study: Specification, others: Sequence[Specification]) -> None:
    """Refuse to hand the length of the study's design to one that has none, but ends its trials."""
    for other in others if study.experiments == own_length(study) else ():
        if other.design._ends and own_length(other) is None:
            raise bad_input(
                f"{other.design!r} has no length of its own, and the study's {study.experiments:,} "
                f"experiments are those of {study.design!r}",
                ("make the study with the first of these designs, and give ", Name("experiments")),
            )


def label_of(value: Any) -> Any:
    """A value as a number or a short text, for a table or a coordinate."""
    if isinstance(value, Method):
        return min(
            _call("Method", value, Method()), _call("Method.paper", value, Method.paper()), key=len
        )
    if isinstance(value, Noise):
        return _call("Noise", value, Noise())
    if isinstance(value, Spectrum):
        parts = (tables.listed(np.atleast_2d(x)[0], "{:.4g}".format) for x in _arrays(value))
        return "phases {} of weights {} ({:.6})".format(*parts, truth_digest(value))
    if isinstance(value, Design):
        return value._label()
    return value if isinstance(value, int | float | str) else repr(value)


def truth_digest(truth: Spectrum) -> str:
    """What tells truths apart, by the first trial's if each has its own."""
    first = np.array([np.atleast_2d(each)[0] for each in _arrays(truth)], "<f8")
    return hashlib.sha256(first.tobytes()).hexdigest()[:12]


def _arrays(truth: Spectrum) -> tuple[Any, Any]:
    return truth.phases, truth.weights


def _call(name: str, value: Any, default: Any) -> str:
    fields = (f"{n}={v!r}" for n, v in vars(value).items() if v != getattr(default, n))
    return f"{name}({', '.join(fields)})"


def _values(name: Any, values: Any, names: list[str]) -> list[Any]:
    if name not in names:
        ending = [each for each in names if each.endswith(f".{name}")]
        advice = checks.suggestion(ending[0] if ending else str(name), names)
        if name in _SELECTORS:
            advice = f"list whole values of {name.split('.')[0]!r}"
        raise ValueError(f"a sweep has no axis {name!r}: {advice}")
    if isinstance(values, str | Mapping | Set) or not isinstance(values, Iterable):
        raise ValueError(f"axis {name} must be a list of values, not {values!r}")
    first = islice(values, MAX_POINTS + 1)
    listed = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in first]
    if len(listed) > MAX_POINTS:
        raise ValueError(f"axis {name} has too many values: a sweep has at most {MAX_POINTS:,}")
    if not listed:
        raise ValueError(f"axis {name} must list at least one value")
    if name == "experiments":
        return [checks.integer("axis experiments", n, 1, MAX_EXPERIMENTS) for n in listed]
    if name.split(".")[-1] not in plain.SWITCHES and plain.holds_boolean(listed):
        raise ValueError(f"axis {name} takes no true or false, but is {values!r}")
    limitless = name.endswith(_LIMITS)
    return [math.inf if limitless and value is None else value for value in listed]


def _value_from(name: str, value: Any, study: Specification) -> Any:
    if name in _PARTS and value is not None:
        return plain.part_from(name, value, study.method.components)
    if name.endswith(".fringe"):
        return plain.fringe_from(name.split(".")[0], value)
    if name == "design.parameters":
        return plain.parameters_from(value)
    return plain.prior_from(value) if name == "method.prior" else value


def _with_fields(part: str, base: Any, fields: dict[str, Any]) -> Any:
    if isinstance(fringe := fields.get("fringe", getattr(base, "fringe", None)), Fringe):
        own = {name: fields.pop(name, value) for name, value in fringe.values.items()}
        fields["fringe"] = plain.fringe_from(f"axis {part}", {"shape": fringe.shape, **own})
    for key in fields:
        if not (dataclasses.is_dataclass(base) and key in plain.fields_of(base)):
            raise ValueError(f"axis {part}.{key} does not apply to {base!r}")
    values = {n: v if n == "parameters" else plain.unbounded(v) for n, v in fields.items()}
    return plain.build(f"axis {part}", partial(dataclasses.replace, base), values)
