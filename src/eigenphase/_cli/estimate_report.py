"""An estimate as JSON for programs and as a table for people."""

import contextlib
import json
from typing import Any

from eigenphase._model.estimate import Estimate
from eigenphase._model.tables import as_text
from eigenphase._specification.plain import to_plain


def as_json(
    estimate: Estimate, time: float | None = None, near: float | None = None, grover: bool = False
) -> dict[str, Any]:
    """The fields of `estimate` as plain values, with None for NaN and infinity.

    With a `time`, there are also "energies" and their standard errors, "energy_std", and
    the "ground" level. For `grover` iterations, there are "amplitudes" and "amplitude_std".
    """
    fields = vars(estimate) | {"unresolved": estimate.unresolved}
    fields["warnings"] = [{"kind": w.kind, "message": w.message} for w in estimate.warnings]
    if time is not None:
        fields["energies"] = estimate.energies(time, near)
        fields["energy_std"], fields["ground"] = estimate.std / abs(time), None
        with contextlib.suppress(ValueError):  # Every level is in doubt.
            ground = vars(estimate.ground(time, near))
            fields["ground"] = {name: x for name, x in ground.items() if name != "warnings"}
    if grover:
        fields |= {"amplitudes": estimate.amplitudes, "amplitude_std": estimate.amplitude_std}
    return json.loads(json.dumps(to_plain(fields)), parse_constant=lambda _: None)


def as_table(estimate: Estimate, **asked: Any) -> str:
    """The estimate as it prints, but with no row left out. It takes the options of `as_json`."""
    blocks = estimate._blocks(**asked)
    if asked.get("time") is not None:
        try:
            blocks[1:1] = estimate.ground(asked["time"], asked.get("near"))._blocks()
        except ValueError:
            blocks.insert(1, "ground energy: none, as no level is free of doubt")
    return as_text(blocks)
