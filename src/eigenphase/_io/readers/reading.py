"""What is known about one file: what the caller and the file state, and what was made of it."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from eigenphase._io.readers.conventions import BASES, BIT_ORDERS, RADIANS_PER
from eigenphase._io.readers.headings import OUTCOMES, Heading, heading, in_company, restated
from eigenphase._io.text import printable
from eigenphase._model import checks
from eigenphase._model.limits import MAX_QFT_BITS
from eigenphase._model.tables import listed

# Prose is never interpreted, but it must not be passed over where it would change the data.
_REMARKS = {
    "unit": (
        r"(?:beta|β|angle|unit|shift).*(?:\b(?:deg|degrees?|turns|half.?turns?|of 2? ?(?:pi|π))\b"
        r"|°$)|\bin (?:degrees|(?:half.?)?turns)\b|^\W+(?:deg|degrees|(?:half.?)?turns)\W*$",
        "a unit: set unit (--unit), or name it in the header, as in 'beta (deg)'",
    ),
    "bit_order": (
        r"\blsb(?:\b|_)|endian\w*|least.significant|reversed?.bit\w*|bit.?order",
        "a bit order: set bit_order (--bit-order) to msb-first or lsb-first, for the bit that is "
        "on the left",
    ),
}
_TOPICS = (
    "sheet",
    "set",
    "circuit",
    "columns",
    "rows",
    "values",
    "shots",
    "k",
    "beta",
    "bits",
    "base",
)
_LONGEST = 1000  # Characters of a remark to look at; it bounds the backtracking above.


@dataclass
class Reading:
    """The options of `read_shots`, checked. A convention is None until someone states it.

    Attributes:
        qubits: The qubit of each bit, from the left, if the file lists them.
        units: Those that a row of units gives, by title.
        facts: A line of the report for each topic.
        labels: The value of each ignored column that has only one.
        ignored: What the file holds and the shots do not.
        doubts: Where the file may mean something else, each with its remedy.
    """

    name: str
    unit: str | None = None
    bit_order: str | None = None
    bits: int | None = None
    base: int | None = None
    keep_bits: Any = None
    columns: Any = None
    where: Any = None
    taper: Any = None
    k_unit: str | None = None
    qubits: Any = None
    units: dict[str, str] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, options in (("unit", RADIANS_PER), ("bit_order", BIT_ORDERS)):
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), options)
        if self.bits is not None:
            self.bits = checks.integer("bits", self.bits, 1, MAX_QFT_BITS)
        if self.base not in (None, *BASES):
            raise ValueError(f"base must be 2 or 10, not {self.base!r}: 0x marks hexadecimal")
        if not isinstance(self.taper, str | None):
            self.taper = checks.finite("taper", self.taper).tolist()
        self.keep_bits = _places(self.keep_bits)
        self.bits_chosen = bool(self.bits or self.keep_bits)  # By the caller, and not the file.
        self.where = {folded(title): values for title, values in _entries("where", self.where)}
        self.columns = [
            (str(title), restated(role, str(title)))
            for role, titles in _entries("columns", self.columns)
            for title in titles
        ]
        # In beta=0 the number is a value, and in zeros=0 a title.
        self._stated = {
            folded(title): meaning
            for title, meaning in self.columns
            if not (title.isdigit() and meaning.role in ("k", "beta", "shots", "std"))
        }
        self._objections: dict[str, str] = {}

    def headings(self, titles: Iterable[str]) -> dict[str, Heading]:
        """What the titles of one table stand for: what the caller says, or else their words."""
        meanings = ((title, self._stated.get(folded(title)) or heading(title)) for title in titles)
        found = {title: meaning for title, meaning in meanings if meaning}
        return in_company(found, {meaning.role for _, meaning in self.columns}) if found else {}

    def role(self, title: str) -> str | None:
        """The role that a title has with no others beside it."""
        return next(iter(self.by_role({title: None})), None)

    def by_role(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """An object's values by role. With no outcomes, it may wrap data and note their time."""
        found = self.headings(entries)
        whole = any(each.role in OUTCOMES for each in found.values())
        return {each.role: entries[key] for key, each in found.items() if whole or not each.spare}

    def state(self, name: str, value: Any, where: str) -> None:
        """Take a convention that the file states at `where`."""
        if (known := getattr(self, name)) not in (None, value):
            raise ValueError(
                f"{where} says that {name} is {value!r}, but it is also given as {known!r}: "
                "leave out the wrong one"
            )
        setattr(self, name, value)

    def remark(self, text: str, where: str, topics: Iterable[str] = _REMARKS) -> None:
        """Note prose that speaks of a convention."""
        for topic in topics:
            pattern, remedy = _REMARKS[topic]
            if found := re.search(pattern, text[:_LONGEST].strip(), re.IGNORECASE):
                self._objections.setdefault(topic, f"{where}: {found[0]!r} speaks of {remedy}")

    def assume(self, topic: str) -> None:
        """Stop if a convention is to take its default, though a remark speaks of it."""
        if topic in self._objections:
            raise ValueError(self._objections[topic])

    def choose(self, kind: str, names: Sequence[str]) -> int:
        """Which to read of several sheets or sets of data."""
        wanted = [folded(value) for value in self.where.pop(kind, ())]
        found = [i for i, name in enumerate(names) if not wanted or folded(name) in wanted]
        if len(found) != 1:
            raise ValueError(
                f"{self.name} holds {len(names)} {kind}s of data, {listing(names)}: choose one "
                f"with where (--where {kind}={names[0]})"
            )
        if len(names) > 1:
            self.facts[kind] = f"{names[found[0]]!r}, one of {len(names)}"
        return found[0]

    def warnings(self) -> list[str]:
        """The doubts, each with the file's name."""
        return [printable(f"{self.name}: {doubt}") for doubt in self.doubts]

    def summary(self) -> dict[str, str]:
        """The report as plain values."""
        facts = {topic: self.facts[topic] for topic in _TOPICS if topic in self.facts}
        return {"file": self.name, **facts, "ignored": ", ".join(self.ignored) or "nothing"}

    def __str__(self) -> str:
        return "\n".join(printable(f"{key + ':':<9}{fact}") for key, fact in self.summary().items())


def folded(title: Any) -> str:
    """A name without its case and outer spaces."""
    return str(title).strip().casefold()


def listing(values: Iterable[Any], most: int = 12) -> str:
    """Values for a message."""
    return listed(list(values), lambda value: repr(value)[:60], most)


@contextmanager
def unpacking(name: str, kind: str) -> Iterator[None]:
    """A damaged file raises errors of any type, in our code or in the library that unpacks it."""
    try:
        yield
    except RecursionError:
        raise
    except Exception as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{name} is a {kind} that cannot be read: {reason}") from None


def _places(option: Any) -> list[Any]:
    """Bits and registers, from a list or from a text such as "0-2,5"."""
    if not isinstance(option, str):
        return [] if option is None else _as_list(option)
    places: list[int | str] = []
    for part in option.replace(" ", "").split(","):
        span = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", part)
        bits = range(int(span[1]), int(span[2] or span[1]) + 1) if span else ()
        places += bits or [part]
    return places


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Collection) and not isinstance(value, str) else [value]


def _entries(name: str, option: Any) -> list[tuple[str, list[Any]]]:
    if not isinstance(option, Mapping | None):
        raise ValueError(f"{name} must be a dictionary, not {option!r}")
    return [(str(key), _as_list(value)) for key, value in (option or {}).items()]
