"""Lazy imports of optional dependencies."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module} is needed for this: install eigenphase with its '{extra}' extra "
            f"(in a clone, pip install '.[{extra}]')"
        ) from error
