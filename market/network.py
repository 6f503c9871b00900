"""The network: lossless AC lines under the DC approximation, and DC lines.

Programs see each DC line as an *arc*. One with losses or a price has a second arc for the way back, and those follow
the lines' own. `dc_flows` are the MW sent, by arc.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from market.base.arrays import Floats, Ints, take_hours
from market.base.options import suggestion
from market.base.periods import resample_fields
from market.errors import InputError
from market.grid.by_limit import ByLimit
from market.grid.limits import MonitoredLimits, Range
from market.grid.power_flow import Ends, PowerFlow, SingularError, incidence_of, power_flow
from market.lines import DcLine, Interface, Limited, Line

SYSTEM_BUS = "system"
MOST_PAIRS = 250_000_000
"""The limit on AC lines times outages. Each pair takes 8 bytes."""


@dataclass(frozen=True)
class Network:
    """Buses and lines. Each island of the AC lines is balanced apart, with its first bus as reference."""

    buses: tuple[str, ...] = (SYSTEM_BUS,)
    lines: tuple[Line, ...] = ()
    dc_lines: tuple[DcLine, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    contingencies: tuple[str, ...] | Literal["all"] = ()
    """The AC lines after any one of whose outages the others must stay within their emergency limits."""

    def __post_init__(self) -> None:
        if faults := list(self._faults()):
            raise InputError(faults)
        if unusual := [line for line in self.lines if line.reactance <= 0]:
            try:
                self.flows(np.zeros((len(self.buses), 1)))
                self._power_flow.outage_factors(self._outages)
            except SingularError:
                raise InputError(_undefined_flows(unusual)) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, tuple(getattr(self, field.name) for field in fields(self))  # without its factorisation

    @property
    def all_lines(self) -> tuple[Line | DcLine, ...]:
        return *self.lines, *self.dc_lines

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def line_index(self) -> dict[str, int]:
        return {line.name: index for index, line in enumerate(self.lines)}

    @cached_property
    def limits(self) -> Floats:
        """By AC line, its highest forward limit. `monitored` has them all."""
        return np.array([np.max(line.limit) for line in self.lines], dtype=float)

    @cached_property
    def dc_limits(self) -> Floats:
        """By DC line, its highest forward limit. `dc_range` has them all."""
        return self.dc_range.forward[: len(self.dc_lines)].max(axis=1)

    @cached_property
    def dc_range(self) -> Range:
        """The most MW that each arc may send each way."""
        forward, reverse = self._range([line.normal_range for line in self.dc_lines])
        back, own_reverse = self._two_way, reverse.copy()
        own_reverse[back] = np.minimum(reverse[back], 0.0)
        return Range(np.vstack([forward, np.maximum(reverse[back], 0.0)]), np.vstack([own_reverse, 0 * reverse[back]]))

    @cached_property
    def dc_prices(self) -> Floats:
        """$/MWh by arc, as a column."""
        return np.array([self.dc_lines[line].price for line in self._arc_lines], dtype=float)[:, None]

    @cached_property
    def dc_sent(self) -> sparse.csr_array:
        """By DC line and arc: times `dc_flows`, it gives what each line sends forward less what it sends back."""
        arcs = np.arange(len(self._arc_lines))
        signs = np.where(arcs < len(self.dc_lines), 1.0, -1.0)
        return sparse.csr_array((signs, (np.array(self._arc_lines, dtype=int), arcs)), (len(self.dc_lines), len(arcs)))

    def dc_margins(self, energy: Floats, limits: ByLimit) -> Floats:
        """By arc and hour, what a MW sent earns at these prices of buses and monitored limits, above its own price."""
        margins = -(self.dc_incidence @ energy) - self.dc_prices
        if limits and self.monitored.dc_weights.nnz:
            margins -= (limits.values @ self.monitored.on_arcs(limits.keys, energy.shape[1])).reshape(margins.shape)
        return np.asarray(margins)

    @cached_property
    def _two_way(self) -> list[int]:
        return [at for at, line in enumerate(self.dc_lines) if not line.is_plain]

    @property
    def _arc_lines(self) -> list[int]:
        return [*range(len(self.dc_lines)), *self._two_way]

    @cached_property
    def monitored(self) -> MonitoredLimits:
        weights = sparse.lil_array((len(self.interfaces), len(self.all_lines)))
        place, count = {line.name: at for at, line in enumerate(self.all_lines)}, len(self.lines)
        for row, interface in enumerate(self.interfaces):
            weights[row, [place[name] for name in interface.lines]] = list(interface.lines.values())
        by_line = sparse.csr_array(weights)
        return MonitoredLimits(
            power_flow=self._power_flow,
            normal=self._range([row.normal_range for row in (*self.lines, *self.interfaces)]),
            emergency=self._range([line.emergency_range for line in self.lines]),
            interfaces=by_line[:, :count],
            dc_weights=by_line[:, count:] @ self.dc_sent,
            outages=self._outages,
            overload_prices=np.array([row.overload_price for row in (*self.lines, *self.interfaces)], dtype=float),
        )

    @property
    def listed_outages(self) -> tuple[str, ...]:
        return tuple(self.line_index) if self.contingencies == "all" else self.contingencies

    @property
    def skipped_outages(self) -> list[str]:
        """The listed outages that are not checked, since they would split the network."""
        return [name for name in self.listed_outages if self.line_index[name] in self._power_flow.bridges]

    @property
    def incidence(self) -> sparse.csr_array:
        """By line and bus: 1 where the line leaves, -1 where it arrives."""
        return self._power_flow.incidence

    @cached_property
    def dc_incidence(self) -> sparse.csr_array:
        """By arc and bus: 1 where it sends, and minus its efficiency where it delivers."""
        ends = self._ends(self.dc_lines)
        arcs = incidence_of(len(self.buses), (*ends, *((ends[line][1], ends[line][0]) for line in self._two_way)))
        efficiency = sparse.diags_array(np.array([self.dc_lines[line].efficiency for line in self._arc_lines], float))
        return sparse.csr_array(arcs.maximum(0) + efficiency @ arcs.minimum(0)) if self._two_way else arcs

    @property
    def island(self) -> Ints:
        """The island of each bus."""
        return self._power_flow.island

    @property
    def references(self) -> Ints:
        """The reference bus of each island."""
        return self._power_flow.references

    @cached_property
    def circulation(self) -> Floats:
        """By line, as a column: the flows that phase shifts drive when nothing is injected."""
        shifts = np.array([line.shift_mw for line in self.lines], dtype=float)[:, None]
        return shifts - self._power_flow.flows(self.incidence.T @ shifts)

    def flows(self, injection: Floats) -> Floats:
        """Flow by line and hour, from net injection by bus and hour."""
        flows = self._power_flow.flows(injection)
        return flows + (self.circulation if flows.ndim > 1 else self.circulation[:, 0])

    def congestion(self, line_prices: Floats) -> Floats:
        """What prices by line and hour add to each bus's price, over that of its reference bus."""
        return -self._power_flow.angles(self._power_flow.per_angle.T @ line_prices, transposed=True)

    def shift_factors(self, line: int) -> Floats:
        return self._power_flow.shift_factors(line)

    def secured(self, contingencies: str | tuple[str, ...] | None) -> Self:
        """Return the network secured against "all" outages, "none", or those of these lines. None changes nothing."""
        if contingencies is None:
            return self
        listed: Any = () if contingencies == "none" else contingencies
        return replace(self, contingencies=listed)

    def take(self, hours: Ints) -> Self:
        """The network for the given hours of its limits."""
        return self._with_limits(lambda row: take_hours(row, hours))

    def resampled(self, given: int, wanted: int) -> Self:
        return self._with_limits(lambda row: resample_fields(row, given, wanted))

    def _with_limits(self, change: Callable[[Any], Any]) -> Self:
        if not self._hourly:
            return self
        groups = ("lines", "dc_lines", "interfaces")
        changes: dict[str, Any] = {name: tuple(map(change, getattr(self, name))) for name in groups}
        return replace(self, **changes)

    def hour_faults(self, hours: int) -> Iterator[str]:
        for row, name, limit in self._hourly:
            if limit.shape != (hours,):
                yield f"{_noun(row)} '{row.name}': {name} has {limit.size} values for {hours} hours"

    @cached_property
    def _hourly(self) -> list[tuple[Limited, str, Floats]]:
        return [(row, *limit) for row in (*self.all_lines, *self.interfaces) for limit in row.hourly_limits.items()]

    @cached_property
    def _power_flow(self) -> PowerFlow:
        return power_flow(len(self.buses), self._ends(self.lines), tuple(line.reactance for line in self.lines))

    @cached_property
    def _outages(self) -> Ints:
        kept = set(self.listed_outages) - set(self.skipped_outages)
        return np.array(sorted(self.line_index[name] for name in kept), dtype=int)

    def _range(self, pairs: Sequence[tuple[Any, Any]]) -> Range:
        limits = np.empty((2, len(pairs), len(self._hourly[0][2]) if self._hourly else 1))
        for row, pair in enumerate(pairs):
            limits[0, row], limits[1, row] = pair
        return Range(*limits)

    def _ends(self, lines: tuple[Line, ...] | tuple[DcLine, ...]) -> Ends:
        return tuple((self.bus_index[line.from_bus], self.bus_index[line.to_bus]) for line in lines)

    def _faults(self) -> Iterator[str]:
        if not self.buses:
            yield "buses: a network needs at least one bus"
        yield from repeated_names("bus", self.buses)
        yield from repeated_names("line", tuple(line.name for line in self.all_lines))
        yield from repeated_names("interface", tuple(interface.name for interface in self.interfaces))
        for line in self.all_lines:
            yield from (f"line '{line.name}': {fault}" for fault in (*self._end_faults(line), *line.faults()))
        dc_names = {line.name for line in self.dc_lines}
        for interface in self.interfaces:
            faults = (
                *self._unknown_lines(name for name in interface.lines if name not in dc_names),
                *interface.faults(),
            )
            yield from (f"interface '{interface.name}': {fault}" for fault in faults)
        if isinstance(self.contingencies, str) and self.contingencies != "all":
            yield f"contingencies is '{self.contingencies}': write 'all', or a list of AC lines"
            return
        yield from (f"contingencies: {fault}" for fault in self._unknown_lines(self.listed_outages))
        if (pairs := len(self.lines) * len(set(self.listed_outages))) > MOST_PAIRS:
            yield f"contingencies: {pairs:,} lines times outages is above the limit of {MOST_PAIRS:,}: list fewer"

    def _end_faults(self, line: Line | DcLine) -> Iterator[str]:
        for field, bus in (("from_bus", line.from_bus), ("to_bus", line.to_bus)):
            if bus not in self.bus_index:
                yield f"{field} '{bus}' is unknown: {suggestion(bus, self.buses)}"
        if line.from_bus == line.to_bus:
            yield f"from_bus and to_bus are both '{line.to_bus}'"

    def _unknown_lines(self, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            if name in self.line_index:
                continue
            if any(line.name == name for line in self.dc_lines):
                yield f"line '{name}' is a DC line: only AC lines can be named here"
            else:
                yield f"line '{name}' is unknown: {suggestion(name, self.line_index)}"


def _undefined_flows(lines: Sequence[Line]) -> str:
    causes = []
    for is_coupler, cause in ((False, "negative reactances ({}) cancel others"), (True, "couplers ({}) form a loop")):
        if names := [f"'{line.name}'" for line in lines if line.coupler == is_coupler]:
            causes.append(cause.format(", ".join(names[:10]) + (", ..." if len(names) > 10 else "")))
    return f"lines: {', or '.join(causes)}: flows are undefined: change a reactance"


def _noun(row: Limited) -> str:
    return "interface" if isinstance(row, Interface) else "line"


def repeated_names(noun: str, names: tuple[str, ...]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{noun} '{name}': the name is used {count} times: make it unique"
