"""The one path of every auction: clear, price under each rule, and settle."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter

from agents.cleared import Cleared
from agents.clearing import clear_auction
from agents.monitor import MarketMonitor
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.errors import InputError, MarketError
from market.prices import Prices
from market.response import Fleet, Response
from market.schedule import first_hours
from market.settlement import Settlement, UpliftPolicy, check_prices, settle
from pricing.rule import PricingRule


@dataclass(frozen=True, kw_only=True)
class MarketDesign:
    rules: Mapping[str, PricingRule]
    """By label."""
    clearing: ClearingOptions
    monitor: MarketMonitor = field(default_factory=MarketMonitor)
    uplift: UpliftPolicy = "make_whole"
    settled_hours: int
    """The rest of an auction is its look-ahead."""


class Auctioneer:
    def __init__(self, design: MarketDesign) -> None:
        self.design = design

    def hold(self, auction: Auction) -> Cleared:
        cleared = self.clear(auction)
        prices = self.post_prices(cleared)
        settlements = {label: self.settle(cleared, best) for label, best in self_schedules(cleared, prices).items()}
        of_rules = [f"rule '{label}': {warning}" for label, posted in prices.items() for warning in posted.warnings]
        return replace(cleared, prices=prices, settlements=settlements, warnings=(*cleared.warnings, *of_rules))

    def clear(self, auction: Auction, *, is_warm_up: bool = False) -> Cleared:
        """An audited schedule for the whole horizon, of which the first hours are kept. It has no prices yet."""
        options, began = self.design.clearing.for_warm_up() if is_warm_up else self.design.clearing, perf_counter()
        whole = clear_auction(auction, options)
        seconds = perf_counter() - began
        day, schedule = first_hours(auction, whole, self.design.settled_hours)
        warnings = (*auction.warnings, *schedule.slack_warnings(), *whole.gap_warnings(options.gap))
        return Cleared(day, schedule, seconds, {}, {}, warnings, whole.gap)

    def post_prices(self, cleared: Cleared) -> dict[str, Prices]:
        return {label: self._price(label, cleared) for label in self.design.rules}

    def settle(self, cleared: Cleared, self_schedules: Response) -> Settlement:
        return settle(cleared.auction, cleared.schedule, self_schedules.prices, self.design.uplift, self_schedules)

    def _price(self, label: str, cleared: Cleared) -> Prices:
        try:
            prices = self.design.rules[label].price(cleared.auction, cleared.schedule)
            check_prices(cleared.auction, prices)
        except InputError as error:
            raise InputError(error.faults, f"rule '{label}'") from error
        except MarketError as error:
            error.args = (f"rule '{label}': {error}",)  # callers may be waiting for its very class
            raise
        return prices


def self_schedules(cleared: Cleared, prices: Mapping[str, Prices]) -> dict[str, Response]:
    """Each resource answers on its own offer alone; one fleet for all of them is only faster."""
    if not prices:
        return {}
    fleet = Fleet(cleared.auction)
    return {label: fleet.respond(posted) for label, posted in prices.items()}
