"""Monitored limits: a line's own, an interface's, and a line's emergency limit after another's outage.

Each bounds a weighted sum of flows, forward and in reverse. Only an interface weighs DC lines. With R *rows*, first
the lines and then the interfaces, limit r is row r with every line in service, and limit (k + 1) R + r is row r without
line k.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Bools, Floats, Ints
from market.grid.by_limit import ByLimit, hour_of, keys_of, limit_of
from market.grid.power_flow import PowerFlow

PAIRS_AT_ONCE = 100_000
"""The pairs of a line and an outage that are checked together, which bounds the memory of a check."""
ROOM_TO_GROW = 1.2
INTACT = -1


class Range(NamedTuple):
    """The most MW each way. Where there are hours they are the last axis, of length 1 if all are alike."""

    forward: Floats
    reverse: Floats

    def in_each_period(self, periods: int) -> "Range":
        """Return the same limits as flat arrays by (row, period)."""
        return Range(*(np.broadcast_to(mw, (len(mw), periods)).ravel() for mw in self))

    def toward(self, direction: Floats) -> Floats:
        return np.where(direction > 0, self.forward, self.reverse)

    def excess(self, flows: Floats) -> Floats:
        return np.maximum(flows - self.forward, -flows - self.reverse)

    def worth(self, prices: Floats) -> Floats:
        """The most that flows within the range could earn at these prices."""
        return np.abs(prices) * np.where(prices != 0, self.toward(prices), 0.0)


class Place(NamedTuple):
    row: Ints
    outage: Ints
    """The line that is out, or `INTACT`."""
    hour: Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class MonitoredLimits:
    power_flow: PowerFlow
    normal: Range
    """By row."""
    emergency: Range
    """By line."""
    interfaces: Any
    """Sparse weights, by interface and line."""
    outages: Ints
    """Lines, in rising order."""
    overload_prices: Floats
    """By row, not a number where it has none of its own."""
    dc_weights: Any = field(default_factory=lambda: sparse.csr_array((0, 0)))
    """Sparse, by interface and DC arc."""

    def keys(self, row: Ints, outage: Ints | int, hour: Ints) -> Ints:
        return keys_of((outage + 1) * len(self.normal.forward) + row, hour)

    def place(self, keys: Ints) -> Place:
        case, row = np.divmod(limit_of(keys), max(1, len(self.normal.forward)))
        return Place(row, case - 1, hour_of(keys))

    def exist(self, keys: Ints) -> Bools:
        row, outage, _ = self.place(keys)
        return (outage == INTACT) | (np.isin(outage, self.outages) & (row < len(self.emergency.forward)))

    def range(self, keys: Ints) -> Range:
        row, outage, hour = self.place(keys)
        row = np.where(outage == INTACT, row, row + len(self.normal.forward))
        return Range(*(_at(limits, row, hour) for limits in self._ranges))

    def flows(self, keys: Ints, line_flows: Floats, dc_flows: Floats | None = None) -> Floats:
        place = self.place(keys)
        own = _at(self._of_rows(line_flows, dc_flows), place.row, place.hour)
        return own + self._outage_factor(place) * _at(line_flows, place.outage, place.hour) if len(line_flows) else own

    def on_arcs(self, keys: Ints, hours: int) -> Any:
        """Sparse weights, by key and (DC arc, hour)."""
        place, lines = self.place(keys), len(self.emergency.forward)
        at = np.flatnonzero(place.row >= lines)
        own = sparse.coo_array(self.dc_weights[place.row[at] - lines])
        cells = at[own.row], own.col * hours + place.hour[at[own.row]]
        return sparse.csr_array((own.data, cells), shape=(len(keys), self.dc_weights.shape[1] * hours))

    def weights(self, keys: Ints) -> Any:
        """Sparse, by key and line."""
        place, lines = self.place(keys), len(self.emergency.forward)
        after = np.flatnonzero(place.outage != INTACT)
        entries = self._outage_factor(place)[after], (after, place.outage[after])
        return self._row_weights[place.row] + sparse.csr_array(entries, shape=(len(keys), lines))

    def shift_factors(self, keys: Ints) -> Floats:
        """By key and bus."""
        weights = self.weights(keys)
        lines = np.unique(weights.indices)
        by_line = np.array([self.power_flow.shift_factors(line) for line in lines.tolist()])
        return np.asarray(weights[:, lines] @ by_line.reshape(len(lines), len(self.power_flow.island)))

    def on_lines(self, prices: ByLimit, hours: int) -> Floats:
        """By line and hour, the prices on flows that amount to these prices on limits."""
        in_hours = sparse.csr_array(
            (prices.values, (np.arange(len(prices)), hour_of(prices.keys))), (len(prices), hours)
        )
        return np.asarray((self.weights(prices.keys).T @ in_hours).toarray())

    def excess(self, line_flows: Floats, least: float, dc_flows: Floats | None = None) -> ByLimit:
        """The MW by which flows pass each limit, wherever that is more than `least`."""
        return self.normal_excess(line_flows, least, dc_flows).followed_by(self.outage_excess(line_flows, least))

    def normal_excess(self, line_flows: Floats, least: float, dc_flows: Floats | None = None) -> ByLimit:
        excess = self.normal.excess(self._of_rows(line_flows, dc_flows))
        row, hour = np.nonzero(excess > least)
        return ByLimit(keys_of(row, hour), excess[row, hour])

    def outage_excess(self, line_flows: Floats, least: float, skipped: Ints | None = None) -> ByLimit:
        """`skipped` are lines that need no check."""
        found = list(self._after_outages(line_flows, least, skipped)) if len(self.outages) else []
        keys = np.concatenate([np.zeros(0, dtype=np.int64), *(keys for keys, _ in found)])
        order = np.argsort(keys)
        return ByLimit(keys[order], np.concatenate([np.zeros(0), *(mw for _, mw in found)])[order])

    def _after_outages(self, flows: Floats, least: float, skipped: Ints | None) -> Iterator[tuple[Ints, Floats]]:
        """Hours are looked at only where the outage's largest flow could fill the line's least room."""
        factors, lost = self._outage_factors, flows[self.outages]
        largest, room = np.abs(lost).max(axis=1), least - self.emergency.excess(flows).max(axis=1)
        if skipped is not None:
            room[skipped] = np.inf
        step, at_risk = max(1, PAIRS_AT_ONCE // len(self.outages)), np.flatnonzero(self._reach(largest) > room)
        for part in np.split(at_risk, range(step, len(at_risk), step)):
            pairs = np.flatnonzero(np.abs(factors[part]) * largest > room[part, None])  # far quicker than `nonzero`
            at, outage = np.divmod(pairs, len(self.outages))
            line = part[at]
            after = flows[line] + factors[line, outage, None] * lost[outage]
            excess = Range(*(limits[line] for limits in self.emergency)).excess(after)
            pair, hour = np.nonzero((excess > least) & (line != self.outages[outage])[:, None])
            yield self.keys(line[pair], self.outages[outage[pair]], hour), excess[pair, hour]

    def _reach(self, lost: Floats) -> Floats:
        """By line, a bound on the MW that the loss of one of these flows adds. It is kept until a flow outgrows it."""
        known = self._known_reach
        if not known or (lost > known["lost"]).any():
            lost = np.maximum(ROOM_TO_GROW * lost + 0.01 * lost.max(), known.get("lost", 0.0))
            parts = np.array_split(self._outage_factors, 1 + self._outage_factors.size // PAIRS_AT_ONCE)
            known |= {"lost": lost, "reach": np.concatenate([(np.abs(part) * lost).max(axis=1) for part in parts])}
        return known["reach"]

    @cached_property
    def _known_reach(self) -> dict[str, Floats]:
        return {}

    def _of_rows(self, line_flows: Floats, dc_flows: Floats | None) -> Floats:
        if not self.interfaces.shape[0]:
            return line_flows
        return np.vstack(
            [line_flows, self.interfaces @ line_flows + (0.0 if dc_flows is None else self.dc_weights @ dc_flows)]
        )

    def _outage_factor(self, place: Place) -> Floats:
        factor, after = np.zeros(len(place.row)), place.outage != INTACT
        if after.any():
            factor[after] = self._outage_factors[place.row[after], np.searchsorted(self.outages, place.outage[after])]
        return factor

    @property
    def _outage_factors(self) -> Floats:
        return self.power_flow.outage_factors(self.outages)

    @cached_property
    def _row_weights(self) -> Any:
        return sparse.vstack([sparse.eye_array(len(self.emergency.forward)), self.interfaces], format="csr")

    @cached_property
    def _ranges(self) -> Range:
        return Range(*map(np.vstack, zip(self.normal, self.emergency, strict=True)))


def _at(by_hour: Floats, row: Ints, hour: Ints) -> Floats:
    return by_hour[row, np.minimum(hour, by_hour.shape[1] - 1)]
