"""The one path of every auction: clear, price under each rule, and settle."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from time import perf_counter

from agents.cleared import Balanced, Cleared
from agents.clearing import alternative_schedules, clear_auction
from agents.market_power.mitigation import Mitigation
from agents.monitor import MarketMonitor
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.errors import InputError, MarketError
from market.prices import Prices
from market.real_time.actuals import Actuals
from market.real_time.day import RealTimeDay
from market.real_time.options import RealTimeOptions
from market.real_time.settlement import Deviations
from market.response import Fleet, Response
from market.schedule import Schedule, first_hours
from market.settlement import Settlement, UpliftPolicy, check_prices, settle
from pricing.rule import PricingRule


@dataclass(frozen=True, kw_only=True)
class MarketDesign:
    rules: Mapping[str, PricingRule]
    """By label."""
    clearing: ClearingOptions
    alternatives: int = 0
    monitor: MarketMonitor = field(default_factory=MarketMonitor)
    mitigation: Mitigation | None = None
    uplift: UpliftPolicy = "make_whole"
    real_time: RealTimeOptions | None = None
    settled_hours: int
    """In periods. The rest of an auction is its look-ahead."""
    finds_schedule: Callable[[Auction, ClearingOptions], Schedule] | None = None
    """Stands in for `clear_auction`."""


class Auctioneer:
    def __init__(self, design: MarketDesign) -> None:
        self.design = design

    def hold(self, auction: Auction) -> Cleared:
        return self.priced(self.clear(auction))

    def priced(self, cleared: Cleared) -> Cleared:
        """What `clear` gave, with each rule's prices and settlement, and in dollars."""
        prices = self.post_prices(cleared)
        settlements = {label: self.settle(cleared, best) for label, best in self_schedules(cleared, prices).items()}
        of_rules = [f"rule '{label}': {warning}" for label, posted in prices.items() for warning in posted.warnings]
        cleared = replace(cleared, prices=prices, settlements=settlements, warnings=(*cleared.warnings, *of_rules))
        return cleared.in_dollars()

    def run_real_time(self, cleared: Cleared, actuals: Actuals) -> Balanced:
        """The day that `hold` has cleared. Each rule prices each window, and its first interval is posted."""
        design = self.design
        posted: dict[str, list[Prices]] = defaultdict(list)
        warnings: list[str] = []
        if design.real_time is None or cleared.whole is None:
            raise ValueError("real time needs its options, and an auction that has been held")
        day = RealTimeDay(*cleared.whole, actuals, design.real_time, design.clearing)
        for window in day.windows():
            for label, rule in design.rules.items():
                with _naming(f"rule '{label}'"):
                    prices = rule.price_window(window)
                    if type(rule).price_window is PricingRule.price_window:
                        check_prices(window.auction, prices)
                posted[label].append(prices.first_hours(1))
                warnings += [f"real time: rule '{label}': {warning}" for warning in prices.warnings]
        as_run = day.as_run()
        deviations = Deviations(cleared.auction, cleared.schedule, as_run)
        joined = {label: Prices.joined(by_interval) for label, by_interval in posted.items()}
        money = {label: deviations.settle(p.energy, p.reserve, design.uplift) for label, p in joined.items()}
        return Balanced(as_run, joined, money, (*as_run.warnings, *dict.fromkeys(warnings)))

    def clear(self, auction: Auction, *, is_warm_up: bool = False) -> Cleared:
        """An audited schedule for the whole horizon, of which the first hours are kept. It has no prices yet.

        Its money is that of `Auction.in_periods`, which `post_prices` and `settle` expect.
        """
        auction = auction.in_periods()
        options, began = self.design.clearing.for_warm_up() if is_warm_up else self.design.clearing, perf_counter()
        whole = (self.design.finds_schedule or clear_auction)(auction, options)
        return self._kept(auction, whole, options, perf_counter() - began)

    def with_alternatives(self, cleared: Cleared) -> Cleared:
        """What `hold` gave, with other schedules within the gap that are priced and settled in the same way."""
        design = self.design
        if not (design.alternatives and design.rules and cleared.whole):
            return cleared
        auction, options = cleared.whole[0], design.clearing
        with _naming("alternatives"):
            found = alternative_schedules(*cleared.whole, options, design.alternatives, design.settled_hours)
            others = tuple(self.priced(self._kept(auction, whole, options, 0.0)) for whole in found)
        return replace(cleared, alternatives=others)

    def post_prices(self, cleared: Cleared) -> dict[str, Prices]:
        return {label: self._price(label, cleared) for label in self.design.rules}

    def settle(self, cleared: Cleared, self_schedules: Response) -> Settlement:
        return settle(cleared.auction, cleared.schedule, self_schedules.prices, self.design.uplift, self_schedules)

    def _kept(self, auction: Auction, whole: Schedule, options: ClearingOptions, seconds: float) -> Cleared:
        day, schedule = first_hours(auction, whole, self.design.settled_hours)
        warnings = (*auction.warnings, *schedule.slack_warnings(auction.period_hours), *whole.gap_warnings(options.gap))
        return Cleared(day, schedule, seconds, {}, {}, warnings, whole.gap, (auction, whole))

    def _price(self, label: str, cleared: Cleared) -> Prices:
        with _naming(f"rule '{label}'"):
            prices = self.design.rules[label].price(cleared.auction, cleared.schedule)
            check_prices(cleared.auction, prices)
        return prices


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.faults, source) from error
    except MarketError as error:
        error.args = (f"{source}: {error}",)  # callers may be waiting for its very class
        raise


def self_schedules(cleared: Cleared, prices: Mapping[str, Prices]) -> dict[str, Response]:
    """Each resource answers on its own offer alone; one fleet for all of them is only faster."""
    if not prices:
        return {}
    fleet = Fleet(cleared.auction)
    return {label: fleet.respond(posted) for label, posted in prices.items()}
