"""An estimate as JSON for programs and as a table for people."""

import math
from collections.abc import Iterable
from typing import Any

from eigenphase._model.estimate import Estimate
from eigenphase._model.tables import as_text
from eigenphase._specification.plain import to_plain


def as_json(
    estimate: Estimate, time: float | None = None, near: float | None = None, grover: bool = False
) -> dict[str, Any]:
    """The fields of `estimate` as plain values, with None for NaN and infinity.

    With a `time`, there are also "energies" and their standard errors, "energy_std". For
    `grover` iterations, there are "amplitudes" and "amplitude_std".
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
        "noise": to_plain(estimate.noise),
        "resolution": _plain(estimate.resolution),
        "weakest": _plain([estimate.weakest])[0],
        "covariance": [_plain(row) for row in estimate.covariance],
        "log_likelihood": _plain([estimate.log_likelihood])[0],
        "strays": estimate.strays.tolist(),
        "window": list(estimate.window),
        "period": estimate.period,
        "k_unit": estimate.k_unit,
    }
    if time is not None:
        fields["energies"] = _plain(estimate.energies(time, near))
        fields["energy_std"] = _plain(estimate.std / abs(time))
    if grover:
        fields["amplitudes"] = _plain(estimate.amplitudes)
        fields["amplitude_std"] = _plain(estimate.amplitude_std)
    return fields


def as_table(estimate: Estimate, **asked: Any) -> str:
    """The estimate as it prints, but with no row left out. It takes the options of `as_json`."""
    return as_text(estimate._blocks(**asked))


def _plain(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]
