"""Errors and warnings as data, which each front end words for its own users."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

E = TypeVar("E", bound=Exception)


class Name(NamedTuple):
    """An argument or a function of the library, perhaps with a value for it."""

    name: str
    value: Any = None


Phrase = str | tuple[str | Name, ...]
Wording = Callable[[Name], str | None]  # None where the front end has no such thing.

RERUN = Name("run the study again")


def in_python(name: Name) -> str:
    """The `Wording` of the library itself."""
    value = f'"{name.value}"' if isinstance(name.value, str) else name.value
    return name.name if value is None else f"{name.name}={value}"


class Advice(NamedTuple):
    """What is wrong, with which `argument` if one is to blame, and the ways out."""

    fault: Phrase
    remedies: tuple[Phrase, ...] = ()
    argument: str = ""

    def worded(self, wording: Wording = in_python) -> str:
        """One sentence. A remedy is left out if the front end lacks something that it names."""
        fault = _said(self.fault, lambda name: wording(name) or in_python(name))
        *first, last = [*filter(None, (_said(each, wording) for each in self.remedies))] or [""]
        ways = f"{', '.join(first)}, or {last}" if first else last
        return f"{self.argument} {fault}".lstrip() + (ways and f": {ways}")

    def mapped(self, change: Callable[[str], str]) -> "Advice":
        """The same, with a change to each stretch of plain text."""
        fault, *remedies = (
            tuple(change(part) if isinstance(part, str) else part for part in _parts(phrase))
            for phrase in (self.fault, *self.remedies)
        )
        return Advice(fault, tuple(remedies), self.argument)


def advised(kind: type[E], fault: Phrase, *remedies: Phrase, argument: str = "") -> E:
    """An error of this kind that carries its advice. Its message is that, as worded for Python."""
    advice = Advice(fault, remedies, argument)
    error = kind(advice.worded())
    vars(error)["advice"] = advice
    return error


def bad_input(fault: Phrase, *remedies: Phrase) -> ValueError:
    """The error for input that cannot be used."""
    return advised(ValueError, fault, *remedies)


def refused(argument: str, fault: Phrase, *remedies: Phrase) -> ValueError:
    """The error for a bad value of `argument`."""
    return advised(ValueError, fault, *remedies, argument=argument)


def advice_of(error: BaseException) -> Advice:
    """That which any error carries, be it only its message."""
    return getattr(error, "advice", None) or Advice(str(error))


def within(place: str, advice: Advice) -> ValueError:
    """The error for a value that came from a `place` in a file, which goes before its name."""
    subject = f"{place}{advice.argument} " if advice.argument else place
    return bad_input((subject, *_parts(advice.fault)), *advice.remedies)


def _parts(phrase: Phrase) -> Iterable[str | Name]:
    return [phrase] if isinstance(phrase, str) else phrase


def _said(phrase: Phrase, wording: Wording) -> str:
    words = [part if isinstance(part, str) else wording(part) for part in _parts(phrase)]
    return "" if None in words else "".join(filter(None, words))
