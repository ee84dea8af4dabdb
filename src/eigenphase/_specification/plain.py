"""Descriptions as plain dictionaries and back, for study files, stores and saved estimators.

Writing spells out every field of the first format, so a later change of a default cannot alter
what was written. A field added since defaults to the behaviour before it, and is left out then.
"""

import dataclasses
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from eigenphase._advice import advice_of, within
from eigenphase._design import DESIGNS, MAKERS
from eigenphase._design.base import Design
from eigenphase._model.checks import ADDED, closest, suggestion
from eigenphase._model.fringe import Fringe
from eigenphase._model.method import Method, Prior
from eigenphase._model.noise import Noise
from eigenphase._model.spectrum import Spectrum
from eigenphase._specification.study import S, Specification, default_components, given_means

T = TypeVar("T")

SWITCHES = ("filter", "exactly", "whole")  # The keys that take true or false.
_PRESETS: dict[str, Callable[..., Method]] = {"default": Method, "paper": Method.paper}


def fields_of(kind: Any) -> list[str]:
    """The names of a description's fields."""
    return [field.name for field in dataclasses.fields(kind)]


def _arguments(make: Callable[..., Any]) -> dict[str, bool]:
    """The names of the arguments of `make`, and whether each must be given."""
    return {n: p.default is p.empty for n, p in inspect.signature(make).parameters.items()}


# The keys of each table. The first table that has a key is the one suggested for it.
KEYS: dict[str, list[str]] = {
    "": [*fields_of(Specification), "sweep"],  # A study file's reader takes the sweep out.
    "truth": fields_of(Spectrum),
    "design": ["kind", *dict.fromkeys(n for make in MAKERS.values() for n in _arguments(make))],
    "method": ["preset", *fields_of(Method)],
    "method.prior": fields_of(Prior),
    "noise": fields_of(Noise),
    "assumed": fields_of(Noise),
}
HOMES = {name: home for home, keys in reversed(KEYS.items()) for name in keys}


def to_plain(value: Any) -> Any:
    """A description, or a field of one, in the types that JSON has."""
    if isinstance(value, Fringe):
        return {"shape": to_plain(value.shape), **value.values}
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: to_plain(getattr(value, field.name))
            for field in dataclasses.fields(value)
            if field.metadata != ADDED or getattr(value, field.name) != field.default
        }
        if isinstance(value, Prior):
            fields["mean"] = given_means(value).tolist()
        return ({"kind": _kind_of(value)} | fields) if isinstance(value, Design) else fields
    if isinstance(value, Mapping):
        return {name: to_plain(each) for name, each in value.items()}
    if isinstance(value, tuple | list):  # JSON has no infinity.
        return [str(x) if x in (math.inf, -math.inf) else x for x in map(to_plain, value)]
    return value.tolist() if isinstance(value, np.ndarray) else value


def parameters_from(plain: Any) -> Any:
    """A rule's parameters, of which `to_plain` spelt out the infinite ones."""
    if not isinstance(plain, list):
        return plain
    return [float(each) if each in ("inf", "-inf") else each for each in plain]


def study_from(plain: Any, kind: type[S]) -> S:
    """The study that `plain` describes. Its truth and its design may be built already."""
    fields = table("", plain, required=("truth", "design"))
    fields["truth"] = part_from("truth", fields["truth"])
    fields["design"] = _design(fields["design"])
    components = default_components(fields["truth"].phases.shape[-1], fields["design"])
    for name in ("method", "noise", "assumed"):
        if fields.get(name) is not None:
            fields[name] = part_from(name, fields[name], components)
    return kind(**fields)


def part_from(name: str, plain: Any, components: int = 1) -> Any:
    """The part of a study that has this `name`. `components` is a method's default."""
    if name == "truth":
        built = isinstance(plain, Spectrum)
        return plain if built else build(name, Spectrum, table(name, plain, ("phases",)))
    if name == "design":
        return _design(plain)
    if name == "method":
        return _method(plain, components)
    if name == "assumed" and plain == "fit":
        return plain
    fields = table(name, plain)
    return build(name, Noise, fields | {"fringe": fringe_from(name, fields.get("fringe"))})


