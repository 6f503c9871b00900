"""What a pricing rule posts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Floats, Hourly, freeze, read_only
from market.grid.by_limit import NOTHING, ByLimit, hour_of
from market.plan import Plans
from market.resources.energy.carrier import PricesAhead

SERIES = ("energy", "reserve", "line", "constraint")


@dataclass(frozen=True, eq=False)
class Prices:
    """$/MWh, in the auction's order of buses, products and lines."""

    energy: Floats
    """By bus and hour."""
    reserve: Floats
    """By product and hour: what it is paid, for all the requirements in which it counts."""
    line: Floats
    """By AC line and hour: the value of its limit, positive where the forward limit binds."""
    warnings: tuple[str, ...] = ()
    """What users must be told with these prices, such as that their method stopped short."""
    further: ByLimit = NOTHING
    """Like `line`, for the limits of interfaces and those after an outage."""
    constraint: Any = ()
    """By own constraint and hour, positive where its `most` binds. A resource pays it for each unit of its weight."""

    def __post_init__(self) -> None:
        freeze(self, energy=float, reserve=float, line=float)
        constraint = read_only(self.constraint, float)
        object.__setattr__(self, "constraint", constraint if constraint.size else np.zeros((0, self.energy.shape[-1])))

    @classmethod
    def of(
        cls,
        auction: Needs,
        energy: Hourly,
        reserve: Hourly = 0.0,
        line: Hourly | ByLimit = 0.0,
        constraint: Hourly = 0.0,
    ) -> Self:
        """Prices from the energy price at each island's reference bus, and from reserve and line prices.

        Each is broadcast to its shape, so one series prices energy alike at every bus. `line` may be other
        prices' `limits`.
        """
        network, shape = auction.network, (len(auction.network.lines), auction.hours)
        by_line, further = line.parted(*shape) if isinstance(line, ByLimit) else (np.broadcast_to(line, shape), NOTHING)
        on_flows = by_line + (network.monitored.on_lines(further, auction.hours) if further else 0.0)
        by_island = np.broadcast_to(energy, (len(network.references), auction.hours))
        by_bus = by_island[network.island] + (network.congestion(on_flows) if on_flows.any() else 0.0)
        reserve = np.broadcast_to(reserve, auction.requirements.shape) + 0.0
        constraint = np.broadcast_to(constraint, (len(auction.constraints), auction.hours)) + 0.0
        return cls(by_bus, reserve, by_line + 0.0, further=further, constraint=constraint)

    @classmethod
    def joined(cls, parts: Sequence["Prices"]) -> Self:
        """Return the prices of consecutive stretches of time as one."""
        series: dict[str, Any] = {name: np.hstack([getattr(part, name) for part in parts]) for name in SERIES}
        firsts = np.cumsum([0, *(part.energy.shape[1] for part in parts)])
        keys = np.concatenate([part.further.keys + first for part, first in zip(parts, firsts, strict=False)])
        return cls(**series, further=ByLimit.of(keys, np.concatenate([p.further.values for p in parts])))

    @cached_property
    def limits(self) -> ByLimit:
        """The prices of all monitored limits: `line` and `further` together."""
        return ByLimit.joined(self.line, self.further)

    def first_hours(self, hours: int) -> Self:
        return self.during(range(hours))

    def during(self, periods: range) -> Self:
        further = self.further.where(np.isin(hour_of(self.further.keys), periods)) if self.further else NOTHING
        series: dict[str, Any] = {name: getattr(self, name)[:, periods.start : periods.stop] for name in SERIES}
        return type(self)(**series, further=ByLimit(further.keys - periods.start, further.values))

    def for_auction(self, auction: Needs) -> Self:
        """Return these prices with one for each constraint: its toll if it has one, and zero if none was posted."""
        if not auction.constraints or self.constraint.shape not in (
            (0, auction.hours),
            (len(auction.constraints), auction.hours),
        ):
            return self
        given = self.constraint if self.constraint.size else np.zeros((len(auction.constraints), auction.hours))
        tolls = (own.toll for own in auction.constraints)
        return replace(
            self, constraint=np.array([p if toll is None else toll for p, toll in zip(given, tolls, strict=True)])
        )

    def for_resources(self, auction: Auction) -> tuple[Floats, Floats]:
        """By resource and hour, the $/MWh for its output and the $/h for being on, with its constraints' prices."""
        energy, weights = self.energy[auction.offer_buses], auction.constraint_weights
        if not self.constraint.size:
            return energy, np.zeros(energy.shape)
        return energy - weights.output.T @ self.constraint, 0.0 - weights.on.T @ self.constraint

    def energy_part(self, auction: Auction) -> Floats:
        """By bus and hour, the load-weighted price of the bus's island; the rest is the congestion part.

        Unlike the price at a reference bus, it does not depend on which bus that is.
        """
        part = np.empty(self.energy.shape)
        for island, reference in enumerate(auction.network.references):
            members = auction.network.island == island
            spread = self.energy[members] - self.energy[reference]
            part[members] = self.energy[reference] + load_weighted(spread, auction.demand[members])
        return part

    def ahead_of(self, auction: Auction, unit: int) -> PricesAhead:
        """The prices as one of the auction's resources meets them."""
        reserve = dict(zip(auction.products, self.reserve, strict=True))
        return PricesAhead(self.for_resources(auction)[0][unit], reserve, auction.products)

    def mean_energy(self, auction: Auction) -> float:
        return float(load_weighted(self.energy.ravel(), auction.demand.ravel()))

    def revenue(self, auction: Auction, plans: Plans) -> Floats:
        """Return the dollars that each resource earns in each period, less its constraint charges."""
        revenue = self.energy[auction.offer_buses] * plans.output + np.einsum("nkt,kt->nt", plans.reserve, self.reserve)
        return revenue - self.constraint_charges(auction, plans) if self.constraint.size else revenue

    def constraint_charges(self, auction: Auction, plans: Plans) -> Floats:
        """By resource and hour, what it pays for its weights in own constraints."""
        output, on = (weights.T @ self.constraint for weights in auction.constraint_weights)
        return np.asarray(output * plans.output + on * plans.on)


def load_weighted(price: Floats, demand: Floats) -> Floats:
    """The mean over the first axis; a plain mean where there is no load."""
    load = np.maximum(demand, 0.0)
    return np.asarray(np.average(price, axis=0, weights=np.where(load.sum(axis=0) > 0, load, 1.0)))
