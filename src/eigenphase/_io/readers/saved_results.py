"""Results that Qiskit and IBM Runtime saved as JSON, as a record for each circuit.

Runtime's own decoder is not used: it needs the whole SDK, and builds objects that a file names.
"""

import base64
import io
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from eigenphase._io import METADATA, REGISTER
from eigenphase._io.readers.reading import Reading, listing, unpacking
from eigenphase._model import checks
from eigenphase._model.limits import MAX_COUNT, MAX_ROUNDS

_MOST_BYTES = 2**30  # Of one unpacked array.
_MOST_BITS = 2**16  # Of one register: far more than any device has.


class _Run(NamedTuple):
    """`counts` pairs the bits of each register with a count. `sizes` goes from left to right."""

    sizes: dict[str, int]
    counts: list[tuple[dict[str, str], int]]
    metadata: dict[str, Any]


def saved_records(document: Any, reading: Reading) -> list[dict[str, Any]]:
    """Each circuit's number, metadata and counts. There are none in any other kind of JSON."""
    with unpacking(reading.name, "Qiskit result"):
        runs = dict(enumerate(_runs(document)))
    if not runs:
        return []
    if "circuit" in reading.where or len({tuple(run.sizes.items()) for run in runs.values()}) > 1:
        chosen = reading.choose("circuit", list(map(str, runs)))
        runs = {chosen: runs[chosen]}
    kept = _kept_registers(list(runs.values()), reading)
    records = []
    for number, run in runs.items():
        counts: Counter[str] = Counter()
        for bits, count in run.counts:
            counts["".join(bits[name] for name in kept)] += count
        label = {"circuit": number} if len(runs) > 1 else {}
        records.append({**label, **_described(run, reading), "counts": dict(counts)})
    return records


def _described(run: _Run, reading: Reading) -> dict[str, Any]:
    """A circuit's metadata as columns. That of our own circuits also settles the bits."""
    entries = dict(run.metadata)
    if isinstance(own := entries.pop(METADATA, None), dict):
        if "bits" not in own:
            reading.bit_order = reading.bit_order or "msb-first"
        elif not reading.keep_bits:
            bits = checks.integer(f"{reading.name}: bits", own["bits"], 1, MAX_ROUNDS)
            reading.state("bits", bits, reading.name)
        if "taper" in own:
            reading.state("taper", own["taper"], reading.name)
        entries |= {key: value for key, value in own.items() if key != "taper"}
    # Without a shift, a "depth" is that of the circuit.
    roles = {key: reading.role(key) for key in entries if key != "bits"}
    settings = reading.columns or "beta" in roles.values()
    return {key: entries[key] for key, role in roles.items() if settings or not role or key == "k"}


def _runs(value: Any) -> Iterator[_Run]:
    entries = value if isinstance(value, dict) else {}
    if entries.get("__type__") in ("SamplerPubResult", "PubResult"):
        yield _sampled(value["__value__"])
    elif isinstance(entries.get("header"), dict) and value["header"].get("creg_sizes"):
        yield _counted(value["data"], value["header"])
    elif isinstance(value, dict | list):
        for item in entries.values() or value:
            if isinstance(item, dict | list):
                yield from _runs(item)


def _counted(data: dict[str, Any], header: dict[str, Any]) -> _Run:
    """A backend's result. The first register holds the lowest bits of each hexadecimal key."""
    counts = (data.get("counts") or Counter(data["memory"])).items()
    numbers = [(int(key.replace(" ", ""), 16 if key[:2] == "0x" else 2), n) for key, n in counts]
    return _run(dict(header["creg_sizes"][::-1]), numbers, header.get("metadata"))


def _sampled(result: dict[str, Any]) -> _Run:
    """A sampler's result, with an array of bytes for each register: (shots, bytes), big-endian."""
    registers, outcomes = {}, None
    data = result["data"]["__value__"]
    for name in reversed(data["field_names"]):
        field = data["fields"][name]
        if field["__type__"] != "BitArray":
            raise ValueError(f"{name!r} holds no bits: run a sampler, and not an estimator")
        packed = base64.b64decode(field["__value__"]["array"]["__value__"])
        array = np.load(io.BytesIO(zlib.decompressobj().decompress(packed, _MOST_BYTES)))
        if array.size != array.shape[-2] * array.shape[-1]:
            raise ValueError("it sweeps parameters: save the counts of each with its k and beta")
        registers[name] = width = field["__value__"]["num_bits"]
        bits = np.unpackbits(array.reshape(array.shape[-2:]), axis=1)[:, -width:]
        outcomes = bits if outcomes is None else np.hstack([outcomes, bits])
    rows = Counter(map(bytes, np.ascontiguousarray(outcomes) + ord("0")))
    counts = [(int(row, 2), count) for row, count in rows.items()]
    return _run(registers, counts, (result.get("metadata") or {}).get("circuit_metadata"))


def _run(sizes: dict[str, Any], counts: list[tuple[int, Any]], metadata: Any) -> _Run:
    sizes = {str(key): checks.integer("a size", n, 1, _MOST_BITS) for key, n in sizes.items()}
    found = []
    for number, count in counts:
        bits = {}
        for name, size in reversed(sizes.items()):
            number, bits[name] = number >> size, f"{number % 2**size:0{size}b}"
        if number:
            raise ValueError(f"an outcome does not fit in registers of the sizes {sizes}")
        found.append((bits, checks.integer("a count", count, 0, MAX_COUNT)))
    return _Run(sizes, found, dict(metadata or {}))


def _kept_registers(runs: list[_Run], reading: Reading) -> list[str]:
    """Those that the caller names; or that of our own circuits; or all but the idle ones."""
    registers, width = runs[0].sizes, sum(runs[0].sizes.values())
    kept, why = list(registers), ""
    if any(isinstance(name, str) for name in reading.keep_bits):
        kept, reading.keep_bits = reading.keep_bits, []
        if not set(kept) <= registers.keys():
            raise ValueError(f"{reading.name} has the registers {listing(registers)}, not {kept}")
    elif reading.keep_bits or reading.bits == width:
        pass
    elif METADATA in runs[0].metadata and REGISTER in registers:
        kept = [REGISTER]
    elif len(registers) < width:  # Registers of one bit each are the rounds of one outcome.
        shots = [bits for run in runs for bits, _ in run.counts]
        kept = [name for name in registers if any("1" in bits[name] for bits in shots)] or kept
        why = " (zero in every shot)"
        if len(kept) > 1:
            reading.doubts.append(
                f"the registers {listing(kept)} were read as one outcome: choose among them with "
                f"keep_bits (--keep-bits {kept[-1]})"
            )
    reading.ignored += [f"register {name!r}{why}" for name in registers if name not in kept]
    return kept
