"""The interface of a pricing rule, and where rules are found."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from market.base.options import Options
from market.base.registry import Registry

if TYPE_CHECKING:
    from collections.abc import Callable

    from market.auction import Auction
    from market.clearing.options import ClearingOptions
    from market.prices import Prices
    from market.real_time.window import Window
    from market.schedule import Schedule
    from market.uplift.claims import Liability


class PricingRule(Options):
    """A rule's fields are its options in a study file, and its docstring's first line describes it."""

    remembers_runs: ClassVar[bool] = True
    """Whether a window shows it each running unit that needs no notice as if that had yet to start."""
    is_ex_post: ClassVar[bool] = False
    """Whether it needs whole runs or days, and so prices real time only once the day is over."""
    pays_lost_opportunity: ClassVar[bool] = True
    """False for a rule that only makes whole, even where the market's policy is to pay lost opportunity."""
    dispatches_at_least_cost: ClassVar[bool] = False
    """Whether its own clearing only chooses statuses, so that real time has no dispatch to undo."""

    @abstractmethod
    def price(self, auction: Auction, schedule: Schedule) -> Prices: ...

    def clear(self, auction: Auction, options: ClearingOptions) -> Schedule:
        """The schedule that it settles, which is of least cost. A rule that overrides this has a world of its own."""
        from pricing.clearing import clear_auction  # only listing the rules must stay quick

        return clear_auction(auction, options)

    def clear_day(
        self, auction: Auction, options: ClearingOptions, settled_periods: int, least_cost: Callable[[], Schedule]
    ) -> Schedule:
        """`clear`, for a rule that must know where the look-ahead begins, or starts from the schedule of least cost."""
        return self.clear(auction, options)

    @property
    def in_real_time(self) -> PricingRule:
        """The rule that prices real time for it."""
        return self

    @property
    def clears_for_itself(self) -> bool:
        return type(self).clear is not PricingRule.clear or type(self).clear_day is not PricingRule.clear_day

    def price_against(self, auction: Auction, schedule: Schedule, liability: Liability) -> Prices:
        """The prices of a whole day in either market, for a rule that looks at the uplift that they would need."""
        return self.price(auction, schedule)

    def price_window(self, window: Window) -> Prices:
        """The prices of a real-time window. A rule may find them sooner in the window's live programs."""
        return self.price(window.auction, window.schedule)

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass that prices or clears in its own way does not inherit a shortcut to its parent's.

        The shortcuts then lead to `price` and `clear`, which therefore must never call them.
        """
        super().__init_subclass__(**options)

        def distance(name: str) -> int:
            return next(at for at, base in enumerate(cls.__mro__) if name in vars(base))

        for own, shortcut in (("price", "price_window"), ("price", "price_against"), ("clear", "clear_day")):
            if distance(own) < distance(shortcut):
                setattr(cls, shortcut, getattr(PricingRule, shortcut))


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
        "european": "pricing.rules.european.rule:European",
    },
)
