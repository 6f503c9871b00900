"""The one path of every auction: clear, price under each rule, and settle."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from agents.cleared import Balanced, Carryover, Cleared
from agents.clearing import OwnClearing, alternative_schedules
from agents.market_power.mitigation import Mitigation
from agents.market_power.offer_rules import MarketMonitor
from market.auction import Auction
from market.base.arrays import Floats
from market.clearing.options import ClearingOptions
from market.errors import naming
from market.prices import Prices
from market.real_time.actuals import Actuals
from market.real_time.as_run import AsRun
from market.real_time.day import RealTimeDay
from market.real_time.options import RealTimeOptions
from market.real_time.settlement import DayAheadMoney, Deviations
from market.response import Fleet, Response
from market.schedule import Schedule, first_hours, is_cut, limit_warnings
from market.settlement import Settlement, UpliftPolicy, check_prices, settle
from market.uplift.claims import Liability
from market.uplift.make_whole import Netting, NettingPeriod
from pricing.clearing import clear_auction
from pricing.real_time import RealTimePricing
from pricing.rule import PricingRule
from pricing.rules.tlmp import with_marginal_prices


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
    netting: NettingPeriod = "day"
    finds_schedule: Callable[[Auction, ClearingOptions], Schedule] | None = None
    """Stands in for the way in which its rules clear."""

    @property
    def own_clearing(self) -> OwnClearing | None:
        """Its rule's way to clear, unless that is at least cost."""
        own = [rule for rule in self.rules.values() if rule.clears_for_itself]
        if own and len(self.rules) > 1:
            raise ValueError("a rule that clears for itself needs a market of its own: use `Auctioneer.hold_apart`")
        return OwnClearing(own[0], self.settled_hours) if own else None


