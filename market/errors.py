"""Every error that hullmarket raises on purpose, and how a list of messages is shown."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

PARTICULARS = re.compile(r"""((?<!\w)'[^\n]*?'(?!\w)|(?<![\w.])-?\d+(?:[-:.,]\d+)*(?:e[-+]?\d+)?|(?<=[a-z_])\d+\b)""")
"""Names in quotes, numbers and dates, in which messages of one sort differ."""
MOST_ALIKE = 3
"""Messages of one sort that are shown in full. Of more, so many are examples."""


def grouped(messages: Iterable[str]) -> list[str]:
    """The messages, with many of one sort as one line: the first, their count, and where the next differ from it."""
    sorts: dict[tuple[str, ...], list[list[str]]] = {}
    for message in dict.fromkeys(messages):
        parts = PARTICULARS.split(message)
        sorts.setdefault(tuple(parts[::2]), []).append(parts)
    lines: list[str] = []
    for first, *others in sorts.values():
        if len(others) < MOST_ALIKE:
            lines += map("".join, (first, *others))
        else:
            examples = "; ".join(_difference(other, first) for other in others[: MOST_ALIKE - 1])
            lines.append(f"{''.join(first)} (and {len(others):,} more like it, such as {examples})")
    return lines


def _difference(parts: list[str], first: list[str]) -> str:
    """Its first few particulars that differ, each with the word before it."""
    differing = [at for at in range(1, len(parts), 2) if parts[at] != first[at]][:3]
    words = ("".join(re.findall(r"[A-Za-z_]{1,30}[ =]?$", parts[at - 1][-31:])) + parts[at] for at in differing)
    return ", ".join(words)


class MarketError(Exception):
    """The base of every error that hullmarket raises on purpose, with a message written for its user."""


class InputError(MarketError):
    """The error for bad input, with all the faults that were found in it.

    Attributes:
        faults: A message for each fault.
        source: The file or study that has them, if that is known.
    """

    def __init__(self, faults: str | Iterable[str], source: str | None = None) -> None:
        self.faults = (faults,) if isinstance(faults, str) else tuple(faults)
        self.source = source
        prefix = f"{source}: " if source else ""
        if len(lines := grouped(self.faults)) == 1:
            super().__init__(prefix + lines[0])
        else:
            listing = "".join(f"\n  - {line}" for line in lines)
            super().__init__(f"{prefix}{len(self.faults):,} faults{listing}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults, self.source)


class SolverError(MarketError):
    """The solver failed or could not be used."""


class NoSolutionError(SolverError):
    """The solver stopped without a feasible solution."""


class InfeasibleError(NoSolutionError):
    """The solver proved that there is no solution."""


class NoDualsError(SolverError):
    """The solver stopped without the duals that prices are made of."""


class NotConvergedError(SolverError):
    """A hull method stopped short of its tolerance."""


class AuditError(MarketError):
    """A schedule breaks an offer or a system row, or misstates its cost."""


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Say in each error that is raised inside where it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(error.faults, source) from error
    except MarketError as error:
        error.args = (f"{source}: {error}",)  # callers may be waiting for its very class
        raise
