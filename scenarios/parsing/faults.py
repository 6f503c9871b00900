"""Gather the faults of an input, and read its limits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Annotated, Any

from pydantic import BeforeValidator, WrapValidator

from market.errors import InputError


def is_unlimited(value: Any) -> bool:
    """Whether a cell or a key says "no limit" by an infinity, however it is spelt."""
    if isinstance(value, str):
        return value.strip().casefold().removeprefix("+") in ("inf", "infinity", "∞")
    return isinstance(value, float) and value == inf


def _none_if_unlimited(value: Any) -> Any:
    return None if is_unlimited(value) else value


def _limit(value: Any, as_number: Callable[[Any], float]) -> float:
    return inf if value is None or is_unlimited(value) else as_number(value)


NO_LIMIT = BeforeValidator(_none_if_unlimited)
"""Marks a limit, in which an infinity is the same as leaving it out."""
INFINITE = WrapValidator(_limit)
"""Marks a limit that has another default, so that an infinity has to be kept."""
LIMIT = Annotated[float, INFINITE]
"""A limit in JSON, where null and infinity stand for none."""


class Faults(list[str]):
    """Gathers the faults of several steps, so that the user sees them all at once."""

    @contextmanager
    def gather(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            where = f"{error.source}: " if error.source else ""
            self.extend(prefix + where + fault for fault in error.faults)

    def raise_any(self, source: str | None = None) -> None:
        if self:
            raise InputError(dict.fromkeys(self), source)


@contextmanager
def in_source(source: str) -> Iterator[None]:
    """Faults that are raised within are those of this file or folder. One of a file in that folder names both."""
    try:
        yield
    except InputError as error:
        inner = f"{error.source}: " if error.source not in (None, source) else ""
        raise InputError((inner + fault for fault in error.faults), source) from None
