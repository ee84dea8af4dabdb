"""What a JSON or NPZ file says beside its data: unit, bit order, and numbers of bits and shots."""

from collections.abc import Iterator, Sequence
from typing import Any

from eigenphase._io.readers.conventions import BIT_ORDERS, k_unit_named, known_unit, unit_named
from eigenphase._io.readers.reading import folded
from eigenphase._io.readers.table import Table
from eigenphase._io.text import printable
from eigenphase._model import checks
from eigenphase._model.limits import MAX_ROUNDS

WIDTHS = ("bits", "num_bits", "n_bits", "memory_slots")


def take_stated(holders: Sequence[dict[str, Any]], table: Table) -> Table:
    """`table`, once its reading has the conventions that the objects around it state."""
    reading = table.reading
    for key, value, near in entries_of(holders):
        where = f"{reading.name}: {key!r}"
        if folded(key) in ("k", "beta", "β") and "k" not in table and "beta" not in table:
            raise ValueError(
                f"{where} is a setting, but stands apart from the outcomes, which would be read "
                "as those of a QFT: put k, beta and counts in one object"
            )
        if folded(key) in ("measuredqubits", "measured_qubits"):  # Braket's.
            reading.qubits = value
        if folded(key) == "taper" and near and value is not None:
            reading.state("taper", value, where)
            continue
        if value is None or isinstance(value, list):
            continue
        role = reading.role(key)
        # Further off, "unit" may be that of a gate time and "bits" those of another register.
        if role == "unit" and (near or unit_named(str(value))):
            reading.state("unit", known_unit(str(value), where), where)
        elif role == "k_unit" and value:
            reading.state("k_unit", k_unit_named(str(value)) or printable(str(value)), where)
        elif folded(key) == "bit_order":
            reading.state("bit_order", checks.choice(where, value, BIT_ORDERS), where)
        elif folded(key) in WIDTHS and near:
            reading.state("bits", checks.integer(where, value, 1, MAX_ROUNDS), where)
        elif isinstance(value, str | bool) and role is None:
            reading.remark(f"{key}: {value}", where)
    return table


def entries_of(holders: Sequence[Any], near: bool = True) -> Iterator[tuple[str, Any, bool]]:
    """Every key and value, and whether it is `near`: in an object that holds the data."""
    for key, value in (entry for holder in holders for entry in holder.items()):
        if isinstance(value, dict):
            yield from entries_of([value], near=False)
        else:
            yield key, value, near
