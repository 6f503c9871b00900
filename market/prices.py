"""What a pricing rule posts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Floats, Hourly, freeze
from market.grid.by_limit import NOTHING, ByLimit, hour_of
from market.plan import Plans
from market.resources.energy.carrier import PricesAhead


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

    def __post_init__(self) -> None:
        freeze(self, energy=float, reserve=float, line=float)

    @classmethod
    def of(cls, auction: Needs, energy: Hourly, reserve: Hourly = 0.0, line: Hourly | ByLimit = 0.0) -> Self:
        """Prices from the energy price at each island's reference bus, and from reserve and line prices.

        Each is broadcast to its shape, so one series prices energy alike at every bus. `line` may be other
        prices' `limits`.
        """
        network, shape = auction.network, (len(auction.network.lines), auction.hours)
        by_line, further = line.parted(*shape) if isinstance(line, ByLimit) else (np.broadcast_to(line, shape), NOTHING)
        on_flows = by_line + (network.monitored.on_lines(further, auction.hours) if further else 0.0)
        by_island = np.broadcast_to(energy, (len(network.references), auction.hours))
        by_bus = by_island[network.island] + (network.congestion(on_flows) if on_flows.any() else 0.0)
        return cls(by_bus, np.broadcast_to(reserve, auction.requirements.shape) + 0.0, by_line + 0.0, further=further)

    @classmethod
    def joined(cls, parts: Sequence["Prices"]) -> Self:
        """Of consecutive hours."""
        energy, reserve, line = (np.hstack([getattr(p, name) for p in parts]) for name in ("energy", "reserve", "line"))
        firsts = np.cumsum([0, *(part.energy.shape[1] for part in parts)])
        keys = np.concatenate([part.further.keys + first for part, first in zip(parts, firsts, strict=False)])
        return cls(energy, reserve, line, further=ByLimit.of(keys, np.concatenate([p.further.values for p in parts])))

    @cached_property
    def limits(self) -> ByLimit:
        """The prices of all monitored limits: `line` and `further` together."""
        return ByLimit.joined(self.line, self.further)

    def first_hours(self, hours: int) -> Self:
        further = self.further.where(hour_of(self.further.keys) < hours)
        return type(self)(self.energy[:, :hours], self.reserve[:, :hours], self.line[:, :hours], further=further)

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
        return PricesAhead(self.energy[auction.offer_buses[unit]], reserve, auction.products)

    def mean_energy(self, auction: Auction) -> float:
        return float(load_weighted(self.energy.ravel(), auction.demand.ravel()))

    def revenue(self, auction: Auction, plans: Plans) -> Floats:
        """Energy and reserve revenue by resource and hour."""
        reserve = np.einsum("nkt,kt->nt", plans.reserve, self.reserve)
        return self.energy[auction.offer_buses] * plans.output + reserve


def load_weighted(price: Floats, demand: Floats) -> Floats:
    """The mean over the first axis; a plain mean where there is no load."""
    load = np.maximum(demand, 0.0)
    return np.asarray(np.average(price, axis=0, weights=np.where(load.sum(axis=0) > 0, load, 1.0)))
