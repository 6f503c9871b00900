"""Match the names that people type. An exact name wins, and a loose one counts if it is the only match."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from market.base.options import choices, question, suggestion
from market.errors import MOST_ALIKE

MOST_NAMED = 40


def key_of(text: Any) -> str:
    """What a header or a name is matched by loosely: letter case, spaces and hyphens do not count."""
    return re.sub(r"[\s_-]+", "_", label_of(text).casefold())


def label_of(cell: Any) -> str:
    """A cell as a name. A workbook may hold the bus 101 as the number 101.0."""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return " ".join(unicodedata.normalize("NFC", text).split())


class Names:
    """The known names of one sort."""

    def __init__(self, noun: str, known: Iterable[str]) -> None:
        self._noun, self._known = noun, dict.fromkeys(known)
        self._by_key: dict[str, list[str]] = defaultdict(list)
        for name in self._known:
            self._by_key[key_of(name)].append(name)
        self._taken_for: dict[str, str] = {}

    def candidates(self, name: str) -> list[str]:
        return [name] if name in self._known else self._by_key.get(key_of(name), [])

    def meant(self, name: str) -> str:
        """The known name that this one stands for. Any other stays as it is, for its reader to refuse."""
        found = self.candidates(name)
        if len(found) == 1 and found[0] != name:
            self._taken_for[name] = found[0]
        return self._taken_for.get(name, name)

    @property
    def notes(self) -> list[str]:
        pairs = [f"'{typed}' as '{known}'" for typed, known in self._taken_for.items()]
        return [f"read the {self._noun} {first_few(pairs)}"] if pairs else []


def first_few(entries: list[str], shown: int = 5) -> str:
    more = f", and {len(entries) - shown:,} more" if len(entries) > shown else ""
    return ", ".join(entries[:shown]) + more


def quoted_few(names: Iterable[str]) -> str:
    return first_few([f"'{name}'" for name in names])


def unknown_names(names: list[str], known: Iterable[str], one: str, many: str, shown: int = MOST_NAMED) -> list[str]:
    """A fault for each name, or one for all if they are so many that a listing would hide some as alike.

    `one` and `many` are the faults' words, with `{}` for the names. `shown` limits the known names that are listed.
    """
    known = list(known)
    if len(names) <= MOST_ALIKE:
        return [one.format(f"'{name}'") + f": {suggestion(name, known, shown)}" for name in names]
    hints = [question(name, known) for name in names[:MOST_NAMED]]
    entries = [f"'{name}' ({hint})" if hint else f"'{name}'" for name, hint in zip(names, hints, strict=False)]
    fault = many.format(first_few([*entries, *names[MOST_NAMED:]], MOST_NAMED))
    return [fault if all(hints) else f"{fault}: {choices(known, shown)}"]


class Remarks:
    """What is said of elements as they are read. One note lists all the names of which the same is said."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, what: str, name: str) -> None:
        self._names[what][name] = None

    @property
    def notes(self) -> list[str]:
        return [f"{what}: {quoted_few(names)}" for what, names in self._names.items()]
