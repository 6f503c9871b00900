"""Extended locational marginal prices."""

from typing import Literal

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.marginal import marginal_prices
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
        model = UnitCommitment.near(auction, schedule)
        eligible = np.array([self.eligible == "all" or o.is_fast_start(self.fast_start_hours) for o in auction.offers])
        has_commitment = np.array([offer.has_commitment for offer in auction.offers])
        relaxed = (eligible & has_commitment)[:, None] & (schedule.plans.on | self.offline)
        commitment = np.where(relaxed, FREE, model.commitment_of(schedule.plans))
        return marginal_prices(model.solved(commitment).model.system)
