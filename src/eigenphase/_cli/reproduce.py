"""`eigenphase reproduce`: the paper's figures and tables, beside the published ones."""

import argparse
from pathlib import Path

from eigenphase._extras import require
from eigenphase._paper.catalogue import NAMES, select


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "items",
        metavar="ITEM",
        nargs="*",
        help=f"{NAMES}, a figure such as fig4, or a panel such as fig4b (default: all)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        required=True,
        help="for the pictures, numbers and report; what it holds finished is not redone",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="fewer trials and experiments, in files whose names end in -quick",
    )
    parser.add_argument("--threads", type=int, help="default: one for each core")


def execute(arguments: argparse.Namespace) -> None:
    items, folder = select(arguments.items), Path(arguments.out).expanduser()
    if not arguments.out or (folder.exists() and not folder.is_dir()):
        raise ValueError(f"--out must name a folder, not {arguments.out!r}")
    if arguments.threads is not None and arguments.threads < 1:
        raise ValueError(f"--threads must be at least 1, not {arguments.threads}")
    require("matplotlib", "plot")
    from eigenphase._paper.lab import FULL, QUICK
    from eigenphase._paper.runner import reproduce

    if arguments.quick:
        print("Quick run: fewer trials and experiments than the paper's.")
    report = reproduce(folder, items, QUICK if arguments.quick else FULL, arguments.threads)
    print(f"The report is {report}")
