"""Every error that hullmarket raises on purpose."""

from collections.abc import Iterable
from typing import Any


class MarketError(Exception):
    """Base of the errors whose message is written for the user."""


class InputError(MarketError):
    """Bad input, with all the faults that were found in it."""

    def __init__(self, faults: str | Iterable[str], source: str | None = None) -> None:
        self.faults = (faults,) if isinstance(faults, str) else tuple(faults)
        self.source = source
        prefix = f"{source}: " if source else ""
        if len(self.faults) == 1:
            super().__init__(prefix + self.faults[0])
        else:
            listing = "".join(f"\n  - {fault}" for fault in self.faults)
            super().__init__(f"{prefix}{len(self.faults)} faults{listing}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults, self.source)


class SolverError(MarketError):
    """The solver failed or could not be used."""


class NoSolutionError(SolverError):
    """The solver stopped without a feasible solution."""


class NoDualsError(SolverError):
    """The solver stopped without the duals that prices are made of."""


class NotConvergedError(SolverError):
    """A hull method stopped short of its tolerance."""


class AuditError(MarketError):
    """A schedule breaks an offer or a system row, or misstates its cost."""
