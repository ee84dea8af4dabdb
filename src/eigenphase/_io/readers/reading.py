"""What is known about one file: what the caller and the file state, and what was made of it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from shlex import quote
from typing import Any

from eigenphase._io.readers.cells import BIT_ORDERS, RADIANS_PER
from eigenphase._io.readers.roles import ROLES, Meaning, Rank, meaning_of
from eigenphase._model import checks
from eigenphase._model.limits import MAX_ROUNDS
from eigenphase._model.tables import listed, printable

_TOPICS = "sheet set circuit columns rows values shots k beta bits base"  # Of the report.


class Reading:
    """The `options` of `read_shots`, checked, and what the reader notes as it goes."""

    def __init__(self, name: str, **options: Any) -> None:
        self.name = name
        self.header = ""  # The place of the titles, as the start of a message.
        self.stated: dict[str, Any] = defaultdict(lambda: None)  # The conventions, by name.
        self.marks = "."  # Those that may mark decimals, unless the values show which does.
        self.units: dict[str, str] = {}  # Those that a row of units gives, by title.
        self.remarks: dict[str, str] = {}  # The place of each caption or comment, by its text.
        self.facts: dict[str, str] = {}  # A line of the report for each topic.
        self.labels: dict[str, str] = {}  # The value of each ignored column that has only one.
        self.ignored: list[str] = []  # What the file holds and the shots do not.
        self.doubts: list[str] = []  # Where the file may mean something else, and the remedy.
        for convention in ("unit", "bit_order", "bits", "base", "taper"):
            self.state(convention, options[convention])
        self.keep_bits = _places(options["keep_bits"])
        self.bits_chosen = bool(options["bits"] or self.keep_bits)  # By the caller.
        self.where = {folded(title): x for title, x in _entries("where", options["where"])}
        stated = _entries("columns", options["columns"])
        self.columns = {(role, str(x)): _stated(role) for role, titles in stated for x in titles}
        self._stated = {  # In beta=0 the number is a value, and in zeros=0 a title.
            folded(title): meaning
            for (_, title), meaning in self.columns.items()
            if not (title.isdigit() and meaning.role in ("k", "beta", "shots", "std"))
        }

    def meaning(self, title: str) -> Meaning:
        """What a title stands for: what the caller says, or else its words."""
        return self._stated.get(folded(title)) or meaning_of(title)

    def state(self, name: str, value: Any) -> None:
        """Take a convention, on which the caller and all places in the file must agree."""
        if value is None:
            return
        if choices := {"unit": RADIANS_PER, "bit_order": BIT_ORDERS}.get(name):
            checks.choice(name, value, choices)
        elif name == "bits":
            value = checks.integer(name, value, 1, MAX_ROUNDS)
        elif name == "base" and value not in (2, 10):
            raise ValueError(f"base must be 2 or 10, not {value!r}: 0x marks hexadecimal")
        elif name == "taper" and not isinstance(value, str):
            value = checks.finite(name, value).tolist()
        if (known := self.stated[name]) not in (None, value):
            raise ValueError(f"{name} is {value!r}, but it is also given as {known!r}: drop one")
        self.stated[name] = value

    def refuse_remarks(self, pattern: str, topic: str) -> None:
        """Prose is never interpreted, but nothing is assumed about a `topic` that it speaks of."""
        for text, place in self.remarks.items():
            if found := re.search(pattern, text[:1000].strip().lower()):
                raise ValueError(f"{place}: {found[0]!r} speaks of {topic}")

    def choose(self, kind: str, names: Sequence[str]) -> int:
        """Which to read of several sheets or sets of data."""
        wanted = [folded(value) for value in self.where.pop(kind, ())]
        found = [i for i, name in enumerate(names) if not wanted or folded(name) in wanted]
        if len(found) != 1:
            remedy = f"choose one with {option('where', f'{kind}={names[0]}')}"
            raise ValueError(f"there are {len(names)} {kind}s of data, {listing(names)}: {remedy}")
        if len(names) > 1:
            self.facts[kind] = f"{names[found[0]]!r}, one of {len(names)}"
        return found[0]

    def warnings(self) -> list[str]:
        """The doubts, each with the file's name."""
        return [printable(f"{self.name}: {doubt}") for doubt in dict.fromkeys(self.doubts)]

    def summary(self) -> dict[str, str]:
        """The report as plain values."""
        facts = {topic: self.facts[topic] for topic in _TOPICS.split() if topic in self.facts}
        return {"file": self.name, **facts, "ignored": ", ".join(self.ignored) or "nothing"}

    def __str__(self) -> str:
        return "\n".join(printable(f"{key + ':':<9}{fact}") for key, fact in self.summary().items())


def option(name: str, value: str) -> str:
    """An option for a message: by its name in Python, and as it is typed at the shell."""
    return f"{name} (--{name.replace('_', '-')} {quote(value)})"


def folded(title: Any) -> str:
    """A name without its case and outer spaces."""
    return str(title).strip().casefold()


def listing(values: Iterable[Any], most: int = 12) -> str:
    """Values for a message."""
    return listed(list(values), lambda value: repr(value)[:60], most)


@contextmanager
def unpacking(kind: str) -> Iterator[None]:
    """A damaged file raises errors of any type, in our code or in the library that unpacks it."""
    try:
        yield
    except Exception as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"this {kind} cannot be read: {reason}") from None


def _stated(role: str) -> Meaning:
    meaning = Meaning(role) if role == "ignore" else meaning_of(role)
    if not meaning.role:
        raise ValueError(f"in columns, {role!r} is no role: use {', '.join(ROLES)} or ignore")
    return meaning._replace(rank=Rank.STATED)


def _places(bits: Any) -> list[Any]:
    """Bits and registers, from a list or from a text such as "0-2,5"."""
    if not isinstance(bits, str):
        return [] if bits is None else _as_list(bits)
    places: list[int | str] = []
    for part in bits.replace(" ", "").split(","):
        span = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", part)
        places += (span and range(int(span[1]), int(span[2] or span[1]) + 1)) or [part]
    return places


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Collection) and not isinstance(value, str) else [value]


def _entries(name: str, value: Any) -> list[tuple[str, list[Any]]]:
    if not isinstance(value, Mapping | None):
        raise ValueError(f"{name} must be a dictionary, not {value!r}")
    return [(str(key), _as_list(each)) for key, each in (value or {}).items()]
