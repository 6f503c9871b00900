"""Name-to-class registries that users extend."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, Generic, TypeVar, cast

from pydantic import BaseModel, ConfigDict, ValidationError

from market.errors import InputError


class Options(BaseModel):
    """Base of whatever is configured by name: its fields are its options."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


T = TypeVar("T", bound=Options)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the first few."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=1):
        return f"did you mean '{nearest[0]}'?"
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


class Registry(Generic[T]):
    """Finds a class among the built-in ones, in an entry point group, or by a `module:Class` name."""

    def __init__(self, noun: str, base: Any, group: str, built_in: Mapping[str, str]) -> None:
        self._noun = noun
        self._base = base
        self._group = group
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

    def create(self, name: str, /, **options: Any) -> T:
        implementation = self.get(name)
        try:
            return implementation(**options)
        except ValidationError as error:
            faults = [self._describe(name, implementation, fault) for fault in error.errors()]
            raise InputError(faults) from None

    def _describe(self, name: str, implementation: type[T], fault: Mapping[str, Any]) -> str:
        option = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            remedy = suggestion(option, implementation.model_fields) if implementation.model_fields else "it takes none"
            return f"{self._noun} '{name}': unknown option '{option}': {remedy}"
        message = fault["msg"].removeprefix("Value error, ").replace("Tuple should", "should")
        return f"{self._noun} '{name}': {option + ': ' if option else ''}{message.replace(' after validation', '')}"

    def _installed(self) -> dict[str, str]:
        return {point.name: point.value for point in entry_points(group=self._group)}

    def _load(self, target: str) -> Any:
        module, _, attribute = target.partition(":")
        try:
            return getattr(import_module(module), attribute)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"cannot load {self._noun} '{target}': {error}") from error
