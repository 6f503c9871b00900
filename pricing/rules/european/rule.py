"""The European rule."""

from collections.abc import Callable
from typing import ClassVar

from pydantic import Field

from market.auction import Auction
from market.clearing.book.pool import Pool, pooled
from market.clearing.options import ClearingOptions
from market.prices import Prices
from market.schedule import Schedule
from pricing.clearing import clear_auction
from pricing.rule import PricingRule
from pricing.rules.european.search import LossFreeSearch
from pricing.rules.european.support import SupportingPrices
from pricing.rules.tlmp import Tlmp


class European(PricingRule):
    """The best schedule with prices that support every divisible step and leave no accepted order at a loss.

    An order that would profit may be rejected, and is not paid for that. Where prices are open, each is the middle of
    its range. The search is exact on an order book. With other units it bans losers, and clears again at most `rounds`
    times. If that fails, it tries ever fewer units.
    """

    rounds: int = Field(default=20, ge=1, le=10_000)

    pays_lost_opportunity: ClassVar[bool] = False
    dispatches_at_least_cost: ClassVar[bool] = True

    @property
    def in_real_time(self) -> PricingRule:
        """Real time cannot reject what has to run, so it posts marginal prices and makes whole."""
        return Tlmp()

    def clear(self, auction: Auction, options: ClearingOptions) -> Schedule:
        return self._without_losses(auction, options, auction.hours, clear_auction(auction, options))

    def clear_day(
        self, auction: Auction, options: ClearingOptions, settled_periods: int, least_cost: Callable[[], Schedule]
    ) -> Schedule:
        return self._without_losses(auction, options, settled_periods, least_cost())

    def _without_losses(self, auction: Auction, options: ClearingOptions, settled: int, least: Schedule) -> Schedule:
        merged, least = pooled(auction, least)
        found = LossFreeSearch(merged, options, settled, least).run(self.rounds)
        return pool.spread(found) if (pool := Pool.of(auction)) else found

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        return SupportingPrices(*pooled(auction, schedule)).middle()
