"""What the title of a column says that it holds."""

import difflib
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from eigenphase._io.readers.conventions import SECONDS, k_unit_named, unit_named

_COUNT_OF = "n num count counts shots nm countm countsm"
_NAMES = {
    "k": "k ks depth depths power powers exponent",
    "m": "m ms outcome outcomes bit bits bitstring bitstrings result results measurement "
    "measurements memory state",
    "count": "count counts cnt occurrences frequency freq multiplicity measurementcounts histogram",
    "shots": "shots n nshots numshots total totalshots repetitions",
    "zeros": "0 0s zero zeros zeroes nzeros numzeros countzeros zerocount zeroscount "
    + " ".join(f"{word}0" for word in _COUNT_OF.split()),
    "ones": "1 1s one ones nones numones countones onecount onescount "
    + " ".join(f"{word}1" for word in _COUNT_OF.split()),
    "p0": "p0 prob0 probability0",
    "p1": "p1 prob1 probability1",
    "expectation": "expectation expectations expectationvalue expectationvalues expval ev evs z",
    "probability": "p prob probs probability probabilities percent percentage fraction proportion "
    "weight weights measurementprobabilities quasidists",
    "unit": "unit units betaunit betaunits angleunit angleunits",
    "k_unit": "kunit kunits",
    "round": "round",
}
_SPARE = {
    "k": "k t time times delay delays",
    "beta": "basis bases",
    "re": "re real x",
    "im": "im imag imaginary y",
    "value": "value values",
    "std": "std stds stderr standarderror sem error errors",
    "ones": "hits",
}
ITERATIONS = "iterations"  # Of Grover's operator: a unit of k, in which n stands for k = 2n + 1.
# The ways to give outcomes. Where the caller states one, titles that suggest another are ignored.
_WAYS = ({"m"}, {"zeros", "ones"}, {"p0"}, {"p1"}, {"expectation"}, {"re", "im"}, {"value"})
OUTCOMES = ("m", "zeros", "ones", "count", "p0", "p1", "expectation", "re", "im", "value")
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_DOUBTFUL = {"frequency", "freq", "n", "total", "repetitions", "z", "theta", "θ"}
# The look-ahead keeps the 2 of "beta_2pi" with its unit.
_BETA = re.compile(
    r"(beta|β|theta|θ|(?:phase[ _-]?)?shift)s?(?:[ _\[]*(\d+)\]?(?!\d| ?pi| ?π))?(.*)"
)
_NOTE = re.compile(r"[(\[].*[)\]]")
_SCALE = re.compile(r"[(\[](?:k[)\]]|.*(?:log|\^|000|thousand|million|1e\d|hz))")  # "count (×1000)"
_LABEL = re.compile(
    r"shot(no|number)?|counter|.*(id|index|note|notes|seed|qubits?)|(time(?!s$)|date|unnamed).*"
    r"|.*hz|(column|level)\d+|run|job|batch|row|trial|experiment|circuit|setting"
)
_UNIT = re.compile(r"[(\[].*|/ *2? *(pi|π)$|[_ ](deg|degrees|m?rad|radians|(half.?)?turns|2?pi)$")
_K_UNIT = re.compile(rf"[(\[].*[)\]]$|[_ /]{SECONDS}$|$", re.IGNORECASE)
_SIMILAR = 0.75  # Lets one wrong letter in four, or a swapped pair in five, count as a slip.


class Heading(NamedTuple):
    """A column's `role`, its `round` as in "k2", and the text that names its `unit`.

    A `doubtful` title often means something else. One that the caller `stated` needs no guess.
    A `spare` one, such as "time", has its role only in a table that needs it.
    """

    role: str
    round: int | None = None
    unit: str = ""
    doubtful: bool = False
    stated: bool = False
    spare: bool = False


@lru_cache(maxsize=1024)
def heading(title: str) -> Heading | None:
    """The meaning of `title`, whatever its case, spaces and punctuation. None if it has none."""
    text = unicodedata.normalize("NFKC", title.replace("º", "°")).casefold().strip(" \t\"'#$\\")
    if "%" in text:
        named = _ROLES.get(_compact(text), "")
        return Heading(named if named in ("p0", "p1") else "probability", unit="%")
    if outcome := re.fullmatch(r"m *= *([01])", text):
        return Heading(_ROLES[outcome[1]])
    for name in (_compact(text), _compact(text if _SCALE.search(text) else _NOTE.sub("", text))):
        if name in _ROLES:
            return Heading(_ROLES[name], doubtful=name in _DOUBTFUL and text[0] not in "<⟨")
        if numbered := re.fullmatch(r"([km])(\d{1,3})", name):
            return Heading(numbered[1], int(numbered[2]))
    name = "" if _SCALE.search(text) else _compact(_K_UNIT.sub("", text))
    if name == ITERATIONS:
        return Heading("k", unit=ITERATIONS, spare=True)
    if role := next((role for role, names in _SPARE.items() if name in names.split()), None):
        return Heading(role, unit="basis" if role == "beta" else "", spare=True)
    return _beta(text)


