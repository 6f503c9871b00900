"""The interface of a pricing rule, and where rules are found."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from market.base.options import Options
from market.base.registry import Registry

if TYPE_CHECKING:
    from market.auction import Auction
    from market.prices import Prices
    from market.schedule import Schedule


class PricingRule(Options):
    """A rule's fields are its options in a study file, and its docstring's first line describes it."""

    @abstractmethod
    def price(self, auction: Auction, schedule: Schedule) -> Prices: ...


RULES: Registry[PricingRule] = Registry(
    "rule",
    PricingRule,
    "hullmarket.rules",
    {
        "tlmp": "pricing.rules.tlmp:Tlmp",
        "elmp": "pricing.rules.elmp:Elmp",
        "ir": "pricing.rules.ir:IntegerRelaxation",
        "ch": "pricing.rules.ch:ConvexHull",
        "aic": "pricing.rules.aic:AverageIncrementalCost",
    },
)
