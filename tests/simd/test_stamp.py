"""A kernel's stamp changes with all that it can see, and with no wording."""

import ast
import os
import shutil
import sys
from collections import namedtuple
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest
from study_tools import output_of

import eigenphase
from eigenphase._simd import internals
from eigenphase._simd.reference import Reference
from eigenphase._simd.stamp import stamp

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

OTHER = """
FAR = 3
UNREAD = 4
"""
TOY = '''
import enum, math, numpy as np
from typing import NamedTuple
from eigenphase._simd.compiler import cold, inline, kernel, routine
from eigenphase._simd.lanes import DOUBLES, SINGLES
from eigenphase._simd.vectors import native

TERMS = {"decay": (0.5, "the decoherence length"), "offset": (0.25, "an angle")}
SCALE = TERMS["decay"][0] * 2
TABLE = np.arange(2000.0)
KEY = "mean"

class Pair(NamedTuple):
    """Two numbers."""
    low: float
    high: float = 7.0

class Flag(enum.IntEnum):
    LOST = 8

def named(symbol):
    return native(lambda x: DOUBLES, lambda c, builder, given, v: builder.call(symbol, v))

@named("llvm.floor")
def rounded(x):
    return x

@routine
def leaf(x, power=2):
    """Raise it."""
    return math.sin(x) ** power * SCALE + other.FAR if x in {11, 12} else leaf(x - 1)

@kernel
def toy(record):
    """Add them up."""
    if record.check < 0:
        raise ValueError("compiled in")
    inner = [leaf(x) for x in TABLE]  # A remark.
    return inner[0] + record[KEY] + record["spread"] + Pair(1.5).low + rounded(Flag.LOST)

def check(value):
    """Refuse it."""
    raise ValueError(f"{value} is wrong")
'''


def stamp_of(old="", new=""):
    assert not old or (OTHER + TOY).count(old) == 1
    other, toy = ModuleType("eigenphase.other"), {"__name__": "eigenphase.toy"}
    exec(OTHER.replace(old, new), vars(other))
    exec(TOY.replace(old, new), toy := toy | {"other": other})
    return stamp(toy["toy"])


@pytest.mark.parametrize(
    "edit",
    [
        ("x - 1", "x + 1"),
        ("math.sin", "math.cos"),
        ("power=2", "power=3"),
        ("{11, 12}", "{11, 13}"),
        ("1.5", "2.5"),
        ("(0.5,", "(0.75,"),
        ("FAR = 3", "FAR = 3.0"),
        ("np.arange(2000.0)", "np.arange(2000.0) + (np.arange(2000) == 1000)"),
        ("np.arange(2000.0)", "np.arange(2000.0).view(np.int64)"),
        ('"mean"', '"median"'),
        ('"spread"', '"width"'),
        ("record.check", "record.other"),
        ("compiled in", "built in"),
        ("high: float", "top: float"),
        ("= 7.0", "= 7.5"),
        ("low: float", "base: float"),
        ("LOST = 8", "LOST = 16"),
        ("llvm.floor", "llvm.ceil"),
        ("builder.call", "builder.invoke"),
        ("x: DOUBLES", "x: SINGLES"),
        ("@routine", "@inline"),
        ("@routine", "@cold"),
    ],
    ids=lambda edit: edit[1],
)
def test_what_a_kernel_sees_is_in_its_stamp(edit):
    assert stamp_of(*edit) != stamp_of()


@pytest.mark.parametrize(
    "words",
    ["decoherence length", "Two numbers", "Raise it", "Add them", "A remark", "Refuse", "is wrong"],
)
def test_wording_is_not(words):
    assert stamp_of(words, "other words") == stamp_of()


def test_nor_are_values_that_it_does_not_read_or_the_numbers_of_its_lines():
    edits = ("UNREAD = 4", "UNREAD = 5"), ("(0.25,", "(0.125,"), ("@kernel", "\n\n@kernel")
    assert {stamp_of(*edit) for edit in edits} == {stamp_of()}


def test_a_global_is_found_among_hundreds_of_names():
    body = "".join(f"x.a{i}, " for i in range(300))
    spaces = [{"__name__": "eigenphase.toy", "LAST": value} for value in (1, 2)]
    for space in spaces:
        exec(f"def toy(x): return {body} LAST", space)
    assert stamp(spaces[0]["toy"]) != stamp(spaces[1]["toy"])


def test_a_value_that_cannot_be_looked_into_matches_nothing():
    assert stamp(value := object()) != stamp(value)


def test_the_fields_of_an_argument_are_in_the_name_of_its_code():
    def target(fields):
        outer = namedtuple("Outer", "inner")((namedtuple("Inner", fields)(1.0, np.ones(1)[0]),))
        generator = numba.core.registry.cpu_target.target_context.codegen()
        return internals._target((Reference(numba.typeof(outer)),), generator)

    assert target("low high") == target("low high") != target("high low")


STAMPS = """
import eigenphase._compile
from eigenphase._simd import internals
for kept in internals._caches.values():
    print(kept._name, kept._stamp)
"""
COMPILED = {"kernel", "public_kernel", "public_routine", "function_pointer"}
COMPILED |= {"routine", "inline", "cold"}


def reword(node):
    """Change each docstring, and each string of several words that is not compiled in."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        node.value = node.value.replace(" ", "  ")
    compiled = {getattr(each, "id", "") for each in getattr(node, "decorator_list", [])} & COMPILED
    docstring = node.body[: bool(ast.get_docstring(node))] if compiled else []
    for child in docstring if compiled else ast.iter_child_nodes(node):
        reword(child)


@pytest.mark.slow
def test_no_wording_in_the_package_is_in_any_stamp(tmp_path):
    package = tmp_path / "eigenphase"
    source = Path(eigenphase.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    whole = ("compiler", "internals", "reference", "vectors", "stamp")  # These count as Numba does.
    for path in set(package.rglob("*.py")) - {package / "_simd" / f"{name}.py" for name in whole}:
        reword(tree := ast.parse(path.read_text("utf-8")))
        path.write_text(ast.unparse(tree), "utf-8")
    settings = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONHASHSEED": "random"}
    reworded = output_of(sys.executable, "-B", "-c", STAMPS, env=settings).stdout.splitlines()
    assert len(reworded) > 50
    assert reworded == output_of(sys.executable, "-c", STAMPS).stdout.splitlines()
