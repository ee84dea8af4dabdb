"""An estimate as JSON for programs and as a table for people."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from eigenphase._model.estimate import Estimate

_WIDTH = 88
_PLAIN_DECIMALS = 6  # For a value with no error bar to set its precision.
_MOST_DECIMALS = 15


def as_json(
    estimate: Estimate, *, time: float | None = None, near: float | None = None
) -> dict[str, Any]:
    """The fields of `estimate` as plain values, with None for NaN and infinity.

    With a `time`, there are also "energies" and their standard errors, "energy_std".
    """
    fields = {
        "phases": _plain(estimate.phases),
        "std": _plain(estimate.std),
        "weights": _plain(estimate.weights),
        "weight_std": _plain(estimate.weight_std),
        "unresolved": estimate.unresolved,
        "warnings": [{"kind": each.kind, "message": each.message} for each in estimate.warnings],
        "source": estimate.source,
        "learned": {name: _plain(pair) for name, pair in estimate.learned.items()},
        "periodic": estimate.periodic,
    }
    if time is not None:
        fields["energies"] = _plain(estimate.energies(time, near))
        fields["energy_std"] = _plain(estimate.std / abs(time))
    return fields


def as_table(estimate: Estimate, *, time: float | None = None, near: float | None = None) -> str:
    """A row for each phase, then the learned noise and the warnings. A `time` adds energies.

    The layout is ASCII, so that it prints on any console.
    """
    columns = {
        "phase (rad)": _measured(estimate.phases, estimate.std),
        "phase (turns)": _measured(estimate.phases / math.tau, estimate.std / math.tau),
        "weight": _measured(estimate.weights, estimate.weight_std),
    }
    if not estimate.periodic:
        titles = ("frequency (rad per unit k)", "frequency (turns per unit k)", "weight")
        columns = dict(zip(titles, columns.values(), strict=True))
    if time is not None:
        columns["energy"] = _measured(estimate.energies(time, near), estimate.std / abs(time))
    blocks = [aligned_columns(columns) if len(estimate.phases) else "No phase was found."]
    if estimate.unresolved and len(estimate.phases):
        blocks.append(f"unresolved weight: {estimate.unresolved:.2g}")
    if estimate.learned:
        values = [_with_error(*pair) for pair in estimate.learned.values()]
        blocks.append(aligned_columns({"noise": list(estimate.learned), "learned": values}))
    for warning in estimate.warnings:
        message = f"warning, {warning}"
        blocks.append(
            textwrap.fill(message, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        )
    return "\n\n".join(blocks)


def _plain(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]


def _measured(values: Iterable[float], errors: Iterable[float]) -> list[str]:
    return [_with_error(value, error) for value, error in zip(values, errors, strict=True)]


def _with_error(value: float, error: float) -> str:
    """`value`, down to the second significant digit of its `error`."""
    if math.isnan(error) or error == 0:
        return f"{value:.{_PLAIN_DECIMALS}f}"
    decimals = 1 - math.floor(math.log10(error)) if error < math.inf else _PLAIN_DECIMALS
    decimals = min(max(decimals, 0), _MOST_DECIMALS)
    return f"{value:.{decimals}f} +/- {error:.{decimals}f}"


def aligned_columns(columns: dict[str, list[str]]) -> str:
    cells = [[title, *column] for title, column in columns.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("   ".join(row).rstrip() for row in zip(*padded, strict=True))
