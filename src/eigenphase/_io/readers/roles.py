"""The table of roles: what the title of a column says that it holds."""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from eigenphase._io.readers.cells import SECONDS, plain


class Rank(IntEnum):
    """How sure a title is. Of the columns that claim a role, the surest has it."""

    UNTITLED = -1  # Only its cells speak for it.
    SPARE = 0  # A word such as "time", which many tables have for other ends.
    DOUBTFUL = 1  # Its use draws a warning.
    PLAIN = 2
    HISTOGRAM = 3  # Counts by outcome, which a result may repeat as single shots.
    STATED = 4  # By the caller.


# Patterns for a title in lower case, without punctuation or unit: spare, doubtful and plain.
ROLES = {
    "k": ("t|times?|delays?|tau", "", "ks?|depths?|powers?|exponent"),
    "iterations": ("iterations", "", ""),
    "beta": ("basis|bases", "thetas?|θ", "betas?|β|(phase)?shifts?"),
    "m": ("", "", "ms?|outcomes?|bits?|bitstrings?|results?|measurements?|memory|state"),
    "count": ("", "freq(uency)?", "(measurement)?counts?|occurrences|multiplicity|histogram"),
    "shots": ("", "n|total|repetitions", "(n|num|total)?shots"),
    "zeros": ("", "", "(nm?|num|counts?|shots)?(0s?|zeroe?s?)(count)?"),
    "ones": ("", "", "(nm?|num|counts?|shots)?(1s?|ones?)(count)?|hits"),
    "p0": ("", "", "(p|prob|probability)0"),
    "p1": ("", "", "(p|prob|probability)1"),
    "expectation": ("", "z", "expectation(value)?s?|expval|evs?"),
    "probability": ("", "", "p|probs?|(measurement)?probabilit(y|ies)|percent(age)?|fraction"),
    "re": ("re|real|x", "", ""),
    "im": ("im|imag|imaginary|y", "", ""),
    "value": ("values?", "", ""),
    "std": ("stds?|stderr|standarderror|sem|errors?", "", ""),
    "unit": ("", "", "(beta|angle)?units?"),
    "k_unit": ("", "", "kunits?"),
}
SETTINGS = ("k", "iterations", "beta")
# Each role that can hold the outcomes, in order of preference, and the roles that go with it.
LAYOUTS = {
    "zeros": ("ones", "shots", "count"),
    "ones": ("shots", "count", "zeros"),
    "m": ("count", "probability", "shots"),
    **dict.fromkeys(["p1", "p0", "expectation"], ("shots", "count", "std")),
    "re": ("im", "shots", "count", "std"),
    "value": ("std",),
}

_SUFFIXES = rf"{SECONDS}|deg|degrees|m?rad|radians|(half.?)?turns|2? ?(pi|π)"
_UNIT = re.compile(rf"[(\[](?!\d+[)\]]).*[)\]]$|%|[_ /]+({_SUFFIXES})$|$", re.IGNORECASE)
# These change what a number is, as in "count (×1000)", "counts/s" or "freq (MHz)".
_SCALE = re.compile(r"[(\[](k[)\]]|.*(log|\^\d|000|thousand|million|1e\d|hz))|(?<=ts)\W+s$")
_LABEL = re.compile(
    r"shot(no|number)?|counter|.*(id|index|note|notes|seed|qubits?)|(time(?!s$)|date|unnamed).*"
    r"|.*hz|(column|level)\d+|run|job|batch|row|round|point|trial|experiment|circuit|setting"
)


class Meaning(NamedTuple):
    """A column's `role`, how sure that is, and its `round` as in "k2"."""

    role: str = ""
    rank: int = Rank.SPARE
    round: int | None = None


@lru_cache(maxsize=1024)
def meaning_of(title: str) -> Meaning:
    """What `title` stands for, whatever its case, spaces and punctuation."""
    text = re.sub(r"^m *=", "n", plain(title).casefold()).replace("<z>", "ev").replace("⟨z⟩", "ev")
    name = compact(text if _SCALE.search(text) else _UNIT.sub("", text))
    if numbered := re.fullmatch(r"(k|m|beta)(\d{1,3})", name):
        return Meaning(numbered[1], Rank.PLAIN, int(numbered[2]))
    for role, patterns in ROLES.items():
        for rank, pattern in enumerate(patterns):
            if name and re.fullmatch(pattern, name):
                return Meaning("probability" if role == "count" and "%" in text else role, rank)
    return Meaning()


def unit_in(title: str) -> str:
    """The unit that a title ends with, as written: "(us)", "_deg" or "%"."""
    return next(_UNIT.finditer(plain(title)))[0]


def is_label(title: str) -> bool:
    """Whether a title says that its column only labels the rows."""
    return _LABEL.fullmatch(compact(title)) is not None


def compact(title: str) -> str:
    """Its letters and digits alone, in lower case."""
    return re.sub(r"[\W_]", "", title.casefold())
