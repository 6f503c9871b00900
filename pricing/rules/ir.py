"""Integer relaxation."""

import numpy as np

from market.auction import Auction
from market.clearing.book.pool import pooled
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.dispatch_only import dispatch_prices
from market.programs.marginal import marginal_prices
from market.real_time.window import Window
from market.resources.offer import Formulation
from market.schedule import Schedule
from pricing.hull.cg import ColumnGeneration
from pricing.relaxation import prices_by_parts
from pricing.rule import PricingRule

LARGE = 100_000
"""Rows from which solving the LP whole takes longer than solving it by parts."""


class IntegerRelaxation(PricingRule):
    """Marginal prices of the whole unit commitment with integrality relaxed (Prescient's aCHP).

    They depend on the formulation: `basic` is Andrianesis (18).
    """

    formulation: Formulation = "tight"

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        auction, schedule = pooled(auction, schedule)
        if self.formulation == "tight" and (prices := dispatch_prices(auction, schedule)):
            return prices
        relaxed = UnitCommitment.near(auction, schedule, self.formulation).relaxed()
        if relaxed.system.program.row_count <= LARGE or auction.is_order_book:
            return marginal_prices(relaxed.system)
        guess = schedule.hull_prices or ColumnGeneration().solve(auction).prices
        return prices_by_parts(relaxed, schedule.plans.on, guess)

    def price_window(self, window: Window) -> Prices:
        if self.formulation != "tight":
            return super().price_window(window)
        return window.relaxed(np.ones(window.block.on.shape, dtype=bool)).prices
