"""The library's messages in the terms of a command: its flags, and the keys of a study file.

The library words its errors and warnings for Python. All that a command prints of them passes
through `reworded`, and tests/cli/test_remedies.py finds any phrase that is missing here.
"""

import re
import traceback
from collections.abc import Sequence
from pathlib import Path

_PAIR = r"\((\S+), (\S+)\)"
_STORES = {
    r", or load the first [\d,]+ with partial=True": "",
    r"\b([Rr]un) the study again": r"\1 the study again (eigenphase run FOLDER)",
    r"read it with load_sweep, or name": "name",
    r", made by out=": ", made by eigenphase run --out",
    r"use summary\(\) or to_csv\(\), or read single blocks": "use eigenphase run FOLDER --csv FILE",
    r"^out (?=must be |.+ holds a different study)": "--out ",
    r"give out a path": "give --out a folder",
    r"with an out folder": "with an --out folder",
}
# A pattern is a whole phrase, so that it is not met by chance. They apply in order.
PHRASES = {
    "fit": {
        r'give the right noise model, or learn it with noise="fit"': (
            "state the noise (--k-err, --readout, --visibility), or learn it with --noise fit"
        ),
        rf"(window such as|across zero as) {_PAIR}": r"\1 \2 \3",
        r"give a (narrower )?window": r"give a \1--window",
        r"edge of the window": "edge of the --window",
        r"raise components, or check": "raise --components, or check",
        r"leave components unset": "leave out --components",
        r"unit of beta and the bit order": "unit of beta (--unit) and the bit order (--bit-order)",
        r", as Cyclic and AdaptiveCyclic do": "",
        r"by visibility and k_err instead": "by --visibility and --k-err instead",
        r"state unequal readout rates": "state unequal rates with --readout P,Q",
    },
    "run": {
        **_STORES,
        r'give the right noise model, or learn it with noise="fit"': (
            'state the right noise under [assumed], or learn it with assumed = "fit"'
        ),
        r"(, or|; if k is a time,) give a (narrower )?window.*": "",  # A study has none.
        r"take more shots": "run more experiments",
        r"raise components, or check": "raise method.components, or check",
        r"leave components unset": "lower method.components",
        r"check the sign and unit of beta .*": "state the right noise under [assumed]",
        r"as Cyclic and AdaptiveCyclic do": 'as design.kind = "cyclic" and "adaptive-cyclic" do',
        r"use the mixed representation, more terms, or the right noise model": (
            'set method.representation = "mixed", raise method.terms, or correct [assumed]'
        ),
        r"use Fixed, Cyclic, QFT or a Schedule": (
            'use design.kind = "fixed", "cyclic", "qft" or "schedule"'
        ),
        r"use Cyclic or a Schedule": 'use design.kind = "cyclic" or "schedule"',
        r"give it a method with components=1 and no Prior, or use Schedule\.deep": (
            'set method.components = 1 and no table method.prior, or use design.kind = "deep"'
        ),
        r"'uniform' needs components=1": "'uniform' needs method.components = 1",
        r"'uniform' or a Prior": "'uniform' or a table of mean and std",
        r'(give |with |: )estimate="fit"': r'\1method.estimate = "fit"',
        r'assumed="fit", or an assumed Noise': 'assumed = "fit", or a table [assumed]',
        r"has filter=False, but": "has filter = false, but",
        r"filter is False, so": "filter is false, so",
        r"must be True or False": "must be true or false",
        r'must be an eigenphase Noise or "fit"': 'must be a table or "fit"',
        r"ep\.fit takes larger histograms": "eigenphase fit takes larger histograms",
        r"or fit without the filter": "or set method.filter = false",
        r"fewer trials or checkpoints": "fewer trials or checkpoints_per_decade",
        r"a bounded history, or fewer terms or components": (
            "a bounded method.history, or fewer method.terms or method.components"
        ),
    },
    "plot": _STORES,
    "reproduce": _STORES,
}
_READERS = Path(__file__).parent.parent / "_io" / "readers"


def reworded(message: str, command: str, *typed: str) -> str:
    """`message` for the user of `command`. A `typed` word, such as a path, stays whole."""
    for phrase, remedy in PHRASES[command].items():
        found = (re.finditer(re.escape(word), message) for word in typed)
        kept = [match.span() for matches in found for match in matches]
        for match in reversed(list(re.finditer(phrase, message))):
            start, end = match.span()
            if not any(low <= start and end <= high for low, high in kept):
                message = message[:start] + match.expand(remedy) + message[end:]
    return message


def explained(error: BaseException, command: str, words: Sequence[str]) -> str:
    """The message of an error or a warning, for the user who typed `words`.

    The library's errors open with the name of the bad argument, which here becomes its flag.
    """
    message, frames = str(error), traceback.extract_tb(error.__traceback__)
    if any(_READERS in Path(frame.filename).parents for frame in frames):
        return message  # A reader names both forms, and quotes the file's own words.
    typed = [part for word in words for part in (word, *word.split("=", 1), Path(word).name)]
    if (subject := re.match(r"\w+(?= (must|is|\(|\d))", message)) and subject[0] not in typed:
        flag = f"--{subject[0].replace('_', '-')}"
        message = flag + message[subject.end() :] if flag in typed else message
    return reworded(message, command, *typed)
