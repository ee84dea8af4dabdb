"""What a JSON or NPZ file says beside its data: unit, bit order and number of bits."""

from collections.abc import Iterator, Sequence
from typing import Any

from eigenphase._io.readers.conventions import BIT_ORDERS, Conventions, known_unit, unit_named
from eigenphase._io.readers.headings import heading, role
from eigenphase._io.readers.remarks import refuse_order_remark, refuse_unit_remark
from eigenphase._io.readers.table import Table
from eigenphase._model import checks
from eigenphase._model.limits import MAX_ROUNDS

WIDTHS = ("bits", "num_bits", "n_bits", "memory_slots")


def stated(
    holders: Sequence[dict[str, Any]], table: Table, name: str, conventions: Conventions
) -> Conventions:
    """`conventions`, with those added that the objects around `table` state."""
    entries = [entry for holder in holders for entry in _entries(holder, near=True)]
    for key, value, near in entries:
        if value is not None and not isinstance(value, list):
            conventions = _adding(key, value, near, f"{name}: {key!r}", conventions)
    for key, value, _ in entries:
        _refuse_unheeded(key, value, table, f"{name}: {key!r}", conventions)
    return conventions


def _entries(holder: dict[str, Any], near: bool) -> Iterator[tuple[str, Any, bool]]:
    """Every key and value, and whether it is `near`: in an object that holds the data."""
    for key, value in holder.items():
        if isinstance(value, dict):
            yield from _entries(value, near=False)
        else:
            yield key, value, near


def _adding(key: str, value: Any, near: bool, where: str, conventions: Conventions) -> Conventions:
    plain = key.strip().lower()
    # Further off, "unit" may be that of a gate time and "bits" those of another register.
    if role(key) == "unit" and (near or unit_named(str(value))):
        return conventions.stating("unit", known_unit(str(value), where), where)
    if plain == "bit_order":
        return conventions.stating(plain, checks.choice(where, value, BIT_ORDERS), where)
    if plain in WIDTHS and near:
        return conventions.stating("bits", checks.integer(where, value, 1, MAX_ROUNDS), where)
    return conventions


def _refuse_unheeded(
    key: str, value: Any, table: Table, where: str, conventions: Conventions
) -> None:
    remark = f"{key}: {value}" if isinstance(value, str | bool) and role(key) is None else ""
    if "k" in table or "beta" in table:
        if not any(meaning and meaning.unit for meaning in map(heading, table.titles)):
            refuse_unit_remark(remark, where, conventions)
    elif key.strip().lower() in ("k", "beta", "β"):
        raise ValueError(
            f"{where} is a setting, but stands apart from the outcomes, which would be read as "
            "those of a QFT: put k, beta and counts in one object"
        )
    else:
        refuse_order_remark(remark, where, conventions)
