"""The families of priced rows. Programs, the dual value, settlement, the hull's price space and MPS all read these.

The audit does not: it restates each on its own.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Floats, Ints
from market.prices import Prices
from market.schedule import Schedule, activity_of
from market.shortage import DemandCurve
from market.solving.matrices import in_each_hour
from market.system_rows.bounds import Bounds, Usage


class RowFamily(ABC):
    """Rows are in the order of things and then of periods."""

    name: ClassVar[str]
    """The field of `Prices` that holds its prices."""

    @abstractmethod
    def bounds(self, needs: Needs) -> Bounds: ...

    @abstractmethod
    def duals(self, needs: Needs, prices: Prices) -> Floats: ...

    @abstractmethod
    def usage(self, auction: Auction, schedule: Schedule) -> Usage: ...


class OwnCells(RowFamily):
    """Rows over cells of supply that follow those of energy. Resources supply each cell at a posted price."""

    noun: ClassVar[str]
    """What an MPS file calls its rows."""

    @abstractmethod
    def has_rows(self, needs: Needs) -> bool: ...

    @abstractmethod
    def weights(self, needs: Needs) -> Any:
        """Sparse, by row and own cell. Their transpose turns duals into posted prices."""

    @abstractmethod
    def labels(self, needs: Needs) -> list[tuple[str, int]]:
        """By row, a name and its first period."""

    def posted(self, needs: Needs, duals: Floats) -> Floats:
        return np.asarray(self.weights(needs).T @ duals).reshape(-1, needs.hours)


class Balance(RowFamily):
    """At each bus, what is delivered equals demand."""

    name = "energy"

    def bounds(self, needs: Needs) -> Bounds:
        demand, penalties = needs.demand.ravel(), needs.penalties
        return Bounds(
            demand, demand, *(DemandCurve.flat_at(p, demand.size) for p in (penalties.unserved, penalties.surplus))
        )

    def duals(self, needs: Needs, prices: Prices) -> Floats:
        return prices.energy.ravel()

    def usage(self, auction: Auction, schedule: Schedule) -> Usage:
        delivered = auction.demand - schedule.unserved + schedule.surplus
        return Usage(delivered.ravel(), schedule.unserved.ravel(), schedule.surplus.ravel())


class Requirements(OwnCells):
    """The reserve that counts toward each product meets its requirement."""

    name, noun = "reserve", "requirement"

    def has_rows(self, needs: Needs) -> bool:
        return bool(needs.reserves)

    def weights(self, needs: Needs) -> Any:
        return in_each_hour(needs.counting, needs.hours)

    def labels(self, needs: Needs) -> list[tuple[str, int]]:
        return [(name, period) for name in needs.products for period in range(needs.hours)]

    def posted(self, needs: Needs, duals: Floats) -> Floats:
        return needs.counting.T @ duals.reshape(-1, needs.hours)

    def bounds(self, needs: Needs) -> Bounds:
        needed = needs.requirements.ravel()
        return Bounds(needed, needed + np.inf, needs.reserve_curve.flat(), DemandCurve.flat_at(0.0, needed.size))

    def duals(self, needs: Needs, prices: Prices) -> Floats:
        return needs.requirement_prices(prices.reserve).ravel()

    def usage(self, auction: Auction, schedule: Schedule) -> Usage:
        counted = (auction.counting @ schedule.plans.reserve.sum(axis=0)).ravel()
        return Usage(counted, schedule.reserve_shortfall.ravel(), 0 * counted)


class OwnConstraints(OwnCells):
    """A cell holds a constraint's activity in a period, negated, so that its price is paid like any other."""

    name = noun = "constraint"

    def has_rows(self, needs: Needs) -> bool:
        return bool(needs.constraints)

    def weights(self, needs: Needs) -> Any:
        return -needs.constraint_rows.sums

    def labels(self, needs: Needs) -> list[tuple[str, int]]:
        rows = needs.constraint_rows
        return [
            (needs.constraints[own].name, first)
            for own, first in zip(rows.constraint.tolist(), rows.first.tolist(), strict=True)
        ]

    def bounds(self, needs: Needs) -> Bounds:
        rows = needs.constraint_rows
        return Bounds(
            rows.least, rows.most, *(DemandCurve.flat_at(price, len(price)) for price in (rows.below, rows.above))
        )

    def duals(self, needs: Needs, prices: Prices) -> Floats:
        rows = needs.constraint_rows
        return -prices.constraint[rows.constraint, rows.first] if prices.constraint.size else np.zeros(len(rows.first))

    def usage(self, auction: Auction, schedule: Schedule) -> Usage:
        rows, activity = auction.constraint_rows, activity_of(auction, schedule.plans)
        return Usage(rows.sums @ activity.ravel(), *rows.misses(activity))


class LineLimits(RowFamily):
    """Some of the monitored limits, of which there are too many to list, less the flow that phase shifts drive."""

    name = "line"

    def __init__(self, keys: Ints) -> None:
        self.keys = keys

    def bounds(self, needs: Needs) -> Bounds:
        within, given = needs.network.monitored.range(self.keys), self._circulating(needs)
        above, below = (needs.overload_curve(self.keys, np.where(np.isfinite(mw), mw, 0.0)) for mw in within)
        return Bounds(-within.reverse - given, within.forward - given, below, above)

    def duals(self, needs: Needs, prices: Prices) -> Floats:
        return -prices.limits.at(self.keys)

    def usage(self, auction: Auction, schedule: Schedule) -> Usage:
        monitored, overload = auction.network.monitored, schedule.overloads.at(self.keys)
        flows = monitored.flows(self.keys, schedule.flows, schedule.dc_flows)
        is_forward = flows > monitored.range(self.keys).forward
        return Usage(flows - self._circulating(auction), overload * ~is_forward, overload * is_forward)

    def _circulating(self, needs: Needs) -> Floats:
        network = needs.network
        return network.monitored.flows(self.keys, network.circulation) if len(self.keys) else np.zeros(0)


OWN_CELLS: tuple[OwnCells, ...] = (Requirements(), OwnConstraints())
"""In the order of their cells."""


def families(limit_keys: Ints) -> tuple[RowFamily, ...]:
    return Balance(), *OWN_CELLS, *[LineLimits(limit_keys)] * bool(len(limit_keys))
