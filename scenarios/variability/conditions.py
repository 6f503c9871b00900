"""Each day's auction at true costs: the system's series under a scenario's draws and scales."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, Ints, take_hours
from market.reserve import ReserveProduct
from market.resources.bids.block_bid import BlockBid
from market.resources.daily_limit import DailyLimited
from market.resources.offer import Offer, State, resume_all
from market.resources.renewable import RenewableOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import Tier
from scenarios.study import Study
from scenarios.study_plan import UNDATED_START, Scenario
from scenarios.system import DAY, System, weather_of
from scenarios.variability.draws import Draws, Stream


class Conditions:
    def __init__(self, study: Study, system: System, scenario: Scenario) -> None:
        self._settings, self._system = study.scenarios, system
        self._start = study.start or system.first_day or UNDATED_START
        self._scales, self._market = scenario.scales, scenario.market
        self._draws = Draws(study.seed, scenario.sample, system.day_hours)

    def auction(self, day: date, states: Mapping[str, State]) -> Auction:
        """The day and its look-ahead, starting from yesterday's states, or on the first day from stated ones."""
        stated = self._system.stated if day == self._start else ()
        carried = {name: state for name, state in states.items() if name not in stated}
        return self._prepared(day, self._system.own_states | carried)

    def _prepared(self, day: date, states: Mapping[str, State], *, is_stand_in: bool = False) -> Auction:
        auction = self._series(day, states)
        if is_stand_in:
            auction = replace(auction, offers=tuple(map(_as_in_first_hour, auction.offers)))
        if self._settings.forced_outages:
            auction = self._with_outages(auction, day)
        auction = auction.reconciled(self._system.day_hours)
        return auction if self._market.network else auction.on_one_bus()

    def warm_up_auction(self) -> Auction | None:
        """For a system without an initial state: the day before the first, or the first if there is none."""
        if self._system.has_initial_state:
            return None
        before = self._start - timedelta(1)
        if self._system.covers(before):
            return self.auction(before, {})
        return self._prepared(self._start, self._system.own_states, is_stand_in=True)

    def _series(self, day: date, states: Mapping[str, State]) -> Auction:
        whole, market = self._system.auction, self._market
        hours = self._system.hours_from(day, market.lookahead_hours)
        weather_hours = self._weather_hours(day, len(hours)) if self._settings.weather_days else hours
        bought, errors = self._system.products_for(market.reserves), self._renewable_errors(day, len(hours))
        offers = []
        for offer in whole.offers:
            if isinstance(offer, RenewableOffer):
                today: Offer = self._in_weather(offer, weather_hours, errors.get(offer.name))
            else:
                today = self._adjusted(offer.take(hours))
            if any(reserve.product not in bought for reserve in today.reserves):
                today = replace(today, reserves=tuple(r for r in today.reserves if r.product in bought))
            if isinstance(today, DailyLimited) and today.is_energy_limited and self._system.day_hours < DAY:
                today = replace(today, day_hours=min(today.day_hours, self._system.day_hours))
            offers.append(today)
        products = [take_hours(product, weather_hours) for product in _only(whole, bought)]
        return Auction(
            offers=resume_all(offers, states),
            demand=whole.demand[:, weather_hours] * self._load_factor(day, len(hours)),
            reserves=tuple(replace(p, requirement=p.requirement * self._scales.reserve_scale) for p in products),
            network=whole.network.take(hours).secured(market.contingencies),
            penalties=market.penalties.applied_to(whole.penalties),
        )

    def _weather_hours(self, day: date, count: int) -> Ints:
        first, days = (self._system.first_day or day).toordinal(), self._system.auction.hours // DAY
        ordinals = range(day.toordinal(), day.toordinal() + count // DAY + 1)
        drawn = [
            self._draws.weather_day(min(o, first + days - 1), first, days, self._settings.season_days) for o in ordinals
        ]
        return (np.array(drawn)[:, None] * DAY + np.arange(DAY)).ravel()[:count]

    def _errors(self, stream: Stream, day: date, hours: int, sites: int, between_sites: float) -> Floats:
        return self._draws.errors(stream, day.toordinal(), hours, sites, self._settings.hour_correlation, between_sites)

    def _load_factor(self, day: date, hours: int) -> Floats | float:
        settings, buses = self._settings, len(self._system.auction.demand)
        if not settings.load_error:
            return self._scales.load_scale
        errors = settings.load_error * self._errors(Stream.LOAD, day, hours, buses, settings.load_correlation)
        return self._scales.load_scale * np.maximum(1 + errors, 0.0)

    def _renewable_errors(self, day: date, hours: int) -> dict[str, Floats]:
        """By unit, as shares of its nameplate."""
        settings = self._settings
        errors: dict[str, Floats] = {}
        renewables = [offer for offer in self._system.auction.offers if isinstance(offer, RenewableOffer)]
        for stream, spread in ((Stream.WIND, settings.wind_error), (Stream.SOLAR, settings.solar_error)):
            names = [o.name for o in renewables if weather_of(o.technology or o.name) == stream.name.lower()]
            if spread and names:
                drawn = spread * self._errors(stream, day, hours, len(names), settings.site_correlation)
                errors |= dict(zip(names, drawn, strict=True))
        return errors

    def _in_weather(self, whole: RenewableOffer, hours: Ints, error: Floats | None) -> RenewableOffer:
        """Must-take output keeps its share under an error, but capacity that a scale adds can be curtailed."""
        offer, weather, scales = whole.take(hours), weather_of(whole.technology or whole.name), self._scales
        least, most = offer.minimum, offer.maximum
        if error is not None:
            nameplate = self._system.traits_of(offer.name).nameplate or whole.capacity
            most = np.clip(most + nameplate * error, 0.0, np.maximum(nameplate, most))
            if weather == "solar":
                most = most * (offer.maximum > 0)
            least = most * np.divide(least, offer.maximum, out=np.zeros(len(most)), where=offer.maximum > 0)
        own_scale = {"wind": scales.wind_scale, "solar": scales.solar_scale}
        scale = scales.renewable_scale * own_scale[weather] if weather in own_scale else 1.0
        return replace(offer, minimum=least * min(scale, 1.0), maximum=most * scale)

    def _adjusted(self, offer: Offer) -> Offer:
        scale = self._scales.fuel_price_scale
        if isinstance(offer, BlockBid):
            return replace(offer, new_block=offer.new_block | (np.arange(offer.hours) % self._system.day_hours == 0))
        if not isinstance(offer, ThermalOffer) or scale == 1:
            return offer
        traits = self._system.traits_of(offer.name)
        other, per_start = traits.non_fuel_cost * offer.curve_mw, traits.non_fuel_startup_cost
        return replace(
            offer,
            curve_cost=other + scale * (offer.curve_cost - other),
            startup_costs=tuple(Tier(h, per_start + scale * (cost - per_start)) for h, cost in offer.startup_costs),
            warmup=tuple(hour._replace(cost=scale * hour.cost) for hour in offer.warmup),
        )

    def _with_outages(self, auction: Auction, day: date) -> Auction:
        traits = [self._system.traits_of(name) for name in auction.names]
        by_kind = {
            ThermalOffer.kind: self._settings.outage_rate,
            RenewableOffer.kind: self._settings.renewable_outage_rate,
        }
        given = [by_kind.get(offer.kind) for offer in auction.offers]
        rates = np.array([unit.outage_rate if rate is None else rate for unit, rate in zip(traits, given, strict=True)])
        days = self._draws.days_out(day.toordinal(), rates, np.array([unit.repair_hours for unit in traits]))
        hours = days * self._system.day_hours
        return replace(auction, offers=tuple(o.unavailable_for(h) for o, h in zip(auction.offers, hours, strict=True)))


def _only(whole: Auction, bought: set[str]) -> Iterator[ReserveProduct]:
    """The products that are bought. One still counts toward another through a third that is not."""
    for product, counts in zip(whole.reserves, whole.counting.T, strict=True):
        if product.name not in bought:
            continue
        if bought.issuperset(product.counts_toward):
            yield product
        else:
            toward = [name for name, is_met in zip(whole.products, counts, strict=True) if is_met and name in bought]
            yield replace(product, counts_toward=tuple(name for name in toward if name != product.name))


def _as_in_first_hour(offer: Offer) -> Offer:
    """Where the first day stands in for the one before it, its outages and derates have not happened yet."""
    if isinstance(offer, ThermalOffer) and np.ptp([offer.minimum, offer.maximum, offer.unavailable], axis=1).any():
        return offer.take(np.zeros(offer.hours, dtype=int))
    return offer
