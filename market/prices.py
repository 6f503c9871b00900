"""What a pricing rule posts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Floats, Hourly, freeze
from market.plan import Plans


@dataclass(frozen=True, eq=False)
class Prices:
    """$/MWh, in the auction's order of buses, products and lines."""

    energy: Floats
    """By bus and hour."""
    reserve: Floats
    """By product and hour."""
    line: Floats
    """By AC line and hour: the value of its limit, positive where the forward limit binds."""
    warnings: tuple[str, ...] = ()
    """What users must be told with these prices, such as that their method stopped short."""

    def __post_init__(self) -> None:
        freeze(self, energy=float, reserve=float, line=float)

    @classmethod
    def of(cls, auction: Needs, energy: Hourly, reserve: Hourly = 0.0, line: Hourly = 0.0) -> Self:
        """Prices from the energy price at each island's reference bus, and from reserve and line prices.

        Each is broadcast to its shape, so one series prices energy alike at every bus.
        """
        network, hours = auction.network, auction.hours
        by_island = np.broadcast_to(energy, (len(network.references), hours))
        by_line = np.broadcast_to(line, (len(network.lines), hours)) + 0.0
        by_bus = by_island[network.island] + (network.congestion(by_line) if by_line.any() else 0.0)
        return cls(by_bus, np.broadcast_to(reserve, auction.requirements.shape) + 0.0, by_line)

    def first_hours(self, hours: int) -> Self:
        return type(self)(self.energy[:, :hours], self.reserve[:, :hours], self.line[:, :hours])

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
