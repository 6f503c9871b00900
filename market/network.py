"""The lossless DC network."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from market.base.arrays import Floats, Ints
from market.base.options import suggestion
from market.errors import InputError

SYSTEM_BUS = "system"


@dataclass(frozen=True)
class Line:
    """An AC line. Flow is positive from `from_bus` to `to_bus`; only ratios of reactances matter."""

    name: str
    from_bus: str
    to_bus: str
    reactance: float
    limit: float = inf


@dataclass(frozen=True)
class DcLine:
    """A line whose flow the ISO chooses, up to `limit` either way."""

    name: str
    from_bus: str
    to_bus: str
    limit: float


@dataclass(frozen=True)
class Network:
    """Buses and lines. Each island of the AC lines is balanced apart, with its first bus as reference."""

    buses: tuple[str, ...] = (SYSTEM_BUS,)
    lines: tuple[Line, ...] = ()
    dc_lines: tuple[DcLine, ...] = ()

    def __post_init__(self) -> None:
        if faults := list(self._faults()):
            raise InputError(faults)
        if any(line.reactance < 0 for line in self.lines):
            self._solve(np.zeros(len(self.buses)))  # refuses reactances that cancel

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.buses, self.lines, self.dc_lines)  # a factorisation cannot be pickled

    @property
    def all_lines(self) -> tuple[Line | DcLine, ...]:
        return *self.lines, *self.dc_lines

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def limits(self) -> Floats:
        return np.array([line.limit for line in self.lines], dtype=float)

    @cached_property
    def dc_limits(self) -> Floats:
        return np.array([line.limit for line in self.dc_lines], dtype=float)

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """By line and bus: 1 where the line leaves, -1 where it arrives."""
        return self._incidence(self.lines)

    @cached_property
    def dc_incidence(self) -> sparse.csr_array:
        return self._incidence(self.dc_lines)

    @cached_property
    def island(self) -> Ints:
        """The island of each bus."""
        return connected_components(self.incidence.T @ self.incidence, directed=False)[1]

    @cached_property
    def references(self) -> Ints:
        """The reference bus of each island."""
        return np.unique(self.island, return_index=True)[1]

    def flows(self, injection: Floats) -> Floats:
        """Flow by line and hour, from net injection by bus and hour."""
        return self._flow_per_angle @ self._solve(injection)

    def congestion(self, line_prices: Floats) -> Floats:
        """What prices by line and hour add to each bus's price, over that of its reference bus."""
        return -self._solve(self._flow_per_angle.T @ line_prices)

    def shift_factors(self, line: int) -> Floats:
        """One row of the PTDF matrix, computed when first asked for."""
        if line not in self._known_factors:
            self._known_factors[line] = self._solve(self._flow_per_angle[[line]].toarray().T)[:, 0]
        return self._known_factors[line]

    @cached_property
    def _known_factors(self) -> dict[int, Floats]:
        return {}

    @cached_property
    def _flow_per_angle(self) -> sparse.csr_array:
        susceptance = np.array([1 / line.reactance for line in self.lines], dtype=float)
        return sparse.csr_array(self.incidence.multiply(susceptance[:, None]))

    @cached_property
    def _factorisation(self) -> tuple[Ints, Any]:
        others = np.setdiff1d(np.arange(len(self.buses)), self.references)
        admittance = sparse.csc_array(self.incidence.T @ self._flow_per_angle)
        try:
            return others, splu(admittance[others][:, others])
        except RuntimeError:
            negative = ", ".join(f"'{line.name}'" for line in self.lines if line.reactance < 0)
            raise InputError(f"lines: negative reactances ({negative}) cancel others: flows are undefined") from None

    def _solve(self, by_bus: Floats) -> Floats:
        angles = np.zeros(by_bus.shape)
        if self.lines:
            others, factors = self._factorisation
            angles[others] = factors.solve(by_bus[others])
        return angles

    def _incidence(self, lines: tuple[Line, ...] | tuple[DcLine, ...]) -> sparse.csr_array:
        ends = [self.bus_index[bus] for line in lines for bus in (line.from_bus, line.to_bus)]
        entries = np.tile([1.0, -1.0], len(lines)), (np.arange(len(ends)) // 2, np.array(ends, dtype=int))
        return sparse.csr_array(entries, shape=(len(lines), len(self.buses)))

    def _faults(self) -> Iterator[str]:
        if not self.buses:
            yield "buses: a network needs at least one bus"
        yield from repeated_names("bus", self.buses)
        yield from repeated_names("line", tuple(line.name for line in self.all_lines))
        for line in self.all_lines:
            for field, bus in (("from_bus", line.from_bus), ("to_bus", line.to_bus)):
                if bus not in self.bus_index:
                    yield f"line '{line.name}': {field} '{bus}' is unknown: {suggestion(bus, self.buses)}"
            if line.from_bus == line.to_bus:
                yield f"line '{line.name}': from_bus and to_bus are both '{line.to_bus}'"
            if not line.limit >= 0:
                yield f"line '{line.name}': limit is {line.limit}: it must be zero or more"
        for line in self.lines:
            if line.reactance == 0 or not isfinite(line.reactance):
                yield f"line '{line.name}': reactance is {line.reactance}: give a number other than zero"
        for dc_line in self.dc_lines:
            if dc_line.limit == inf:
                yield f"line '{dc_line.name}': limit is missing: a DC line needs one"


def repeated_names(noun: str, names: tuple[str, ...]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{noun} '{name}': the name is used {count} times: make it unique"
