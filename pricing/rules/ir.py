"""Integer relaxation."""

import numpy as np

from market.auction import Auction
from market.formulation import UnitCommitment
from market.marginal import marginal_prices
from market.plan import FREE
from market.prices import Prices
from market.resources.offer import Formulation
from market.schedule import Schedule
from pricing.rule import PricingRule


class IntegerRelaxation(PricingRule):
    """Marginal prices of the whole unit commitment with integrality relaxed (Prescient's aCHP).

    They depend on the formulation: `basic` is Andrianesis (18).
    """

    formulation: Formulation = "tight"

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        model = UnitCommitment.near(auction, schedule, self.formulation)
        return marginal_prices(model.pinned(np.full(schedule.plans.on.shape, FREE)).system)
