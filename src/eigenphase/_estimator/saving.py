"""An estimator's state as arrays by trial, which say nothing of the lanes that it runs in."""

import json
from typing import Any

import numpy as np

from eigenphase import _files
from eigenphase._design import DESIGNS
from eigenphase._estimator.feeder import Feeder
from eigenphase._estimator.steering import Steering
from eigenphase._filter import posterior
from eigenphase._filter import state as layout
from eigenphase._model import checks
from eigenphase._model.limits import MAX_TRIALS
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._simd.lanes import LANES, Array, aligned
from eigenphase._specification.plain import part_from, to_plain

Parts = tuple[Feeder, Steering, int | None]

_STATUS = {
    "evidence": layout.EVIDENCE,
    "log_evidence": layout.LOG_EVIDENCE,
    "broken": layout.BROKEN,
    "last_k": layout.LAST_K,
}
_CLOCK = {"experiments": layout.DONE, "next_solve": layout.NEXT_SOLVE}
_STREAM_WORDS = 4
_LATEST = 2**62  # A clock that an int64 can still count on from.


def pack(feeder: Feeder, steering: Steering, trials: int | None) -> _files.Arrays:
    """All that an `Estimator` holds, sharing no memory with it."""
    method, state = feeder.method, feeder.state
    header = _files.stamp("estimator") | {
        "method": to_plain(method),
        "noise": to_plain(feeder.noise),
        "trials": trials,
        **{name: int(state.clock[0, column]) for name, column in _CLOCK.items()},
    }
    if steering.exact:
        design = steering.exact[0]
        plain = to_plain(design)
        header[plain["kind"]] = plain[design._saved_by] if design._saved_by else plain
    if steering.memories:
        header["memories"] = {name: x.shape[1] for name, x in steering.memories.items()}
    lanes = _in_lanes(feeder, steering).items()
    return {
        "header": np.array(json.dumps(header)),
        "past": steering.past(),
        **{name: posterior.from_lanes(values, len(state.series)) for name, values in lanes},
        **{name: values.copy() for name, values in _by_trial(state, method).items()},
    }


def unpack(arrays: _files.Arrays, source: object) -> Parts:
    """What `pack` was given. Every shape is checked, because the kernels check none."""
    header = json.loads(str(arrays.get("header", "null")))
    _files.check_stamp(header, "estimator", source)
    try:
        return _restored(header, arrays)
    except KeyError as error:
        raise _files.DamagedError(f"{source} is damaged: it has no {error}") from None
    except ValueError as error:
        raise ValueError(f"{source} cannot be restored: {error}") from None


def _restored(header: dict[str, Any], arrays: _files.Arrays) -> Parts:
    method, noise = part_from("method", header["method"]), part_from("noise", header["noise"])
    trials = header["trials"]
    count = 1 if trials is None else checks.integer("trials", trials, 1, MAX_TRIALS)
    clock = {name: checks.integer(name, header[name], 0, _LATEST) for name in _CLOCK}
    room = max(clock["experiments"], 1)
    require_memory(count * posterior.filter_bytes(method, room), "it", "use a larger machine")
    # A new filter has the right values in the lanes that no trial uses.
    state = posterior.new_filter(method, count, room)
    streams = np.zeros((len(state.mean), _STREAM_WORDS, LANES), np.uint64)
    for name, column in _CLOCK.items():
        state.clock[:, column] = clock[name]
    feeder = Feeder(method, noise, state)
    steering = Steering(feeder, streams)
    for kind in DESIGNS.keys() & header.keys():
        field = DESIGNS[kind]._saved_by
        design = part_from("design", {"kind": kind, field: header[kind]} if field else header[kind])
        steering.exact = design, design._plan(method, noise, streams)
    for name, rows in header.get("memories", {}).items():
        steering.memories[name] = aligned(len(streams), checks.integer(name, rows, 0, 2**17), LANES)
    if "past" in arrays:  # Format versions 1 and 2 lack it.
        steering.depth, *steering.last = _like("past", arrays["past"], steering.past()).T.copy()
    group, lane = np.divmod(np.arange(count), LANES)
    for name, lanes in _in_lanes(feeder, steering).items():
        lanes[group, ..., lane] = _like(name, arrays[name], lanes[group, ..., lane])
    for name, values in _by_trial(feeder.state, method).items():
        values[:] = _like(name, arrays[name], values)
    return feeder, steering, None if trials is None else count


def _in_lanes(feeder: Feeder, steering: Steering) -> _files.Arrays:
    """Views of shape (groups, …, LANES), by their saved names."""
    state = feeder.state
    return {
        **(steering.exact[0]._saved(steering.exact[1]) if steering.exact else {}),
        **{f"memory_{i}": rows for i, rows in enumerate(steering.memories.values())},
        "mean_turns": state.mean,
        "variance": state.variance,
        "weight": state.weight,
        "switched": state.switched,
        "model": state.model,
        **({"lock": state.lock} if feeder.noise.diffusion else {}),
        "streams": steering.streams,
        **{name: state.status[:, row] for name, row in _STATUS.items()},
    }


def _by_trial(state: layout.Filter, method: Method) -> _files.Arrays:
    """Views of shape (trials, …), without their padding."""
    done = int(state.clock[0, layout.DONE])
    return {
        "series": state.series[..., : method.terms + 1],
        "history": state.history[..., : min(done, method.history or done)],
    }


def _like(name: str, saved: Array, wanted: Array) -> Array:
    if saved.shape != wanted.shape or not np.can_cast(saved.dtype, wanted.dtype, "equiv"):
        raise ValueError(
            f"{name} must be {wanted.dtype} of shape {wanted.shape}, not {saved.dtype} of shape "
            f"{saved.shape}"
        )
    return saved
