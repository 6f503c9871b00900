"""The prices that have a dual value, as a polyhedron, for the methods that move prices directly."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np
from scipy import sparse

from market.auction import Auction, Needs
from market.base.arrays import Floats, Hourly, Ints
from market.grid.by_limit import NO_KEYS, ByLimit, hour_of, keys_of
from market.prices import Prices
from market.schedule import DUST, Schedule
from market.solving.matrices import in_each_hour
from market.solving.reduction import Polyhedron
from market.system_rows.bounds import Bounds, Usage
from market.system_rows.families import OWN_CELLS, Balance, LineLimits
from pricing.hull.start import within_penalties


class Sides:
    """Some rows' finite bounds, each with a price of zero or more. A row's dual is `duals` times those prices."""

    def __init__(self, bounds: Bounds) -> None:
        limits = np.append(bounds.most, bounds.least)
        self._finite, count = np.flatnonzero(np.isfinite(limits)), len(bounds.least)
        self._signs, self._limits = np.where(self._finite < count, -1.0, 1.0), limits[self._finite]
        self.duals = sparse.csr_array(
            sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count)], "csc")[:, self._finite]
        )
        steps = max(len(bounds.above.widths), len(bounds.below.widths))
        self.widths, self.prices = (
            np.hstack([np.pad(part, ((0, steps - len(part)), (0, 0))) for part in parts])[:, self._finite]
            for parts in zip(bounds.above[:2], bounds.below[:2], strict=True)
        )
        lowest, highest = bounds.dual_range
        self.value = self._signs * self._limits
        self.lowest, self.highest = (
            np.append(*ends).clip(0.0)[self._finite] for ends in ((-highest, lowest), (-lowest, highest))
        )

    def has_room(self, usage: Usage, duals: Floats) -> Any:
        """Whether the schedule leaves each some room, and these duals put no price on it."""
        activity, dual = (np.tile(values, 2)[self._finite] for values in (usage.activity, duals))
        return (self._signs * (activity - self._limits) > DUST) & (self._signs * dual <= DUST)


class PriceSpace:
    """A point holds the `posted` prices, laid out like a supply column, and then what lies behind them.

    That is the price of each DC line in each direction and of each bound of the other rows, and the amount by which
    such a price passes each step of a demand curve. `value` times a point is the priced requirements: the part of the
    dual value that is no resource's. The limits are the lines' own and those that are `watched`, since there are too
    many for all.
    """

    def __init__(self, needs: Needs, watched: Ints = NO_KEYS) -> None:
        self._needs, network, hours, self.posted = needs, needs.network, needs.hours, needs.cells
        self._known = np.union1d(keys_of(np.arange(len(network.lines))[:, None], np.arange(hours)), watched)
        self._families = (*OWN_CELLS, LineLimits(self._known))
        self._sides, balance = [Sides(family.bounds(needs)) for family in self._families], Balance().bounds(needs)
        dc_limits = np.concatenate(network.dc_range.in_each_period(hours))
        parts: list[tuple[Floats, Hourly, Hourly]] = [
            (balance.least, *balance.dual_range),
            (np.zeros(self.posted - needs.demand.size), -np.inf, np.inf),
            (-dc_limits, 0.0, np.inf),
            *((sides.value, sides.lowest, sides.highest) for sides in self._sides),
            *((-sides.widths.ravel(), 0.0, np.tile(sides.highest, len(sides.widths))) for sides in self._sides),
        ]
        self.value, lower, upper = np.hstack([np.broadcast_arrays(*part) for part in parts])
        self._edges = edges = np.cumsum([0, *(len(part[0]) for part in parts)])
        self._picks = [
            sparse.eye_array(end - first, edges[-1], k=first, format="csr") for first, end in pairwise(edges)
        ]
        rows = list(self._rows())
        least, most = (np.concatenate([np.full(row[0].shape[0], row[side]) for row in rows]) for side in (1, 2))
        self.polyhedron = Polyhedron(sparse.vstack([row[0] for row in rows], format="csr"), least, most, lower, upper)

    def _rows(self) -> Iterator[tuple[Any, Hourly, Hourly]]:
        needs, network, hours, count = self._needs, self._needs.network, self._needs.hours, len(self._sides)
        energy, own_cells, dc, *others = self._picks
        by_side, beyond_steps, hourly = others[:count], others[count:], partial(in_each_hour, hours=hours)
        *own, self._of_limits = (sides.duals @ picks for sides, picks in zip(self._sides, by_side, strict=True))
        posted = [family.weights(needs).T @ duals for family, duals in zip(OWN_CELLS, own, strict=True)]
        yield own_cells - sparse.vstack(posted), 0.0, 0.0
        # The dual of Kirchhoff's voltage law, at every bus but the references; and the DC lines' spreads.
        weights = network.monitored.weights(self._known).tocoo()
        cells = weights.col * hours + hour_of(self._known)[weights.row], weights.row
        on_lines = sparse.csr_array((-weights.data, cells), (len(network.lines) * hours, len(self._known)))
        other_buses = np.setdiff1d(np.arange(len(network.buses)), network.references)
        into_buses = sparse.csr_array(network.monitored.power_flow.per_angle.T)[other_buses]
        yield hourly(into_buses) @ (hourly(network.incidence) @ energy + on_lines @ self._of_limits), 0.0, 0.0
        spread = (
            hourly(network.dc_incidence) @ energy - network.monitored.on_arcs(self._known, hours).T @ self._of_limits
        )
        own_price = -np.repeat(network.dc_prices, hours)
        yield spread + dc[: dc.shape[0] // 2] - dc[dc.shape[0] // 2 :], own_price, own_price
        for sides, prices, beyond in zip(self._sides, by_side, beyond_steps, strict=True):
            if sides.widths.size:
                yield sparse.vstack([prices] * len(sides.widths)) - beyond, -np.inf, sides.prices.ravel()

    def with_room(self, schedule: Schedule, priced: Prices | None = None) -> Ints:
        """The places in a point of the bounds and DC lines that the schedule does not fill, and that have no price."""
        auction = cast(Auction, self._needs)
        network, priced = auction.network, priced or Prices.of(auction, 0.0)
        dc_room = np.array(network.dc_range) - np.array([schedule.dc_flows, -schedule.dc_flows])
        spread = network.dc_margins(priced.energy, priced.limits)
        has_room = [((dc_room > DUST) & (np.array([spread, -spread]) <= DUST)).ravel()]
        for family, sides in zip(self._families, self._sides, strict=True):
            has_room.append(sides.has_room(family.usage(auction, schedule), family.duals(auction, priced)))
        return self._edges[2] + np.flatnonzero(np.concatenate(has_room))

    def covers(self, keys: Ints) -> bool:
        return bool(np.isin(keys, self._known).all())

    def prices(self, point: Floats) -> Prices:
        needs, first = self._needs, self._needs.demand.size
        line, further = ByLimit.of(self._known, -(self._of_limits @ point[: len(self.value)])).parted(
            len(needs.network.lines), needs.hours
        )
        posted: dict[str, Any] = {"energy": point[:first].reshape(-1, needs.hours)}
        for family in OWN_CELLS:
            end = first + family.weights(needs).shape[1]
            posted[family.name], first = point[first:end].reshape(-1, needs.hours), end
        return within_penalties(needs, Prices(**posted, line=line, further=further))


def posted_vector(prices: Prices) -> Floats:
    return np.concatenate([prices.energy.ravel(), *(getattr(prices, family.name).ravel() for family in OWN_CELLS)])
