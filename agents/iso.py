"""The system operator: it screens offers, clears, posts prices and settles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import mesa

from agents.clearing import clear_auction
from agents.monitor import MarketMonitor
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.errors import MarketError
from market.prices import Prices
from market.resources.offer import Offer
from market.response import Response
from market.schedule import Schedule, first_hours
from market.settlement import Settlement, UpliftPolicy, check_prices, settle
from pricing.rule import PricingRule


@dataclass(frozen=True, eq=False)
class Admission:
    auction: Auction
    """With offers as the ISO accepted or replaced them."""
    rejections: tuple[str, ...]
    """By unit, the reason; empty for an accepted offer."""


@dataclass(frozen=True, eq=False)
class Clearing:
    """The hours that are priced and settled, without the look-ahead."""

    auction: Auction
    schedule: Schedule
    gap: float
    """Of the whole clearing."""
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class MarketDesign:
    rules: Mapping[str, PricingRule]
    """By label."""
    clearing: ClearingOptions
    monitor: MarketMonitor
    uplift: UpliftPolicy
    settled_hours: int


class Iso(mesa.Agent):
    """It sees offers alone. True costs go no further than its market monitor."""

    def __init__(self, model: mesa.Model, design: MarketDesign) -> None:
        super().__init__(model)
        self.design = design

    def admit(self, offers: Sequence[Offer], cost_based: Auction) -> Admission:
        pairs = list(zip(offers, cost_based.offers, strict=True))
        rejections = tuple(self.design.monitor.objection(offer, reference) for offer, reference in pairs)
        admitted = tuple(pair[1] if why else pair[0] for pair, why in zip(pairs, rejections, strict=True))
        return Admission(replace(cost_based, offers=admitted), rejections)

    def clear(self, auction: Auction, *, is_warm_up: bool = False) -> Clearing:
        """An audited schedule for the whole horizon, of which the first hours are kept."""
        options = self.design.clearing.for_warm_up() if is_warm_up else self.design.clearing
        whole = clear_auction(auction, options)
        day, schedule = first_hours(auction, whole, self.design.settled_hours)
        warnings = (*auction.warnings, *schedule.slack_warnings(), *whole.gap_warnings(options.gap))
        return Clearing(day, schedule, whole.gap, warnings)

    def post_prices(self, cleared: Clearing) -> dict[str, Prices]:
        return {label: self._price(label, cleared) for label in self.design.rules}

    def settle(self, cleared: Clearing, self_schedules: Response) -> Settlement:
        prices = self_schedules.prices
        return settle(cleared.auction, cleared.schedule, prices, self.design.uplift, self_schedules)

    def _price(self, label: str, cleared: Clearing) -> Prices:
        try:
            prices = self.design.rules[label].price(cleared.auction, cleared.schedule)
            check_prices(cleared.auction, prices)
        except MarketError as error:
            raise MarketError(f"rule '{label}': {error}") from error
        return prices
