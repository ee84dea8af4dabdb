"""Every name, argument and flag that the manual of a release showed is still there.

`surface.txt` has a line for each fact that a program can rely on. At a release, run this file as a
script, which adds to it.
"""

import argparse
import dataclasses
import inspect
import re
from collections.abc import Sequence
from pathlib import Path

import eigenphase as ep
from eigenphase._cli.main import _parser

RECORD = Path(__file__).with_name("surface.txt")
ROOT = RECORD.parents[2]
PROTOCOLS = ("__len__", "__getitem__", "__iter__")
RETURNED = (ep.Caveat, ep.Estimate, ep.Result, ep.kernels.Filters)  # Only the library makes one.


def arguments(name, function):
    """How each argument can be passed, and what leaving it out means."""
    signature = inspect.signature(getattr(function, "py_func", function))
    for place, each in enumerate(p for p in signature.parameters.values() if p.name != "self"):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} in place {place}"
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} by name"
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name} takes any {each.kind.description} arguments"
        elif each.default is each.empty:
            yield f"{name} requires {each.name}"
        else:
            default = "Noise()" if each.default == ep.Noise() else repr(each.default)
            yield f"{name} defaults {each.name} to {default}"


def members(name, kind, instance=None):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = {"count", "index"} if issubclass(kind, Sequence) else set()
    for member in {*dir(kind), *fields, *dir(instance)} - inherited:
        if not member.startswith("_") or member in PROTOCOLS:
            yield f"{name}.{member} exists"
            value = getattr(kind, member, None)
            ours = callable(value) and "eigenphase" in getattr(value, "__module__", "")
            if ours and member not in PROTOCOLS:
                yield from arguments(f"{name}.{member}", value)


def library():
    for module in (ep, ep.baselines, ep.kernels, ep.plot, ep.problems, ep.qiskit):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield f"{name} exists"
            if value not in RETURNED:
                yield from arguments(name, value)
            if inspect.isclass(value):
                yield from members(name, value)


def returned():
    """The members of what functions give back, whose classes need not be public."""
    study = ep.Study(ep.Spectrum([1.0]), ep.Cyclic(2), experiments=10)
    sweep = ep.Sweep(study, design=[study.design])
    results = sweep.run(progress=False)
    objects = {
        "a sweep": sweep,
        "Sweep.run()": results,
        "Study.run()": results[0],
        "Result.estimates": results[0].estimates,
        "Result.summary()": results[0].summary(),
        "Result.matched()": results[0].matched(),
    }
    for name, value in objects.items():
        yield from members(name, type(value), value)


def commands(parser, name="eigenphase"):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, child in action.choices.items():
                yield from commands(child, f"{name} {command}")
            continue
        for flag in action.option_strings or [action.metavar]:
            yield f"$ {name} takes {flag}"
            if action.option_strings:
                yield f"$ {name} {flag} has {1 if action.nargs is None else action.nargs} values"
            if action.required and action.nargs != "*":
                yield f"$ {name} requires {flag}"
            yield from (f"$ {name} {flag} may be {choice}" for choice in action.choices or ())


def surface():
    return {*library(), *returned(), *commands(_parser())}


def demands(facts):
    return {fact for fact in facts if " requires " in fact}


def shown(facts):
    """Without the facts about names that the manual's code does not have."""
    pages = [ROOT / "README.md", *set(ROOT.glob("docs/*.md")) - {ROOT / "docs/contributing.md"}]
    code = re.findall(r"(?s)```.*?```|`.*?`", "".join(page.read_text("utf-8") for page in pages))
    words = {*re.findall(r"[\w-]+", " ".join(code)), *PROTOCOLS}
    name = re.compile(r"(\w+) (?:exists|by name)$|^\$ .* (-[\w-]+)")
    return {fact for fact in facts if not (m := name.search(fact)) or (m[1] or m[2]) in words}


def test_nothing_that_was_released_has_gone():
    released = set(RECORD.read_text("utf-8").splitlines())
    assert sorted(released - demands(released) - surface()) == []


def test_no_released_call_needs_a_further_argument():
    released = set(RECORD.read_text("utf-8").splitlines())
    calls = {fact.partition(" takes ")[0] for fact in released}
    calls |= {fact.removesuffix(" exists") for fact in released}
    new = demands(surface()) - released
    assert sorted(fact for fact in new if fact.partition(" requires ")[0] in calls) == []


if __name__ == "__main__":
    old = RECORD.read_text("utf-8").splitlines() if RECORD.exists() else []
    facts = sorted({*old, *shown(surface())})
    RECORD.write_text("".join(f"{fact}\n" for fact in facts), "utf-8")
