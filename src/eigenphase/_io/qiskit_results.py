"""Turns the results of the circuits of `eigenphase.qiskit` into `Shots`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from eigenphase._io import METADATA, REGISTER
from eigenphase._model import checks
from eigenphase._model.limits import MAX_COUNT
from eigenphase._model.shots import Shots


class _Run(NamedTuple):
    counts: Mapping[str, Any]
    setting: dict[str, Any] | None


def to_shots(result: Any, circuits: Any = None) -> Shots:
    """The outcomes of circuits from `circuits` or `qft_circuit`, with their settings.

    Args:
        result: What `job.result()` returns, of a sampler or a backend, or a count dictionary for
            each circuit.
        circuits: The circuits in the order that they ran, transpiled or not. They are needed
            only where `result` does not carry their metadata, as with bare counts.
    """
    runs = _runs(result)
    settings = _settings(runs, circuits)
    kinds = {
        ("bits" in setting, _width(setting), str(setting.get("taper"))) for setting in settings
    }
    if len(kinds) > 1:
        raise ValueError(
            "result mixes circuits of different kinds or numbers of rounds, which one Shots "
            "cannot hold: convert each kind by itself"
        )
    ((qft, width, _),) = kinds
    rows = [
        (setting, word, count)
        for index, (run, setting) in enumerate(zip(runs, settings, strict=True))
        for word, count in _checked(f"result[{index}]", run.counts, width)
    ]
    if qft:
        histogram: Counter[str] = Counter()
        for _, word, count in rows:
            histogram[word] += count
        return Shots.from_qft_counts(histogram, taper=settings[0].get("taper"))
    return Shots(
        k=[setting["k"] for setting, _, _ in rows],
        beta=[setting["beta"] for setting, _, _ in rows],
        m=[[int(bit) for bit in reversed(word)] for _, word, _ in rows],
        count=[count for _, _, count in rows],
    )


def _runs(result: Any) -> list[_Run]:
    if hasattr(result, "results") and hasattr(result, "get_counts"):
        return [
            _Run(result.get_counts(index), _setting_in(_header_metadata(each.header)))
            for index, each in enumerate(result.results)
        ]
    single = isinstance(result, Mapping) or not isinstance(result, Iterable)
    runs = [_run(each) for each in ([result] if single else result)]
    if not runs:
        raise ValueError("result is empty: there must be at least one shot")
    return runs


def _run(item: Any) -> _Run:
    if isinstance(item, Mapping):
        return _Run(item, None)
    bits = getattr(getattr(item, "data", None), REGISTER, None)
    if bits is None:
        raise ValueError(
            "result must be job.result() of circuits from eigenphase.qiskit, or their count "
            f"dictionaries, but it holds a {type(item).__name__} with no register {REGISTER!r}"
        )
    if bits.size > 1:
        raise ValueError(
            f"result holds a sweep over {bits.size} sets of parameters, which are different "
            "problems: pass the counts of one, from get_counts(index), with the circuits"
        )
    return _Run(bits.get_counts(), _setting_in(item.metadata.get("circuit_metadata")))


def _header_metadata(header: Any) -> Any:
    """A backend's header is a dictionary from Qiskit 2 on, and an object before."""
    if isinstance(header, Mapping):
        return header.get("metadata")
    return getattr(header, "metadata", None)


def _setting_in(metadata: Any) -> dict[str, Any] | None:
    return metadata.get(METADATA) if isinstance(metadata, Mapping) else None


def _settings(runs: list[_Run], circuits: Any) -> list[dict[str, Any]]:
    """The setting of each run. Where the result and the circuits both tell it, they must agree."""
    if circuits is None:
        carried = [run.setting for run in runs if run.setting is not None]
        if len(carried) < len(runs):
            raise ValueError("result does not carry its settings: pass the circuits as well")
        return carried
    listed = list(circuits) if isinstance(circuits, Iterable) else [circuits]
    if len(listed) != len(runs):
        raise ValueError(f"circuits has {len(listed)} entries, but result has {len(runs)}")
    settings = []
    for index, (run, circuit) in enumerate(zip(runs, listed, strict=True)):
        setting = _setting_in(getattr(circuit, "metadata", None))
        if setting is None:
            raise ValueError(
                f"circuits[{index}] must come from eigenphase.qiskit and keep its metadata"
            )
        if run.setting not in (None, setting):
            raise ValueError(
                f"circuits[{index}] has the setting {setting}, but result[{index}] was run with "
                f"{run.setting}: keep the circuits in the order that they ran"
            )
        settings.append(setting)
    return settings


def _width(setting: dict[str, Any]) -> int:
    return setting["bits"] if "bits" in setting else len(setting["k"])


def _checked(name: str, counts: Mapping[str, Any], width: int) -> list[tuple[str, int]]:
    for word in counts:
        if not isinstance(word, str) or len(word) != width or word.strip("01"):
            raise ValueError(f"{name} must count strings of {width} bits, not {word!r}")
    return [
        (word, checks.integer(f"{name}[{word!r}]", counts[word], 0, MAX_COUNT))
        for word in sorted(counts)
    ]
