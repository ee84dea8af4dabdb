"""`eigenphase run`: a study or a sweep from a TOML file."""

import argparse
import atexit
import contextlib
import dataclasses
import json
import logging
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import eigenphase as ep
from eigenphase._cli.examples import examples
from eigenphase._cli.flags import add_judging, whole
from eigenphase._extras import require
from eigenphase._model.tables import aligned

_Work: TypeAlias = "ep.Study | ep.Sweep"

_OVERRIDES = ("trials", "experiments", "seed")
_INTERRUPTED = 130  # The exit status after Ctrl-C.
_DASK_LOGGERS = ("distributed", "tornado", "asyncio")


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the command."""
    names = list(examples())
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "study", nargs="?", metavar="STUDY", help="a TOML file, or a store to finish and report"
    )
    what.add_argument(
        "--example", choices=names, metavar="NAME", help=f"run one of: {', '.join(names)}"
    )
    what.add_argument("--list-examples", action="store_true", help="say what each example is")
    what.add_argument(
        "--show-example", choices=names, metavar="NAME", help="print an example, to start from"
    )
    changes = parser.add_argument_group("in place of the file's values")
    for name in _OVERRIDES:
        changes.add_argument(f"--{name}", type=whole, metavar="N")

    group = parser.add_argument_group("running")
    group.add_argument("--threads", type=whole, metavar="N", help="default: the usable cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument(
        "--out", metavar="FOLDER", help="store trials as they finish; the same command resumes"
    )
    stopping = group.add_mutually_exclusive_group()
    stopping.add_argument(
        "--max-failures", type=whole, metavar="N", help="end at the trial that is the Nth failure"
    )
    stopping.add_argument(
        "--cheapest",
        type=float,
        metavar="RATE",
        help="find the point of a sweep with the least total depth that fails within this rate",
    )

    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON instead of tables")
    group.add_argument("--csv", metavar="FILE", help="also write a row for each trial")
    add_judging(group)
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="draw a bar on standard error (default: on a terminal)",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Print examples, or run and report."""
    if arguments.list_examples:
        titles = (text.splitlines()[0].removeprefix("# ") for text in examples().values())
        print(aligned(zip(examples(), titles, strict=True)))
    elif arguments.show_example:
        print(examples()[arguments.show_example], end="")
    elif arguments.cheapest is not None:
        _report_cheapest(arguments)
    else:
        _run_and_report(arguments)


def _report_cheapest(arguments: argparse.Namespace) -> None:
    from eigenphase._cli.study_report import cheapest_report
    from eigenphase._model import checks
    from eigenphase._study.cheapest import cheapest_of

    rate = checks.real("--cheapest", arguments.cheapest, 0, 1, above=True)
    if arguments.out is not None or arguments.csv is not None:
        raise ValueError("--cheapest keeps no trials: leave out --out and --csv")
    if not isinstance(work := _overridden(_read(arguments)[0], arguments), ep.Sweep):
        raise ValueError("--cheapest chooses among the points of a sweep: list them under [sweep]")
    work._require_lengths(work.studies)
    with _explained(None), _cluster(arguments.scheduler) as client:
        options = {"threads": arguments.threads, "executor": client}
        i, best = cheapest_of(work.studies, arguments.tolerance, rate, arguments.phase, **options)
    print(cheapest_report(work.points[i], best, arguments))


def _run_and_report(arguments: argparse.Namespace) -> None:
    from eigenphase._cli.study_report import as_json, as_table
    from eigenphase._study.stopping import Options

    if arguments.csv is not None:
        _check_csv(arguments)
    work, out = _read(arguments)
    with _explained(out), _cluster(arguments.scheduler) as client:
        given = {name: vars(arguments)[name] for name in Options._fields if name in arguments}
        result, run = _overridden(work, arguments)._run(out, Options(**given, executor=client))
    if arguments.json:
        print(json.dumps(as_json(result, run, arguments), indent=2))
    else:
        print(as_table(result, run, arguments))
    if arguments.csv is not None:
        result.to_csv(arguments.csv)


