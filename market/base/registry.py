"""Name-to-class registries that users extend."""

from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import entry_points
from numbers import Number
from typing import Any, Generic, TypeVar, cast

from market.base.options import plain, suggestion, validated
from market.errors import InputError

T = TypeVar("T")


class Registry(Generic[T]):
    """Finds a class among the built-in ones, in an entry point group, or by a `module:Class` name."""

    def __init__(self, noun: str, base: Any, group: str, built_in: Mapping[str, str]) -> None:
        self._noun = noun
        self._base = base
        self._group = group
        self.built_in = tuple(built_in)
        self._entries: dict[str, str | type[T]] = dict(built_in)

    def register(self, name: str, implementation: type[T]) -> None:
        """Add a class for this process only; workers of a batch need an entry point or `module:Class`."""
        self._entries[name] = implementation

    def names(self) -> list[str]:
        return list(self._entries | self._installed())

    def get(self, name: str) -> type[T]:
        entry = self._entries.get(name) or (name if ":" in name else self._installed().get(name))
        if entry is None:
            raise InputError(f"unknown {self._noun} '{name}': {suggestion(name, self.names())}")
        found = self._load(entry) if isinstance(entry, str) else entry
        if not (isinstance(found, type) and issubclass(found, self._base)):
            raise InputError(f"{self._noun} '{name}' must be a subclass of {self._base.__name__}")
        return cast(type[T], found)

    def name_of(self, implementation: type[T]) -> str:
        """A name by which another process finds the class, if its module can be imported there."""
        target = f"{implementation.__module__}:{implementation.__qualname__}"
        return next((name for name, own in (self._entries | self._installed()).items() if own == target), target)

    def create(self, name: str, /, **options: Any) -> T:
        implementation: Any = self.get(name)
        numbers = {key: plain(value) if isinstance(value, Number) else value for key, value in options.items()}
        try:
            return cast(T, validated(implementation, numbers, noun="option"))
        except InputError as error:
            raise InputError(f"{self._noun} '{name}': {fault}" for fault in error.faults) from None

    def _installed(self) -> dict[str, str]:
        return {point.name: point.value for point in entry_points(group=self._group)}

    def _load(self, target: str) -> Any:
        module, _, attribute = target.partition(":")
        try:
            return getattr(import_module(module), attribute)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"cannot load {self._noun} '{target}': {error}") from error
