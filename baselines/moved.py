"""Modules under the names that release 1.0 gave them.

Programs import those names, and pickles and Minari data sets store them.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class _OldNames(MetaPathFinder, Loader):
    """Loads a module only when it is asked for, since some bring in matplotlib."""

    def __init__(self, new_names: dict[str, str]) -> None:
        self._new_names = new_names

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._new_names else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_names[module.__name__])


def keep_old_names(package: str, moved: dict[str, str], **folders: str) -> None:
    """`moved` gives new names in full. Each of `folders` lists the modules that went into it."""
    new_names = {
        name: f"{package}.{folder}.{name}"
        for folder, names in folders.items()
        for name in names.split()
    }
    sys.meta_path.append(
        _OldNames({f"{package}.{old}": new for old, new in (new_names | moved).items()})
    )
