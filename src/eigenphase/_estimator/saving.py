"""An estimator's state as arrays by trial, which say nothing of the lanes that it runs in."""

import json
from typing import Any

import numpy as np

from eigenphase import _files
from eigenphase._design import Amplitude, Heisenberg
from eigenphase._estimator.feeder import Feeder
from eigenphase._estimator.steering import Steering
from eigenphase._filter import points, posterior
from eigenphase._filter import state as layout
from eigenphase._filter.scope import ranges_of, scope_of
from eigenphase._model import checks
from eigenphase._model.limits import MAX_TRIALS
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
_ORDER = ("asked", "stale", "seen", "rebuilt", "skipped")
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
        header["heisenberg"] = steering.exact[0].k_max
    shots, record = feeder.record.table(), feeder.record
    header["record"] = {"form": record.form, "whole": record.whole}
    header["order"] = {name: int(getattr(feeder, name)) for name in _ORDER}
    if feeder.scope:
        header["points"] = {"window": feeder.scope.window}
    if steering.memories:
        header["memories"] = {name: x.shape[1] for name, x in steering.memories.items()}
    lanes = _in_lanes(feeder, steering).items()
    return {
        "header": np.array(json.dumps(header)),
        "past": steering.past(),
        "shots": shots.swapaxes(0, 1).copy(),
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
    scope = None
    if "amplitude" in header:
        header, arrays = _from_grid(header, arrays)
    if "points" in header:
        window = header["points"]["window"] and checks.window(header["points"]["window"])
        scope = scope_of(method, noise, ranges_of(method, noise, False), window)
    # A new filter has the right values in the lanes that no trial uses.
    feeder = Feeder(method, noise, scope, count, max(clock["experiments"], 1))
    state, record = feeder.state, feeder.record
    if scope:
        state.sheet[:] = _like("sheet", arrays["sheet"], state.sheet)
        checks.integers("panels", state.sheet[:, layout.PANELS], 0, state.panels.shape[1])
        checks.every("sheet", state.sheet, np.isfinite(state.sheet), "finite")
        for first in range(layout.AXES, state.sheet.shape[1], layout.AXIS_COLUMNS):
            state.sheet[:, first + layout.PLACE :][:, :2] = scope.axes.flat[
                first - layout.AXES + layout.PLACE :
            ][:2]
    kept = header.get("record", {"form": None, "whole": not clock["experiments"]})
    if kept["whole"] and kept["form"]:
        wanted = np.broadcast_to(0.0, (count, 4, *arrays["shots"].shape[2:3], kept["form"][0]))
        record.keep(
            _like("shots", arrays["shots"], wanted).swapaxes(0, 1).copy(), tuple(kept["form"])
        )
    record.whole = bool(kept["whole"])
    for name, value in header.get("order", {}).items():
        setattr(
            feeder, checks.choice("order", name, _ORDER), checks.integer(name, value, 0, _LATEST)
        )
    streams = np.zeros((len(state.mean), _STREAM_WORDS, LANES), np.uint64)
    for name, column in _CLOCK.items():
        state.clock[:, column] = clock[name]
    steering = Steering(feeder, streams)
    if "heisenberg" in header:
        design = Heisenberg(header["heisenberg"])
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


def _from_grid(header: dict[str, Any], arrays: _files.Arrays) -> tuple[Any, _files.Arrays]:
    """Format 3 has the posterior of `Amplitude` on an even grid, after its k, queries and ends."""
    from scipy.interpolate import CubicSpline

    design, grid = part_from("design", header["amplitude"]), arrays["grid"]
    (left, first, spacing), size, count = grid.T[1:4, :, None], grid.shape[1] - 4, 64
    centres = (np.arange(count) + 0.5) * size / count - 0.5
    panels, sheet = np.zeros((len(grid), count, 2, LANES)), np.zeros((len(grid), layout.AXES))
    spline = CubicSpline(np.arange(size), grid[:, 4:], axis=1)
    masses = np.abs(spline(centres[:, None] + points.NODES * size / count / 2)) * points.WEIGHTS
    panels[:, :, 1] = masses / masses.sum(axis=(1, 2), keepdims=True)
    panels[:, :, 0, points.CENTRE] = first + spacing * centres
    panels[:, :, 0, points.SHARE] = panels[:, :, 1].sum(axis=2)
    sheet[:, layout.PANELS], sheet[:, layout.HALF] = count, spacing[:, 0] * size / count / 2
    sheet[:, layout.INFORMATION] = 1 / arrays["variance"][:, 0]
    paid = np.hstack([design.queries - left, np.full_like(left, header["experiments"])])
    name = f"memory_{len(header.get('memories', {}))}"
    memories = header.get("memories", {}) | {design._label(): paid.shape[1]}
    new = {"panels": panels, "sheet": sheet, name: paid, "switched": arrays["switched"] + np.inf}
    new["lock"] = np.zeros((len(grid), 1, layout.LOCK_ROWS))
    return header | {"points": {"window": Amplitude._window}, "memories": memories}, arrays | new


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
        **({"lock": state.lock} if feeder.noise.diffusion or feeder.scope else {}),
        "streams": steering.streams,
        **{name: state.status[:, row] for name, row in _STATUS.items()},
    }


def _by_trial(state: layout.Filter, method: Method) -> _files.Arrays:
    """Views of shape (trials, …), without their padding."""
    done = int(state.clock[0, layout.DONE])
    if len(state.panels):
        return {
            "sheet": state.sheet,
            "panels": state.panels[:, : int(state.sheet[:, layout.PANELS].max())],
        }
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
