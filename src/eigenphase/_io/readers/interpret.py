"""From a table, whichever format it came in, to its data and the facts of its report."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from eigenphase._io.readers import cells, rounds, shifts
from eigenphase._io.readers.counts import observed
from eigenphase._io.readers.doubts import doubts_about
from eigenphase._io.readers.end_bits import doubt_end_bits
from eigenphase._io.readers.headings import ITERATIONS
from eigenphase._io.readers.means import means_of
from eigenphase._io.readers.outcomes import bit_strings
from eigenphase._io.readers.reading import folded
from eigenphase._io.readers.table import Table
from eigenphase._model import checks, tapers
from eigenphase._model.averages import Averages
from eigenphase._model.shots import Shots


def interpret(table: Table) -> Shots | Averages:
    """Rounds where the table gives their settings, and QFT outcomes where it gives none."""
    reading = table.reading
    shots = _rounds(table) if table.first("k", "beta", "zeros", "ones", "value") else _qft(table)
    reading.doubts += doubts_about(table)
    roles = []
    for column, meaning in table.used.items():
        role = meaning.role + ("" if meaning.round is None else str(meaning.round))
        role = ITERATIONS if meaning.unit == ITERATIONS else role
        own = column in table.columns
        roles.append(f"{column.title!r} as {role}" if own else f"{role} = {column.cells[0]}")
    reading.facts["columns"] = ", ".join(roles)
    unused = (column.title for column in table.columns if column not in table.used)
    reading.ignored += [repr(title) for title in unused if folded(title) not in reading.where]
    if isinstance(shots, Shots):
        reading.facts["shots"] = f"{shots.count.sum():,}"
    unit = f" {shots.k_unit}" if shots.k_unit else ""
    reading.facts["k"] = f"{shots.k.min():.10g} to {shots.k.max():.10g}{unit}"
    return shots


def _qft(table: Table) -> Shots:
    reading = table.reading
    _, listed, counts = observed(table, None)
    if listed is None and set(table.rounds("m")) != {None}:
        raise table.lacking("k")
    if reading.bit_order is None:
        reading.assume("bit_order")
    words = bit_strings(listed or table["m"], reading.bits, reading, qft=True)
    if reading.bit_order == "lsb-first":
        words = [word[::-1] for word in words]
    histogram: Counter[str] = Counter()
    for word, count in zip(words, counts, strict=True):
        histogram[word] += count
    order = reading.bit_order or "msb-first (assumed)"
    taper = tapers.checked(reading.taper, len(words[0]))
    reading.facts["bits"] = f"{len(words[0])}, of a QFT, {order}{tapers.described(taper)}"
    if taper is None:  # It judges a bit by the tails of a flat register.
        doubt_end_bits(+histogram, reading)
    if {meaning.role for meaning in table.used.values()} == {"m"} and set(counts) == {1}:
        return Shots.from_qft_outcomes(words, taper=taper)
    return Shots.from_qft_counts(histogram, taper=taper)


def _rounds(table: Table) -> Shots | Averages:
    if table.reading.taper is not None:
        raise ValueError("taper (--taper) is for the outcomes of a QFT, but these have k and beta")
    depths, angles = rounds.settings(table)
    table.mark = shifts.decimal_mark(table)
    k = np.transpose([column.parse(partial(cells.depth, mark=table.mark)) for column in depths])
    beta = np.transpose([shifts.radians(column, table) for column in angles])
    if grover := any(meaning.unit == ITERATIONS for meaning in table.used.values()):
        k = (
            2 * np.transpose([each.parse(partial(cells.count, mark=table.mark)) for each in depths])
            + 1
        )
    if "re" in table:
        table.reading.facts["beta"] += ", less pi/2 for im"
    means, unit = means_of(table), shifts.k_unit(depths, table)
    data = _shots(table, k, beta, unit) if means is None else _averages(table, k, beta, means, unit)
    if grover:
        checks.settle(data, _grover=True)
    return data


def _shots(table: Table, k: Any, beta: Any, unit: str | None) -> Shots:
    width = k.shape[1]
    table.reading.facts["bits"] = f"{width} a shot{', in the order of the rounds' * (width > 1)}"
    rows, listed, counts = observed(table, width)
    m = np.transpose([column.parse(cells.bit) for column in rounds.outcomes(table, listed, width)])
    k, beta = k[rows], beta[rows]
    if "re" in table:  # Each row gave the zeros and ones of X, and then those of Y.
        beta.reshape(-1, 4)[:, 2:] += cells.BASES["y"]
    return Shots(k, beta, m, counts, k_unit=unit)


def _averages(
    table: Table, k: Any, beta: Any, means: tuple[Any, Any], unit: str | None
) -> Averages:
    if k.shape[1] > 1:
        raise ValueError(f"{table.where}: averages describe single rounds, not {k.shape[1]}")
    beta = beta + np.array([0, cells.BASES["y"]])[: means[0].shape[1]]
    columns = np.broadcast_arrays(k, beta, *(each for each in means if each is not None))
    return Averages(*(each.repeat(table.repeats, axis=0).ravel() for each in columns), k_unit=unit)
