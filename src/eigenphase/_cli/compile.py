"""`eigenphase compile`: fill the cache of compiled code."""

import argparse

import eigenphase


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def execute(arguments: argparse.Namespace) -> None:
    print(f"The compiled code is in {eigenphase.compile(progress=not arguments.quiet)}")
