"""Most open units are off, and would stay off in any relaxation. Leaving them out keeps its programs small."""

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools
from market.plan import FREE, OFF
from market.prices import Prices
from market.resources.groups import GroupedResponder


class IdleUnits:
    """Those of the candidates that count as idle until prices tempt them."""

    def __init__(self, auction: Auction, candidates: Bools) -> None:
        found = {unit: auction.offers[unit].unhindered() for unit in np.flatnonzero(candidates).tolist()}
        offers = {unit: offer for unit, offer in found.items() if offer is not None}
        self._auction, self._units = auction, np.array(list(offers), dtype=int)
        self._respond = GroupedResponder.by_kind(list(offers.values()), auction.products)
        self.are_idle = np.isin(np.arange(len(candidates)), self._units)

    def wake(self, prices: Prices, window: range, eligible: Bools) -> bool:
        """Whether any of the eligible could gain by running at the window's prices. Those are idle no more."""
        if not (self.are_idle & eligible).any():
            return False
        auction, within = self._auction, slice(window.start, window.stop)
        energy, reserve = np.zeros((len(self._units), auction.hours)), np.zeros(auction.requirements.shape)
        energy[:, within], reserve[:, within] = prices.energy[auction.offer_buses[self._units]], prices.reserve
        pins = np.full(energy.shape, OFF, dtype=np.int8)
        pins[:, within] = FREE
        tempted = self._units[self._respond(energy, reserve, pins).on.any(axis=1)]
        tempted = tempted[(self.are_idle & eligible)[tempted]]
        self.are_idle[tempted] = False
        return bool(len(tempted))