def _check_csv(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail only after the run."""
    from eigenphase._files import path_of
    from eigenphase._study.store.claim import path_beside

    path = path_beside("--csv", arguments.csv)
    out = None if arguments.out is None else path_of("--out", arguments.out)
    if out is not None and out.is_relative_to(path):
        raise ValueError(f"--csv names {path}, which --out needs as a folder: name a file")
    made = path.parent == out
    if (path.exists() and not path.is_file()) or not (made or path.parent.is_dir()):
        raise ValueError(f"--csv must name a file in a folder that exists, not {path}")
    if arguments.study is not None and path == path_of("STUDY", arguments.study):
        raise ValueError(f"--csv would overwrite the study {path}: name another file")


def _read(arguments: argparse.Namespace) -> "tuple[_Work, str | None]":
    """What to run, and where to store it. Fills in the flags that say what a failure is."""
    from eigenphase._io.study_file import parse_study, read_study
    from eigenphase._study.summary import TOLERANCE
    from eigenphase._study.sweep import stored_criterion, stored_work

    stored = arguments.study is not None and os.path.isdir(arguments.study)
    judged = (stored and stored_criterion(arguments.study)) or {"tolerance": TOLERANCE}
    vars(arguments).update({n: x for n, x in judged.items() if vars(arguments)[n] is None})
    if arguments.example is not None:
        return parse_study(examples()[arguments.example], arguments.example), arguments.out
    path = Path(arguments.study)
    if stored:
        return stored_work(path), arguments.study if arguments.out is None else arguments.out
    if not path.exists():
        hint = f": for the example, write --example {path.stem}" if path.stem in examples() else ""
        raise ValueError(f"there is no file {path}{hint}")
    return read_study(path), arguments.out


def _overridden(work: _Work, arguments: argparse.Namespace) -> _Work:
    changes = {n: vars(arguments)[n] for n in _OVERRIDES if vars(arguments)[n] is not None}
    if isinstance(work, ep.Sweep):
        if "experiments" in changes.keys() & work.axes.keys():
            raise ValueError("--experiments cannot replace an axis of the sweep: edit the file")
        return ep.Sweep(dataclasses.replace(work.study, **changes), work.axes)
    return dataclasses.replace(work, **changes)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would start a cluster of its own.
        raise ValueError("--scheduler must be an address, such as tcp://127.0.0.1:8786")
    distributed = require("distributed", "dask")
    # A client that loses its scheduler logs tracebacks, which would bury the one line that says so.
    names = [name for name in logging.root.manager.loggerDict if name.startswith(_DASK_LOGGERS)]
    logs = [log for log in map(logging.getLogger, names) if not log.disabled]
    for log in logs:
        log.disabled = True
    try:
        with distributed.Client(address, set_as_default=False) as client:
            yield client
    finally:
        for log in logs:
            log.disabled = False


@contextlib.contextmanager
def _explained(out: str | None) -> Iterator[None]:
    """After Ctrl-C or a failure of the disk or the cluster, say what is kept."""
    from eigenphase._study.cluster import LostClusterError

    try:
        yield
    except LostClusterError:
        raise  # It says so itself.
    except (KeyboardInterrupt, OSError) as error:
        if out is not None and os.path.isdir(out):
            print(f"Finished trials are in {out}: the same command resumes.", file=sys.stderr)
        if isinstance(error, KeyboardInterrupt):
            atexit.register(_leave_compiler)
        raise


def _leave_compiler() -> None:
    """A compiler cannot be stopped, and shutting Python down around it takes seconds."""
    from eigenphase._study.executors import THREAD_NAME

    if any(thread.name == THREAD_NAME for thread in threading.enumerate()):
        sys.stderr.flush()
        os._exit(_INTERRUPTED)
