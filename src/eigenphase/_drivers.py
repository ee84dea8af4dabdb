"""The module names in the pickles of the first release, which must keep opening."""

import sys
from importlib import import_module

_HOMES = {
    "estimator": "_filter",
    "matching": "_study",
    "result": "_study",
    "sources": "_study",
    "store": "_study",
    "store.blocks": "_study",
    "study": "_study",
    "summary": "_study",
    "sweep": "_study",
}

for _name, _home in _HOMES.items():
    sys.modules[f"{__name__}.{_name}"] = import_module(f"eigenphase.{_home}.{_name}")
