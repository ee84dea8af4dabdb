"""The modules that the pickles of earlier releases name, which must keep opening."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_OF_STUDIES = (
    "matching",
    "result",
    "sources",
    "store",
    "store.blocks",
    "study",
    "summary",
    "sweep",
)
# Where the classes of each are now. An empty name stands for the public namespace.
_HOMES = {
    "_drivers": "",
    "_drivers.estimator": "",
    **{f"_drivers.{name}": f"._study.{name}" for name in _OF_STUDIES},
    "_filter.estimator": "",
    "_fit.bound": "",
    "_model.design": "",
    "_model.schedule": "",
    "_model.study": "._specification.study",
}


class _Moved(ModuleType):
    __path__: list[str] = []  # noqa: RUF012

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that look through all modules must not load these.
            raise AttributeError(name)
        home = _HOMES[self.__name__.removeprefix("eigenphase.")]
        return getattr(import_module(f"eigenphase{home}"), name)


def register() -> None:
    """Make the old names importable."""
    sys.modules.update({f"eigenphase.{old}": _Moved(f"eigenphase.{old}") for old in _HOMES})