def fringe_from(where: str, plain: Any) -> Any:
    """The fringe of the table `where`, from its shape and its values."""
    if not isinstance(plain, Mapping):
        return plain
    if "shape" not in plain:
        raise ValueError(f"{where}.fringe.shape is missing")
    return build(f"{where}.fringe", Fringe, dict(plain))


def prior_from(plain: Any) -> Any:
    """A method's prior: a table as a `Prior`, and a name as it is."""
    if not isinstance(plain, Mapping):
        return plain
    return build("method.prior", Prior, table("method.prior", plain, ("mean", "std")))


def unbounded(value: Any) -> Any:
    """TOML has no None, so inf stands for a limit that is absent."""
    return None if isinstance(value, float) and value == math.inf else value


def table(where: str, plain: Any, required: Collection[str] = ()) -> dict[str, Any]:
    """A copy of the table `where`, once its keys are known to be right."""
    if not isinstance(plain, Mapping):
        keys = ", ".join(KEYS[where])
        raise ValueError(f"{where or 'a study'} must be a table with keys {keys}, not {plain!r}")
    for key, value in plain.items():
        if key not in KEYS[where]:
            raise ValueError(f"unknown key {dotted(where, key)!r}: {_advice(where, key)}")
        if key not in SWITCHES and holds_boolean(value):
            raise ValueError(f"{dotted(where, key)} takes no true or false, but is {value!r}")
    for key in required:
        if key not in plain:
            raise ValueError(f"{dotted(where, key)} is missing")
    return dict(plain)


def _advice(where: str, key: str) -> str:
    """Where the key belongs if it is in the wrong table, or else the key that it resembles."""
    meant = key if key in HOMES else closest(key, KEYS[where]) or closest(key, HOMES)
    if meant is None or meant in KEYS[where]:
        return suggestion(key, KEYS[where])
    place = f"under [{HOMES[meant]}]" if HOMES[meant] else "at the top, above the first [table]"
    return f"{meant!r} belongs {place}"


def dotted(where: str, key: str) -> str:
    """The full name of a key of the table `where`."""
    return f"{where}.{key}" if where else key


def holds_boolean(value: Any) -> bool:
    """Whether there is a true or false in `value`, which NumPy would take for a number."""
    return any(map(holds_boolean, value)) if isinstance(value, list) else isinstance(value, bool)


def build(where: str, make: Callable[..., T], fields: dict[str, Any]) -> T:
    """`make(**fields)`, whose error names its argument as a key of the table `where`."""
    try:
        return make(**fields)
    except ValueError as error:
        raise within(f"{where}.", advice_of(error)) from None


def _named(key: str, name: Any, options: Mapping[str, T]) -> T:
    """Case and separators are free, so that a design can be written as its class is."""
    letters = "".join(filter(str.isalnum, name)).lower() if isinstance(name, str) else None
    for option, value in options.items():
        if letters == option.replace("-", ""):
            return value
    raise ValueError(f"{key} cannot be {name!r}: {suggestion(str(name), options)}")


def _kind_of(design: Design) -> str:
    for name, kind in DESIGNS.items():
        if isinstance(design, kind):
            return name
    names = ", ".join(kind.__name__ for kind in DESIGNS.values())
    raise ValueError(f"design must be one of {names}, not {design!r}")


def _design(plain: Any) -> Design:
    if isinstance(plain, Design):
        return plain
    fields = table("design", plain, required=("kind",))
    name = fields.pop("kind")
    if "parameters" in fields:
        fields["parameters"] = parameters_from(fields["parameters"])
    make = _named("design.kind", name, MAKERS)
    wanted = _arguments(make)
    if others := sorted(set(fields) - set(wanted)):
        keys = ", ".join(map(repr, wanted))
        raise ValueError(f"design.{others[0]} does not go with kind {name!r}: use {keys}")
    return build("design", make, table("design", fields, [n for n in wanted if wanted[n]]))


def _method(plain: Any, components: int) -> Method:
    fields = {"components": components} | table("method", plain)
    make = _named("method.preset", fields.pop("preset", "default"), _PRESETS)
    for name, convert in (("prior", prior_from), ("history", unbounded)):
        if name in fields:
            fields[name] = convert(fields[name])
    return build("method", make, fields)
