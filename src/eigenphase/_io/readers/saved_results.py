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
from eigenphase._io.readers.arrays import take_stated
from eigenphase._io.readers.reading import Reading, listing, unpacking
from eigenphase._model import checks
from eigenphase._model.limits import MAX_COUNT

_MOST_BYTES = 2**30  # Of one unpacked array.
_MOST_BITS = 2**16  # Of one register: far more than any device has.


class _Run(NamedTuple):
    """`registers` names that of each bit of an outcome, from the left."""

    registers: tuple[str, ...]
    counts: dict[str, int]
    metadata: dict[str, Any]


def saved_records(document: Any, reading: Reading) -> list[dict[str, Any]]:
    """Each circuit's number, metadata and counts. There are none in any other kind of JSON."""
    with unpacking("Qiskit result"):
        runs = dict(enumerate(_runs(document)))
    if runs and ("circuit" in reading.where or len({x.registers for x in runs.values()}) > 1):
        chosen = reading.choose("circuit", list(map(str, runs)))
        runs = {chosen: runs[chosen]}
    records, kept = [], _kept_bits(list(runs.values()), reading) if runs else []
    for number, run in runs.items():
        counts: Counter[str] = Counter()
        for word, count in run.counts.items():
            counts["".join(word[i] for i in kept)] += count
        entries = run.metadata | ({"circuit": number} if len(runs) > 1 else {})
        if isinstance(own := entries.pop(METADATA, None), dict):
            reading.stated["bit_order"] = reading.stated["bit_order"] or "msb-first"
            entries |= own
        roles = {key: reading.meaning(key).role for key in take_stated(entries, reading)}
        # Without a shift, a "depth" is that of the circuit.
        settings = reading.columns or "beta" in roles.values()
        wanted = (key for key, role in roles.items() if settings or not role or key == "k")
        records.append({key: entries[key] for key in wanted} | {"counts": dict(counts)})
    return records


def _runs(value: Any) -> Iterator[_Run]:
    entries = value if isinstance(value, dict) else {}
    if entries.get("__type__") in ("SamplerPubResult", "PubResult"):
        yield _sampled(value["__value__"])
    elif isinstance(header := entries.get("header"), dict) and header.get("creg_sizes"):
        counts = (value["data"].get("counts") or Counter(value["data"]["memory"])).items()
        numbers = {int(x.replace(" ", ""), 16 if x[:2] == "0x" else 2): n for x, n in counts}
        yield _run(dict(header["creg_sizes"][::-1]), numbers, header.get("metadata"))
    elif isinstance(value, dict | list):
        for item in entries.values() or value:
            if type(item) in (dict, list):
                yield from _runs(item)


def _sampled(result: dict[str, Any]) -> _Run:
    """A sampler's result, with an array of bytes for each register: (shots, bytes), big-endian."""
    data, sizes, bits = result["data"]["__value__"], {}, []
    for name in reversed(data["field_names"]):
        if (field := data["fields"][name])["__type__"] != "BitArray":
            raise ValueError(f"{name!r} holds no bits: run a sampler, and not an estimator")
        packed = base64.b64decode(field["__value__"]["array"]["__value__"])
        array = np.load(io.BytesIO(zlib.decompressobj().decompress(packed, _MOST_BYTES)))
        if array.size != array.shape[-2] * array.shape[-1]:
            raise ValueError("it sweeps parameters: save the counts of each with its k and beta")
        sizes[name] = field["__value__"]["num_bits"]
        bits.append(np.unpackbits(array.reshape(array.shape[-2:]), axis=1)[:, -sizes[name] :])
    counts = {int(x, 2): n for x, n in Counter(map(bytes, np.hstack(bits) + ord("0"))).items()}
    return _run(sizes, counts, (result.get("metadata") or {}).get("circuit_metadata"))


def _run(sizes: dict[str, Any], counts: dict[int, Any], metadata: Any) -> _Run:
    names = [x for x in sizes for _ in range(checks.integer("a size", sizes[x], 1, _MOST_BITS))]
    if max(counts) >> len(names):
        raise ValueError(f"an outcome does not fit in registers of the sizes {sizes}")
    words = {
        f"{x:0{len(names)}b}": checks.integer("a count", counts[x], 0, MAX_COUNT) for x in counts
    }
    return _Run(tuple(names), words, dict(metadata or {}))


def _kept_bits(runs: list[_Run], reading: Reading) -> list[int]:
    """Of the registers that the caller names; or of our own circuits'; or of all but idle ones."""
    owners = runs[0].registers
    kept = names = list(dict.fromkeys(owners))
    if any(isinstance(name, str) for name in reading.keep_bits):
        kept, reading.keep_bits = reading.keep_bits, []
        if not set(kept) <= set(names):
            raise ValueError(f"it has the registers {listing(names)}, not {kept}")
    elif reading.keep_bits or reading.stated["bits"] == len(owners):
        pass
    elif METADATA in runs[0].metadata and REGISTER in names:
        kept = [REGISTER]
    elif len(names) < len(owners):  # Registers of one bit each are the rounds of one outcome.
        live = {
            owners[i] for x in runs for word in x.counts for i in range(len(word)) if word[i] == "1"
        }
        if len(kept := [name for name in names if name in live] or names) > 1:
            remedy = f"choose among them with keep_bits (--keep-bits {kept[-1]})"
            reading.doubts.append(f"the registers {listing(kept)} were read as one: {remedy}")
    reading.ignored += [f"register {name!r}" for name in names if name not in kept]
    return [i for name in kept for i, owner in enumerate(owners) if owner == name]
