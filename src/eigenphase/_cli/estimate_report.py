"""An estimate as JSON for programs and as a table for people."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from eigenphase._cli.remedies import reworded
from eigenphase._model.estimate import Caveat, Estimate
from eigenphase._model.tables import as_text
from eigenphase._specification.plain import to_plain


def as_json(
    estimate: Estimate, *, time: float | None = None, near: float | None = None
) -> dict[str, Any]:
    """The fields of `estimate` as plain values, with None for NaN and infinity.

    With a `time`, there are also "energies" and their standard errors, "energy_std".
    """
    estimate = in_terms_of("fit", estimate)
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
        "noise": to_plain(estimate.noise),
    }
    if time is not None:
        fields["energies"] = _plain(estimate.energies(time, near))
        fields["energy_std"] = _plain(estimate.std / abs(time))
    return fields


def as_table(estimate: Estimate, *, time: float | None = None, near: float | None = None) -> str:
    """The estimate as it prints, but with no row left out. A `time` adds energies."""
    return as_text(in_terms_of("fit", estimate)._blocks(time, near))


def in_terms_of(command: str, estimate: Estimate) -> Estimate:
    """`estimate` with the remedies that `command` has. No later rewording changes them."""
    warnings = [Caveat(each.kind, reworded(each.message, command)) for each in estimate.warnings]
    return replace(estimate, warnings=warnings)


def _plain(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]