def in_company(found: dict[str, Heading], stated: set[str]) -> dict[str, Heading]:
    """Those of a table's headings that hold beside each other, and beside the `stated` roles."""
    found = _unless_idle(found, stated)
    sure = stated | {each.role for each in found.values() if not each.spare}
    doubtful = {each.role for each in found.values() if each.doubtful}
    spare = {each.role for each in found.values()} - sure - doubtful
    if (sure | doubtful) & {*OUTCOMES, "beta"} or not {"k", "re", "im"} <= spare | sure:
        spare -= {"re", "im"}
    settings = sure & {"k", "beta", "zeros", "ones"} or {"k", "beta"} <= spare or "ones" in spare
    fractions = (sure | spare) & {"p0", "p1", "expectation", "re", "value"} and "m" not in sure
    # Beside the outcomes of a QFT, a time is a stamp and an angle is that of a histogram's bin.
    dropped = {"ignore"} if settings or fractions else {"ignore", "k", "beta"}
    if any(stated & way for way in _WAYS):
        dropped.update(*(way for way in _WAYS if not stated & way))
    kept = (key for key, x in found.items() if x.role in spare or x.doubtful or not x.spare)
    return {key: found[key] for key in kept if found[key].role not in dropped}


def _unless_idle(found: dict[str, Heading], stated: set[str]) -> dict[str, Heading]:
    """Without the spare titles of averages and of amplitude estimation, in tables of other data."""
    names = {key: ITERATIONS if x.unit == ITERATIONS else x.role for key, x in found.items()}
    roles = stated | set(names.values())
    sure = stated | {names[key] for key, each in found.items() if not each.spare}
    shares = roles & {"p0", "p1", "expectation"} or {"re", "im"} <= roles
    counts = sure & {"m", "zeros", "ones", "count", "probability"}
    grover = ITERATIONS in sure or (ITERATIONS in roles and not roles & {"k", "beta"})
    grover = grover and bool(roles & {"zeros", "ones", "p0", "p1"})
    value = "value" in sure or ("value" in roles and "k" in roles and not (counts or shares))
    needed = {
        ITERATIONS: grover,
        "ones": grover and not (counts or shares),
        "value": value,
        "std": value or (shares and not counts and "shots" not in roles),
    }
    return {key: x for key, x in found.items() if not x.spare or needed.get(names[key], True)}


def k_unit_in(title: str) -> str | None:
    """The unit of k that a title ends with, as in "k (us)" or "delay_ns"."""
    return k_unit_named(next(_K_UNIT.finditer(unicodedata.normalize("NFKC", title).strip()))[0])


def restated(role: str, title: str) -> Heading:
    """The meaning of a column that the caller calls `role`. The title may still give the unit."""
    meaning = Heading(role) if role == "ignore" else heading(role)
    if meaning is None:
        raise ValueError(
            f"columns (--columns) gives roles to titles, as in k=reps, and {role!r} is no role: "
            f"use beta, {', '.join(_NAMES)}, basis, re, im, value, std, iterations or ignore"
        )
    unit = "%" if "%" in title else ""
    if meaning.role == "beta":
        unit = ending[0] if (ending := _UNIT.search(title.casefold())) else ""
    return meaning._replace(unit=meaning.unit or unit, doubtful=False, stated=True, spare=False)


def is_label(title: str) -> bool:
    """Whether a title with no meaning says that its column only labels the rows."""
    return _LABEL.fullmatch(_compact(title.casefold())) is not None


def resembles_count(title: str) -> bool:
    """Whether a title with no meaning may be a slip for a column of counts."""
    name = _compact(title.casefold())
    spellings = ("count", "counts", "shots", "occurrences", "frequency", "zeros", "ones")
    near = difflib.get_close_matches(name, spellings, 1, _SIMILAR)
    return bool(near or re.search("count(?!r)|shots|^(num|number|tally|hits|reps)$", name))


def _beta(text: str) -> Heading | None:
    match = _BETA.fullmatch(text)
    if match is None:
        return None
    number, rest = match[2], match[3].strip()
    # "beta (mrad)" is β in a unit to refuse, while "beta_error" is some other column.
    if rest and (rest[0] == "*" or (unit_named(rest) is None and rest[0] not in "([/")):
        return None
    theta = match[1] in _DOUBTFUL
    return Heading("beta", None if number is None else int(number), rest, theta, spare=theta)


def _compact(text: str) -> str:
    return re.sub(r"[\W_]", "", text)
