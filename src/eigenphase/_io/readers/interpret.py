"""From a table, whichever format it came in, to its data and the facts of its report."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._io.readers import cells, counts, doubts
from eigenphase._io.readers.means import means
from eigenphase._io.readers.outcomes import bit_strings
from eigenphase._io.readers.reading import folded
from eigenphase._io.readers.registers import check_decoded, check_end_bits
from eigenphase._io.readers.roles import SETTINGS
from eigenphase._io.readers.settings import BASES, by_round, settings
from eigenphase._io.readers.suggestion import unclear
from eigenphase._io.readers.table import Column, Table
from eigenphase._model import checks, tapers
from eigenphase._model.averages import Averages
from eigenphase._model.shots import Shots

_ORDER = r"\blsb(?:\b|_)|endian\w*|least.significant|reversed?.bit\w*|bit.?order"


def interpret(table: Table) -> Shots | Averages:
    """Rounds where the table gives their settings, and QFT outcomes where it gives none."""
    reading, titles = table.reading, [column.title for column in table.columns]
    if not table.layout:
        raise unclear(table, "there are no known outcomes")
    register = len(table.rounds("m")) == 1 and not table.roles.keys() & SETTINGS
    data = _register(table) if register else _rounds(table)
    doubts.check_columns(table)
    used = (f"{x!r} as {table.used[x].meaning.role}" if x in titles else x for x in table.used)
    reading.facts["columns"] = ", ".join(used)
    unused = (title for title in titles if title not in table.used)
    reading.ignored += [repr(title) for title in unused if folded(title) not in reading.where]
    reading.facts |= {"shots": f"{data.count.sum():,}"} if isinstance(data, Shots) else {}
    reading.facts["k"] = f"{data.k.min():.10g} to {data.k.max():.10g} {data.k_unit or ''}".strip()
    return data


def _register(table: Table) -> Shots:
    reading, stated = table.reading, table.reading.stated
    if stated["bit_order"] is None:
        reading.refuse_remarks(_ORDER, "a bit order: set bit_order (--bit-order)")
    _, column, amounts = counts.listed_outcomes(table, None)
    if stated["bits"] is None and set(column.parse(str)) <= {"0", "1"}:
        if table.unread():
            raise unclear(table, "there is no k")
        raise ValueError(
            "outcomes of one bit are rounds: give k and beta, or bits (--bits) for a QFT"
        )
    words, order = bit_strings(column, stated["bits"], reading), stated["bit_order"]
    confirmed = (column is table["m"] and check_decoded(words, table)) or order
    words = [word[::-1] for word in words] if order == "lsb-first" else words
    histogram: Counter[str] = Counter()
    for word, count in zip(words, amounts.tolist(), strict=True):
        histogram[word] += count
    taper = tapers.checked(stated["taper"], len(words[0]))
    fact = f"{len(words[0])}, of a QFT, {order or 'msb-first (assumed)'}{tapers.described(taper)}"
    reading.facts["bits"] = fact
    if taper is None:  # It judges a bit by the tails of a flat register.
        check_end_bits(+histogram, reading)
    if len(table.used) == 1 and np.all(amounts == 1):
        shots = Shots.from_qft_outcomes(words, taper=taper)
    else:
        shots = Shots.from_qft_counts(histogram, taper=taper)
    return shots if confirmed else checks.changed(shots, _order_assumed=True)


def _rounds(table: Table) -> Shots | Averages:
    if table.reading.stated["taper"] is not None:
        raise ValueError("taper (--taper) is for the outcomes of a QFT, but these have k and beta")
    k, beta = settings(table)
    rounds, unit = k.shape[1], table.reading.stated["k_unit"]
    table.reading.facts["bits"] = f"{rounds} a shot"
    if table.layout == "m":
        rows, column, amounts = counts.listed_outcomes(table, rounds)
        m = np.transpose([_bits(each) for each in _by_round(table, column, rounds)])
        data: Shots | Averages = Shots(k[rows], beta[rows], m, amounts, k_unit=unit)
    elif rounds > 1:
        raise ValueError(f"{table.layout} is for single rounds, and these are {rounds}: give m")
    else:
        data = _side_by_side(table, k, beta, unit)
    grover = any(column.meaning.role == "iterations" for column in table.used.values())
    return checks.changed(data, _grover=True) if grover else data


def _side_by_side(table: Table, k: Any, beta: Any, unit: str | None) -> Shots | Averages:
    """Single rounds whose rows each hold both outcomes, or their mean."""
    if table.layout in ("zeros", "ones"):
        both = counts.zeros_and_ones(table)
    else:
        values, errors, shots = means(table)
        if values.shape[1] == 2:
            beta = beta + list(BASES.values())
            table.reading.facts["beta"] += ", less pi/2 for the imaginary part"
        if shots is None:
            del table.reading.facts["bits"]
            columns = np.broadcast_arrays(k, beta, values, *[errors] * (errors is not None))
            return Averages(
                *(x.repeat(table.repeats, axis=0).ravel() for x in columns), k_unit=unit
            )
        ones = np.rint(shots * (1 - values) / 2)
        both = np.stack([shots - ones, ones], axis=-1)
    both = both * table.repeats[:, None, None]
    columns = np.broadcast_arrays(k[..., None], beta[..., None], [0, 1], both)
    return Shots(*map(np.ravel, columns), k_unit=unit)


def _by_round(table: Table, column: Column, rounds: int) -> list[Column]:
    """The outcomes as a column a round. A cell may hold all the rounds, as a list or a string."""
    reading, first, order = table.reading, column.cells[0], table.reading.stated["bit_order"]
    if len(table.rounds("m")) == rounds > 1 and not reading.keep_bits:
        return table.rounds("m")
    word = isinstance(first, str) and (column is not table["m"] or len(cells.items(first)) < rounds)
    if not (word or reading.keep_bits):
        return by_round(column, rounds)
    column.require(  # Qiskit and Braket write bit strings in opposite orders.
        rounds == 1 or order is not None,
        "does not say which end is the first round: set bit_order (--bit-order) to lsb-first if "
        "it is on the left, or to msb-first if it is on the right, as in Qiskit",
    )
    words = bit_strings(column, reading.stated["bits"] if reading.keep_bits else rounds, reading)
    column.require(
        len(words[0]) == rounds, f"has {len(words[0])} bits kept, but its k has {rounds}"
    )
    reading.facts["bits"] += f", {order}" * (rounds > 1)
    columns = [replace(column, cells=bits) for bits in zip(*words, strict=True)]
    return columns if order == "lsb-first" else columns[::-1]


def _bits(column: Column) -> Any:
    truths = {"false": 0, "true": 1}
    bits = column.parse(lambda cell: truths.get(cells.plain(cell).lower(), cells.number(cell)))
    column.require(np.isin(bits, (0, 1)), "is not an outcome: write 0 or 1 (0 for +1, 1 for -1)")
    return bits
