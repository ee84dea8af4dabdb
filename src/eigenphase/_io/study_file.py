"""Studies and sweeps from TOML."""

import os
import re
import tomllib
from typing import Any

from eigenphase._io.text import read_text
from eigenphase._model.axes import axes_from
from eigenphase._model.plain import study_from
from eigenphase._study.study import Study
from eigenphase._study.sweep import Sweep

_LINE = re.compile(r"at line (\d+)")


def read_study(path: str | os.PathLike[str]) -> Study | Sweep:
    """The `Study` in a TOML file, or the `Sweep` if it has a [sweep] table."""
    return parse_study(read_text(path), os.fspath(path))


def parse_study(text: str, name: str) -> Study | Sweep:
    """The study or sweep in `text`. `name` is its file's, for errors."""
    try:
        table = _table(text)
        axes = table.pop("sweep", None)
        study = study_from(_with_first_values(table, axes), Study)
        return study if axes is None else Sweep(study, axes_from(axes, study))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _table(text: str) -> dict[str, Any]:
    # Text copied from a web page or a paper has spaces that do not break, and typeset marks.
    plain = text.translate(str.maketrans("\xa0\u202f“”‘’−", "  \"\"''-", "\u200b"))
    try:
        return tomllib.loads(plain)
    except tomllib.TOMLDecodeError as error:
        place = _LINE.search(str(error))
        line = f": {text.split(chr(10))[int(place[1]) - 1].strip()[:80]}" if place else ""
        raise ValueError(f"not valid TOML: {error}{line}") from None


def _with_first_values(table: dict[str, Any], axes: Any) -> dict[str, Any]:
    """A sweep over whole designs needs no [design] of its own, nor one over experiments theirs."""
    listed = axes if isinstance(axes, dict) else {}
    swept = (name for name in ("design", "experiments") if isinstance(listed.get(name), list))
    return {name: listed[name][0] for name in swept if listed[name]} | table
