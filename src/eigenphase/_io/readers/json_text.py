"""JSON and JSON Lines, parsed so that a repeated key is an error and not a lost count."""

import json
import re
from collections.abc import Iterable
from typing import Any

from eigenphase._model.machine import require_memory

_BYTES = 15  # Of memory for each character, on the way to `Shots`; measured.
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # Left over from copying out of Markdown.
_START = re.compile(r"\S")
_TOKEN = re.compile(r'("(?:\\.|[^"\\])*")(\s*:)?|[{}]')
# A count dictionary as Python prints it: {'001': 851} or Counter({1: 851}).
_PRINTED = re.compile(r"(\s*)(?:Counter\()?(\{[\s\d'xa-f:,]*\})\)?\s*")
_PRINTED_KEY = re.compile(r"'([^']*)'|(\d+)(?=\s*:)")


def parse_json(blocks: Iterable[str], name: str) -> Any:
    """The value in the text, or the list of them where several follow one another."""
    parts, size = [], 0
    for block in blocks:
        parts.append(block)
        size += len(block)
        if size > 2**24:
            require_memory(size * _BYTES, name, "save the data as CSV, which is streamed")
    text = _FENCE.sub("", "".join(parts))
    if printed := _PRINTED.fullmatch(text):
        text = printed[1] + _PRINTED_KEY.sub(r'"\1\2"', printed[2])
    decoder = json.JSONDecoder(object_pairs_hook=_unique)
    values, position = [], 0
    try:
        while start := _START.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg}). "
            "JSON has double quotes round every key, and no comments or trailing commas: write "
            "it with json.dump"
        ) from None
    except KeyError:
        line, key = _first_repeat(text)
        raise ValueError(
            f"{name}, line {line}: the key {key} appears twice in one object: merge the two entries"
        ) from None
    return values[0] if len(values) == 1 else values


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        raise KeyError
    return entries


def _first_repeat(text: str) -> tuple[int, str]:
    """The line and the key of the first repeat, which the decoder does not tell."""
    objects: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        if token[0] == "{":
            objects.append(set())
        elif token[0] == "}":
            objects.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in objects[-1]:
                return text.count("\n", 0, token.start()) + 1, token[1]
            objects[-1].add(key)
    raise AssertionError("the decoder saw a repeated key")