class Auctioneer:
    def __init__(self, design: MarketDesign, carryover: Mapping[str, Carryover] | None = None) -> None:
        self.design = design
        self.carryover = carryover or {}
        """By the rule's label, what yesterday has left."""

    def hold(self, auction: Auction) -> Cleared:
        return self.priced(self.clear(auction))

    def hold_apart(self, auction: Auction) -> Cleared:
        """The auction at least cost with its alternatives, and again for each rule that clears for itself."""
        rules, auction, own = self.design.rules, auction.in_periods(), {}
        usual = self._under([label for label, rule in rules.items() if not rule.clears_for_itself])
        cleared = usual.with_alternatives(usual.hold(auction))
        for label in (label for label, rule in rules.items() if rule.clears_for_itself):
            way = OwnClearing(rules[label], self.design.settled_hours, cleared.whole and cleared.whole[1])
            own[label] = self._under([label], finds_schedule=self.design.finds_schedule or way).hold(auction)
        named = {label: f"rule '{label}': " for label in own}
        warnings = [named[label] + w.removeprefix(named[label]) for label, held in own.items() for w in held.warnings]
        return replace(
            cleared,
            prices={label: own.get(label, cleared).prices[label] for label in rules},
            settlements={label: own.get(label, cleared).settlements[label] for label in rules},
            warnings=(*cleared.warnings, *warnings),
            own=own,
        )

    def _under(self, labels: list[str], **changes: Any) -> "Auctioneer":
        return Auctioneer(replace(self.design, rules={label: self.design.rules[label] for label in labels}, **changes))

    def priced(self, cleared: Cleared) -> Cleared:
        """What `clear` gave, with each rule's prices and settlement, and in dollars."""
        prices = self.post_prices(cleared)
        responses = self_schedules(cleared, prices)
        cleared = cleared.at_offered_cost()
        settlements = {label: self.settle(cleared, best, label) for label, best in responses.items()}
        of_rules = [f"rule '{label}': {warning}" for label, posted in prices.items() for warning in posted.warnings]
        cleared = replace(cleared, prices=prices, settlements=settlements, warnings=(*cleared.warnings, *of_rules))
        return cleared.in_dollars()

    def run_real_time(self, cleared: Cleared, actuals: Actuals, cost_based: Auction | None = None) -> Balanced:
        """The day that `hold` has cleared. Mitigation needs the `cost_based` auction."""
        design = self.design
        if design.real_time is None or cleared.whole is None:
            raise ValueError("real time needs its options, and an auction that has been held")
        screen = (
            design.mitigation.in_real_time(cleared.whole[0], cost_based) if design.mitigation and cost_based else None
        )
        day = RealTimeDay(*cleared.whole, actuals, design.real_time, design.clearing, screen)
        unrecovered = {label: own.unrecovered for label, own in self.carryover.items()}
        pricing = RealTimePricing(design.rules, design.real_time, unrecovered)
        for window in day.windows():
            pricing.post(window)
        ahead = {
            label: DayAheadMoney(cleared.prices[label], cleared.settlements[label], self._netting(cleared, label))
            for label in design.rules
        }
        as_run = day.screened(day.as_run(), partial(_uplift, cleared, pricing.marginal), pricing.marginal)
        deviations = Deviations(cleared.auction, cleared.schedule, as_run)
        prices = pricing.of_the_day(as_run, lambda label: deviations.claims(ahead[label]))
        money = {
            label: deviations.settle(p.energy, p.reserve, design.uplift, ahead[label], p.constraint)
            for label, p in prices.items()
        }
        undone = own.undone(cleared.schedule, as_run) if (own := design.own_clearing) else []
        warnings = (*as_run.warnings, *pricing.warnings, *undone)
        return Balanced(as_run, prices, money, warnings, pricing.unrecovered)

    def clear(self, auction: Auction, *, is_warm_up: bool = False) -> Cleared:
        """An audited schedule for the whole horizon, of which the first hours are kept. It has no prices yet.

        Its money is that of `Auction.in_periods`, which `post_prices` and `settle` expect.
        """
        auction = auction.in_periods()
        options, began = self.design.clearing.for_warm_up() if is_warm_up else self.design.clearing, perf_counter()
        own = self.design.own_clearing
        with naming(f"rule '{next(iter(self.design.rules))}'") if own else nullcontext():
            whole = (self.design.finds_schedule or own or clear_auction)(auction, options)
        return self._kept(auction, whole, options, perf_counter() - began)

    def with_alternatives(self, cleared: Cleared) -> Cleared:
        """What `hold` gave, with other schedules within the gap that are priced and settled in the same way."""
        design = self.design
        if not (design.alternatives and design.rules and cleared.whole) or design.own_clearing:
            return cleared
        auction, options = cleared.whole[0], design.clearing
        with naming("alternatives"):
            found = alternative_schedules(*cleared.whole, options, design.alternatives, design.settled_hours)
            others = tuple(self.priced(self._kept(auction, whole, options, 0.0)) for whole in found)
        return replace(cleared, alternatives=others)

    def post_prices(self, cleared: Cleared) -> dict[str, Prices]:
        return {label: self._price(label, cleared) for label in self.design.rules}

    def settle(self, cleared: Cleared, self_schedules: Response, label: str = "") -> Settlement:
        prices, netting = self_schedules.prices, self._netting(cleared, label)
        uplift, rule = self.design.uplift, self.design.rules.get(label)
        if uplift == "lost_opportunity" and rule and not rule.pays_lost_opportunity:
            uplift = "make_whole"
        return settle(cleared.auction, cleared.schedule, prices, uplift, self_schedules, netting)

    def _netting(self, cleared: Cleared, label: str) -> Netting:
        auction, profits = cleared.auction, self.carryover.get(label, Carryover()).profits
        carried_in = np.array([profits.get(name, 0.0) for name in auction.names]) / auction.period_hours
        return Netting(self.design.netting, carried_in)

    def _kept(self, auction: Auction, whole: Schedule, options: ClearingOptions, seconds: float) -> Cleared:
        if self.design.real_time or is_cut(auction, self.design.settled_hours):
            whole = with_marginal_prices(auction, whole)
        day, schedule = first_hours(auction, whole, self.design.settled_hours)
        warnings = (*auction.warnings, *schedule.slack_warnings(auction.period_hours), *whole.gap_warnings(options.gap))
        warnings += tuple(limit_warnings(day, schedule))
        return Cleared(day, schedule, seconds, {}, {}, warnings, whole.gap, (auction, whole))

    def _price(self, label: str, cleared: Cleared) -> Prices:
        with naming(f"rule '{label}'"):
            seen = cleared.auction.as_priced()
            claims = partial(self._netting(cleared, label).claims, cleared.auction, cleared.schedule.plans)
            prices = self.design.rules[label].price_against(seen, cleared.schedule, Liability(claims)).for_auction(seen)
            check_prices(seen, prices)
        return prices


def _uplift(cleared: Cleared, prices: Prices, as_run: AsRun) -> Floats:
    deviations = Deviations(cleared.auction, cleared.schedule, as_run)
    return deviations.settle(prices.energy, prices.reserve, "make_whole", None, prices.constraint).uplift_paid


def self_schedules(cleared: Cleared, prices: Mapping[str, Prices]) -> dict[str, Response]:
    """Each resource answers on its own offer alone; one fleet for all of them is only faster."""
    if not prices:
        return {}
    fleet = Fleet(cleared.auction)
    return {label: fleet.respond(posted) for label, posted in prices.items()}
