"""Extended locational marginal prices."""

from typing import Literal

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.base.arrays import Bools
from market.clearing.book.pool import pooled
from market.plan import FREE, ON
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.dispatch_only import dispatch_prices
from market.programs.marginal import marginal_prices
from market.real_time.window import Window
from market.schedule import Schedule
from pricing.rule import PricingRule


class Elmp(PricingRule):
    """Marginal prices with the commitment of fast-start units relaxed.

    A unit's own `fast_start` flag overrides the threshold on minimum up time. Hours cleared off take part
    only with `offline`. `eligible = "all"` without `offline` is Prescient's ELMP.
    """

    fast_start_hours: float = Field(default=1.0, ge=0)
    eligible: Literal["fast_start", "all"] = "fast_start"
    offline: bool = False

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        auction, schedule = pooled(auction, schedule)
        if prices := dispatch_prices(auction, schedule):
            return prices
        model = UnitCommitment.near(auction, schedule)
        is_relaxed, switches = self._relaxed(auction, schedule.plans.on), model.rows.acceptances
        commitment = np.where(is_relaxed, FREE, model.commitment_of(schedule.plans))
        accepted = model.acceptances_of(schedule.plans)
        accepted[is_relaxed[switches.resource, switches.period] & ((accepted == ON) | self.offline)] = FREE
        return marginal_prices(model.solved(commitment, accepted).model.system)

    def price_window(self, window: Window) -> Prices:
        return window.relaxed(self._relaxed(window.block.model.auction, window.block.on)).prices

    def _relaxed(self, auction: Auction, on: Bools) -> Bools:
        longest = self.fast_start_hours / auction.period_hours
        eligible = [o.has_commitment and (self.eligible == "all" or o.is_fast_start(longest)) for o in auction.offers]
        return np.array(eligible)[:, None] & (on | self.offline)
