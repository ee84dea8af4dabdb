"""Imports point one way between packages, and make no circle between modules."""

import ast
import graphlib
from pathlib import Path

import eigenphase

ROOT = Path(eigenphase.__file__).parent
# Each may import from those on the lines above it.
LAYERS = [
    {"_version", "_extras", "_progress", "_advice", "_helper_main"},
    {"_files"},
    {"_model", "_simd"},
    {"_filter", "_helper"},
    {"_measurement"},
    {"_fit"},
    {"_design"},
    {"_specification"},
    {"_estimator", "_study"},
    {"_io", "_plot"},
    {"baselines", "kernels", "plot", "problems", "qiskit"},
    {"_compile"},
    {""},  # The public namespace.
    {"_paper"},
    {"_cli"},
    {"__main__"},
]
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports(path):
    """Those inside functions and those for type checking count too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else node.module


GRAPH = {module: set(imports(path)) for module, path in MODULES.items()}


def package(module):
    return [*module.split("."), ""][1]


def test_imports_point_up_the_layers():
    level = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    wrong = [
        (module, other)
        for module, others in GRAPH.items()
        for other in others & MODULES.keys()
        if package(other) != package(module) and level[package(other)] >= level[package(module)]
    ]
    assert wrong == []


def test_there_is_no_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) >= MODULES.keys()


def test_only_the_new_types_and_one_file_reach_into_numba():
    inside = {name for name, path in MODULES.items() if "numba.core" in path.read_text("utf-8")}
    assert inside == {
        f"eigenphase._simd.{name}" for name in ("internals", "lanes", "reference", "vectors")
    }
