"""Import paths that earlier releases offered, and where each now leads. Every package loads this table first."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED = {
    "scenarios.tables.sheets:Workbook": "scenarios.tables.workbook:Workbook",
}
"""A module leads to the same module object. A `module:name` leads to what no longer stands in that module."""


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Alias())
        spec = PathFinder.find_spec(name, path) if name in _WITH_MOVED_NAMES else None
        if spec and spec.loader:
            spec.loader = _WithMovedNames(spec.loader)
        return spec


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        """An import yields whatever `sys.modules` holds afterwards."""
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _WithMovedNames(Loader):
    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_moved_name, module.__name__)


def _moved_name(module: str, name: str) -> Any:
    if (target := _NAMES.get((module, name))) is None:
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    return getattr(import_module(target[0]), target[1])


def _split(path: str) -> tuple[str, str]:
    module, name = path.split(":")
    return MOVED.get(module, module), name


_NAMES = {_split(old): _split(new) for old, new in MOVED.items() if ":" in old}
_WITH_MOVED_NAMES = {module for module, _ in _NAMES}
sys.meta_path.insert(0, _Finder())
