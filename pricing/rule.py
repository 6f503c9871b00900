"""The interface of a pricing rule, and where rules are found."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from market.base.options import Options
from market.base.registry import Registry

if TYPE_CHECKING:
    from market.auction import Auction
    from market.prices import Prices
    from market.real_time.window import Window
    from market.schedule import Schedule


class PricingRule(Options):
    """A rule's fields are its options in a study file, and its docstring's first line describes it."""

    @abstractmethod
    def price(self, auction: Auction, schedule: Schedule) -> Prices: ...

    def price_window(self, window: Window) -> Prices:
        """The prices of a real-time window. A rule may find them sooner in the window's live programs."""
        return self.price(window.auction, window.schedule)

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass that prices in its own way does not inherit a shortcut to its parent's prices."""
        super().__init_subclass__(**options)
        if "price" in vars(cls) and "price_window" not in vars(cls):
            cls.price_window = PricingRule.price_window  # type: ignore[method-assign]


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
        "amortised": "pricing.rules.amortised:Amortised",
        "min_make_whole": "pricing.rules.min_make_whole:MinimumMakeWhole",
    },
)
