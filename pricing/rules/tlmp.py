"""Traditional locational marginal prices."""

from dataclasses import replace
from typing import ClassVar

from market.auction import Auction
from market.clearing.book.pool import pooled
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.dispatch_only import dispatch_prices
from market.programs.marginal import marginal_prices
from market.real_time.window import Window
from market.resources.energy.carrier import carries_energy
from market.schedule import Schedule
from pricing.rule import PricingRule


class Tlmp(PricingRule):
    """Marginal prices of the dispatch with commitments fixed as cleared."""

    remembers_runs: ClassVar[bool] = False

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        auction, schedule = pooled(auction, schedule)
        if prices := dispatch_prices(auction, schedule):
            return prices
        model = UnitCommitment.near(auction, schedule)
        solved = model.solved(model.commitment_of(schedule.plans), model.acceptances_of(schedule.plans))
        return marginal_prices(solved.model.system)

    def price_window(self, window: Window) -> Prices:
        return window.marginal_prices


def with_marginal_prices(auction: Auction, schedule: Schedule) -> Schedule:
    """Return the schedule with its `tlmp` prices, if the auction has carried energy or own constraints.

    The value of that energy and a daily constraint's toll need the cost of one more MWh, not just any duals.
    """
    if not (auction.constraints or any(map(carries_energy, auction.offers))):
        return schedule
    marginal, seen = Tlmp().price(auction, schedule), auction.as_priced()
    return replace(
        schedule, marginal_prices=marginal, visible_prices=None if seen is auction else Tlmp().price(seen, schedule)
    )
