"""Traditional locational marginal prices."""

from typing import ClassVar

from market.auction import Auction
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.dispatch_only import dispatch_prices
from market.programs.marginal import marginal_prices
from market.real_time.window import Window
from market.schedule import Schedule
from pricing.rule import PricingRule


class Tlmp(PricingRule):
    """Marginal prices of the dispatch with commitments fixed as cleared."""

    remembers_runs: ClassVar[bool] = False

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        if prices := dispatch_prices(auction, schedule):
            return prices
        model = UnitCommitment.near(auction, schedule)
        return marginal_prices(model.solved(model.commitment_of(schedule.plans)).model.system)

    def price_window(self, window: Window) -> Prices:
        return window.marginal_prices
