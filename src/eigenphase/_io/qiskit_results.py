"""Turns the results of the circuits of `eigenphase.qiskit` into `Shots`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from eigenphase._io import METADATA, REGISTER
from eigenphase._model.shots import Shots


def to_shots(result: Any, circuits: Any = None) -> Shots:
    """The outcomes of circuits from `circuits` or `qft_circuit`, with their settings.

    Args:
        result: What `job.result()` returns, of a sampler or a backend, or a count dictionary for
            each circuit.
        circuits: The circuits in the order that they ran, transpiled or not. They are needed
            only where `result` does not carry their metadata, as with bare counts.
    """
    runs = _runs(result)
    listed = list(circuits) if isinstance(circuits, Iterable) else [circuits]
    if circuits is not None and len(listed) != len(runs):
        raise ValueError(f"circuits has {len(listed)} entries, but result has {len(runs)}")
    parts, histogram = [], Counter[str]()
    for i, (counts, metadata) in enumerate(runs):
        setting = _setting(i, metadata, None if circuits is None else listed[i])
        width = setting["bits"] if "bits" in setting else len(setting["k"])
        for word in counts:
            if not isinstance(word, str) or len(word) != width or word.strip("01"):
                raise ValueError(f"result[{i}] must count strings of {width} bits, not {word!r}")
        counts = dict(sorted(counts.items()))
        histogram.update(counts)
        if "bits" in setting:
            parts.append(Shots.from_qft_counts(counts, taper=setting.get("taper")))
        else:
            m = [[int(bit) for bit in reversed(word)] for word in counts]
            parts.append(Shots(setting["k"], setting["beta"], m, list(counts.values())))
    shots = Shots.join(parts)
    return Shots.from_qft_counts(histogram, taper=shots.taper) if shots.qft else shots


def _runs(result: Any) -> list[tuple[Mapping[str, Any], Any]]:
    """The counts of each circuit, and its metadata if they were kept."""
    if hasattr(result, "results") and hasattr(result, "get_counts"):
        headers = (each.to_dict().get("header") or {} for each in result.results)
        return [(result.get_counts(i), x.get("metadata")) for i, x in enumerate(headers)]
    single = isinstance(result, Mapping) or not isinstance(result, Iterable)
    if not (runs := [_run(each) for each in ([result] if single else result)]):
        raise ValueError("result is empty: there must be at least one shot")
    return runs


def _run(item: Any) -> tuple[Mapping[str, Any], Any]:
    if isinstance(item, Mapping):
        return item, None
    if (bits := getattr(getattr(item, "data", None), REGISTER, None)) is None:
        wanted = "job.result() of circuits from eigenphase.qiskit, or their count dictionaries"
        raise ValueError(f"result must be {wanted}, but it holds a {type(item).__name__}")
    if bits.size > 1:
        remedy = "pass the counts of one, from get_counts(index), with the circuits"
        raise ValueError(f"result holds a sweep over {bits.size} sets of parameters: {remedy}")
    return bits.get_counts(), item.metadata.get("circuit_metadata")


def _setting(i: int, metadata: Any, circuit: Any) -> Any:
    """Where the result and the circuit both tell it, they must agree."""
    ran, built = ((x or {}).get(METADATA) for x in (metadata, getattr(circuit, "metadata", None)))
    if circuit is None and ran is None:
        raise ValueError("result does not carry its settings: pass the circuits as well")
    if circuit is not None and built is None:
        raise ValueError(f"circuits[{i}] must come from eigenphase.qiskit and keep its metadata")
    if ran and built and ran != built:
        raise ValueError(f"circuits[{i}] has {built}, but result[{i}] has {ran}: keep their order")
    return ran or built
