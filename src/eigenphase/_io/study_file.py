"""Studies and sweeps from TOML."""

import os
import pkgutil
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from eigenphase._advice import Advice, advice_of, refused, within
from eigenphase._io.text import read_text
from eigenphase._model.tables import printable
from eigenphase._specification.axes import axes_from
from eigenphase._specification.plain import study_from
from eigenphase._study.study import Study
from eigenphase._study.sweep import Sweep

_LINE = re.compile(r"at line (\d+)")
_DEEPEST = 8  # Tables and lists in each other. A sweep over schedules by trial has 7.
_NESTED = "has lists or tables nested more deeply than any study needs: check its brackets"
_HUGE = "holds a number of over 300 digits: no value of a study is so large"
_ENDS = 250  # Characters kept of each end of a message that quotes a long value.
# Text copied from a web page or a paper has spaces that do not break, and typeset marks. East Asian
# keyboards have wide forms of ASCII. Unicode's own normalisation would make 102 of 10².
_PLAIN = str.maketrans("\xa0\u202f\u3000“”‘’−", "   \"\"''-", "\u200b")
_PLAIN |= {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def read_study(path: str | os.PathLike[str]) -> Study | Sweep:
    """The `Study` in a TOML file, or the `Sweep` if it has a [sweep] table.

    A function that the file names as "module:name" is imported, first from the file's folder.
    """
    return parse_study(read_text(path), os.fspath(path), Path(path).expanduser().resolve().parent)


def parse_study(text: str, name: str, folder: Path | None = None) -> Study | Sweep:
    """The study or sweep in `text`. `name` is its file's, for errors."""
    try:
        table = _with_functions(_table(text), "", folder)
        axes = table.pop("sweep", None)
        with np.errstate(all="ignore"):  # What overflows is refused by name.
            study = study_from(_with_first_values(table, axes), Study)
            return study if axes is None else Sweep(study, axes_from(axes, study))
    except (ValueError, MemoryError) as error:
        advice = advice_of(error) if str(error) else Advice("it is too large")
        raise within(f"{name}: ", advice.mapped(_one_line)) from None


def _table(text: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(text.translate(_PLAIN))
    except tomllib.TOMLDecodeError as error:
        place = _LINE.search(str(error))
        line = f": {text.split(chr(10))[int(place[1]) - 1].strip()[:80]}" if place else ""
        raise ValueError(f"not valid TOML: {error}{line}") from None
    except RecursionError:
        raise ValueError(f"the file {_NESTED}") from None
    except ValueError:  # Python's limit on the digits of an integer.
        raise ValueError(f"the file {_HUGE}") from None
    if not table:
        raise ValueError("the file has no keys: a study needs a [truth] and a [design]")
    _check_values(table, "", 0)
    return table


def _check_values(value: Any, key: str, depth: int) -> None:
    """Refuse what TOML allows, but no key of a study takes."""
    if depth > _DEEPEST:
        raise ValueError(f"{key} {_NESTED}")
    if isinstance(value, dict):
        for name, each in value.items():
            _check_values(each, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list):
        for each in value:
            _check_values(each, key, depth + 1)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise ValueError(f"{key} {_HUGE}")


def _with_functions(value: Any, key: str, folder: Path | None) -> Any:
    """`value` with the functions that it names. Nothing else imports by name, so no store can."""
    cost = key.endswith("design.cost") and isinstance(value, str)
    if cost or key.endswith(("design.choose", "fringe.shape")) or key.startswith("estimators."):
        return _function(value, key, folder)
    if isinstance(value, dict):
        return {n: _with_functions(v, f"{key}.{n}".lstrip("."), folder) for n, v in value.items()}
    return [_with_functions(v, key, folder) for v in value] if isinstance(value, list) else value


def _function(name: Any, key: str, folder: Path | None) -> Any:
    if not (isinstance(name, str) and re.fullmatch(r"[\w.]+:[\w.]+", name)):
        raise refused(key, f'must name a function as "module:name", not {name!r}')
    beside = [] if folder is None else [str(folder)]
    sys.path[:0] = beside
    try:
        return pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        fault = f"names {name}, which cannot be imported ({error!r})"
        raise refused(key, fault, "put its module beside the file or on Python's path") from None
    finally:
        for entry in beside:
            sys.path.remove(entry)


def _one_line(message: str) -> str:
    """`message` at a length that can be read, with invisible characters spelt out."""
    if len(message) > 2 * _ENDS:
        message = f"{message[:_ENDS]} ... {message[-_ENDS:]}"
    return printable(message)


def _with_first_values(table: dict[str, Any], axes: Any) -> dict[str, Any]:
    """A sweep over whole truths, designs or experiments needs none of its own."""
    listed = axes if isinstance(axes, dict) else {}
    swept = (
        name for name in ("truth", "design", "experiments") if isinstance(listed.get(name), list)
    )
    return {name: listed[name][0] for name in swept if listed[name]} | table
