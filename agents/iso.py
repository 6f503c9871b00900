"""The system operator as an agent of the day loop: an auctioneer that first screens the offers."""

import mesa

from agents.admission import ScreeningAuctioneer
from agents.auctioneer import MarketDesign


class Iso(ScreeningAuctioneer, mesa.Agent):
    name = "ISO"
    action = profit = regret = None
    """It has none, but a collector asks all agents alike."""

    def __init__(self, model: mesa.Model, design: MarketDesign) -> None:
        mesa.Agent.__init__(self, model)
        ScreeningAuctioneer.__init__(self, design)
