"""The system operator as an agent of the day loop: an auctioneer that first screens the offers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import mesa

from agents.auctioneer import Auctioneer, MarketDesign
from market.auction import Auction
from market.resources.offer import Offer


@dataclass(frozen=True, eq=False)
class Admission:
    auction: Auction
    """With offers as the ISO accepted or replaced them."""
    rejections: tuple[str, ...]
    """By unit, the reason; empty for an accepted offer."""


class Iso(Auctioneer, mesa.Agent):
    """It sees offers alone. True costs go no further than its market monitor."""

    def __init__(self, model: mesa.Model, design: MarketDesign) -> None:
        mesa.Agent.__init__(self, model)
        Auctioneer.__init__(self, design)

    def admit(self, offers: Sequence[Offer], cost_based: Auction) -> Admission:
        pairs = list(zip(offers, cost_based.offers, strict=True))
        rejections = tuple(self.design.monitor.objection(offer, reference) for offer, reference in pairs)
        admitted = tuple(pair[1] if why else pair[0] for pair, why in zip(pairs, rejections, strict=True))
        return Admission(replace(cost_based, offers=admitted), rejections)
