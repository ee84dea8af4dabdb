"""The `eigenphase` command. Subcommands import NumPy and Numba only once they execute."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from eigenphase._cli.wording import explained
from eigenphase._version import VERSION

_COMMANDS: dict[str, str] = {
    "run": "Simulate a study or a sweep, and report how well its phases were recovered.",
    "fit": "Estimate phases and energies from a file of measured data.",
    "plot": "Draw the errors, spectrum and trajectories of a stored result.",
    "reproduce": "Redo the figures and tables of the paper, and compare them.",
    "compile": "Compile all the numerical code now, and keep it for later runs.",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eigenphase", description="Bayesian quantum phase estimation."
    )
    parser.add_argument("--version", action="version", version=f"eigenphase {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        module = import_module(f"eigenphase._cli.{name}")
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.describe(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. The exit status is 2 for bad input and 130 after Ctrl-C."""
    arguments = _parser().parse_args(argv)

    def say(text: str) -> None:
        print(f"eigenphase {arguments.command}: {text}", file=sys.stderr)

    def warn(warning: Any, *place: Any, **more: Any) -> None:
        say(f"warning: {warning}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn  # type: ignore[assignment]
            arguments.execute(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left; keep the interpreter from failing on its own last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, MemoryError) as error:
        say(explained(error, arguments))
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    return 0
