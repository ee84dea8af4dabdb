"""How each command names the library's arguments: as flags, or as keys of a study file."""

import argparse
import json
from dataclasses import replace
from typing import TYPE_CHECKING

from eigenphase._advice import RERUN, Name, Wording, advice_of

if TYPE_CHECKING:
    from eigenphase._model.estimate import Estimate

_OF_FITS = {
    Name("noise"): "noise (--k-err, --readout, --visibility)",
    Name("readout"): "--readout P,Q",
    Name("shots"): "shots",
}
_OF_STORES = {
    RERUN: "run the study again (eigenphase run FOLDER)",
    Name("to_csv()"): "eigenphase run FOLDER --csv FILE",
    Name("run(out=path)"): "eigenphase run --out",
}
_OF_STUDIES = {
    Name("noise"): "noise under [assumed]",
    Name("noise", "fit"): 'assumed = "fit"',
    Name("an assumed Noise"): "a table [assumed]",
    Name("Prior"): "table of mean and std",
    Name("ep.fit"): "eigenphase fit",
    Name("shots"): "experiments",
}


def wording_of(arguments: argparse.Namespace) -> Wording:
    """The words of the command that was given these `arguments`."""
    fixed = {"fit": _OF_FITS, "run": _OF_STUDIES | _OF_STORES}.get(arguments.command, _OF_STORES)

    def wording(name: Name) -> str | None:
        if name in fixed:
            return fixed[name]
        if name.name in arguments:
            values = name.value if isinstance(name.value, tuple) else [name.value]
            return " ".join([_flag(name.name), *(str(v) for v in values if v is not None)])
        return _key(name) if arguments.command == "run" else None

    return wording


def explained(error: BaseException, arguments: argparse.Namespace) -> str:
    """The message of an error, which blames a flag if that gave the bad value."""
    advice = advice_of(error)
    if getattr(arguments, advice.argument, None) is not None:
        advice = advice._replace(argument=_flag(advice.argument))
    return advice.worded(wording_of(arguments))


def in_words(estimate: "Estimate", arguments: argparse.Namespace) -> "Estimate":
    """`estimate` with the remedies that the command has."""
    wording = wording_of(arguments)
    return replace(estimate, warnings=[each._worded(wording) for each in estimate.warnings])


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _key(name: Name) -> str | None:
    from eigenphase._design import MAKERS
    from eigenphase._specification.plain import HOMES, dotted

    kinds = {make.__qualname__: kind for kind, make in MAKERS.items()}
    if name.name in kinds:
        return f'design.kind = "{kinds[name.name]}"'
    if name.name not in HOMES:
        return None
    key = dotted(HOMES[name.name], name.name)
    return key if name.value is None else f"{key} = {json.dumps(name.value)}"  # As in TOML.
