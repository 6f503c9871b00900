"""Each day's auction at true costs: the system's series under a scenario's draws and scales."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from math import ceil, lcm
from typing import TypeVar

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, Ints, take_hours
from market.base.periods import HOUR
from market.real_time.actuals import Actuals
from market.reserve import ReserveProduct
from market.resources.offer import Offer, State, resume_all
from market.resources.roles.surroundings import BurnsFuel, WeatherDriven
from scenarios.constraints import at_point
from scenarios.study import Study
from scenarios.study_plan import Scenario
from scenarios.system import UNDATED_START, System, weather_of_unit
from scenarios.variability.draws import Draws, Stream
from scenarios.variability.happenings import Course, Happenings, scale_of

W = TypeVar("W", bound=WeatherDriven)


class Conditions:
    def __init__(self, study: Study, system: System, scenario: Scenario) -> None:
        self._settings, self._system, self._scenario = study.scenarios, system, scenario
        self._start = min(study.starts, default=system.first_day or UNDATED_START)
        self._scales, self._market = scenario.scales, scenario.market
        self._draws = Draws(study.seed, scenario.sample, system.day_hours)
        self._period = system.period_for(self._market.period_minutes)
        self._day_periods = system.day_minutes // self._period
        self._constraints = at_point(system.auction.constraints, scenario.parameters, system)

    def auction(self, day: date, states: Mapping[str, State]) -> Auction:
        """The day and its look-ahead, `in_periods`, from yesterday's states or on the first day from stated ones."""
        stated = self._system.stated if day == self._start else ()
        carried = {name: state for name, state in states.items() if name not in stated}
        excused = self._excused(day, carried)
        if day == self._start and not self._system.covers(day - timedelta(1)):  # those stops were a stand-in's
            return self._prepared(day, {name: state for name, state in carried.items() if name not in excused})
        auction = self._prepared(day, carried)
        if not excused:
            return auction
        lost = (f"unit '{name}', hour 0: its duty to run gives way to its minimum down time" for name in excused)
        return replace(auction, warnings=(*auction.warnings, *lost))

    def _excused(self, day: date, states: Mapping[str, State]) -> list[str]:
        """Returns the units whose duty on this day falls in a rest that began before it."""
        system, hours = self._system, self._hours(day)[: self._system.day_periods]
        carried = (o for o in system.auction.offers if o.name in states)
        today = (system.as_offered_on(day, o.take(hours)) for o in carried if o.bound_to_run[hours].any())
        begins = np.arange(len(hours)) * system.auction.period_hours
        return [o.name for o in today if o.bound_to_run[begins < o.resumed(states[o.name]).rest_left].any()]

    def warm_up_auction(self) -> Auction | None:
        """For a system without an initial state: the day before the first, or the first if there is none."""
        if self._system.has_initial_state:
            return None
        before = self._start - timedelta(1)
        return (
            self._prepared(before, {})
            if self._system.covers(before)
            else self._prepared(self._start, {}, is_stand_in=True)
        )

    def actuals(self, day: date, forecast: Auction) -> Actuals:
        """What comes to pass on the day of this auction."""
        hours, (known, all_out) = self._hours(day), self._days_out(day)
        struck = (all_out > 0) & (known == 0)
        outage_from = np.where(struck, self._draws.strikes(day.toordinal(), len(struck)), np.inf)
        course = Course(day, hours, self._weather_hours(day, hours), known, outage_from)
        return Happenings(self._system, self._scenario, self._settings, self._draws, course).actuals(forecast)

    def _prepared(self, day: date, states: Mapping[str, State], *, is_stand_in: bool = False) -> Auction:
        auction = self._series(day, states)
        if is_stand_in:
            auction = replace(auction, offers=tuple(offer.before_its_outages() for offer in auction.offers))
        if self._settings.forced_outages:
            out = zip(auction.offers, self._days_out(day)[0] * self._day_periods, strict=True)
            auction = replace(auction, offers=tuple(offer.unavailable_for(periods) for offer, periods in out))
        auction = auction.reconciled(self._day_periods)
        return auction if self._market.network else auction.on_one_bus()

    def _hours(self, day: date) -> Ints:
        """The system's periods that make up the day and its look-ahead, in whole periods of the market."""
        own = self._system.auction.period_minutes
        both = lcm(own, self._period)
        return self._system.hours_from(day, ceil(self._market.lookahead_hours * HOUR / both) * both // own)

    def _series(self, day: date, states: Mapping[str, State]) -> Auction:
        whole, market, hours = self._system.auction, self._market, self._hours(day)
        weather_hours = self._weather_hours(day, hours)
        bought, errors = self._system.products_for(market.reserves), self._renewable_errors(day, len(hours))
        offers = []
        for offer in whole.offers:
            if isinstance(offer, WeatherDriven):
                today: Offer = self._in_weather(offer, weather_hours, errors.get(offer.name))
            else:
                today = self._at_fuel_price(self._system.as_offered_on(day, offer.take(hours)))
            if (left := self._system.derates.get(offer.name)) is not None:
                today = today.limited_to(left[hours] * (scale_of(offer, self._scales) or 1.0))
            if any(reserve.product not in bought for reserve in today.reserves):
                today = replace(today, reserves=tuple(r for r in today.reserves if r.product in bought))
            offers.append(today)
        products = [take_hours(product, weather_hours) for product in _only(whole, bought)]
        initial, carried = self._system.own_states, dict(states)
        auction = Auction(
            offers=resume_all(offers, initial if whole.period_minutes > HOUR else initial | carried),
            demand=whole.demand[:, weather_hours] * self._load_factor(day, len(hours)),
            reserves=tuple(replace(p, requirement=p.requirement * self._scales.reserve_scale) for p in products),
            network=whole.network.take(hours).secured(market.contingencies),
            constraints=tuple(take_hours(own, hours) for own in self._constraints),
            penalties=market.penalties.applied_to(whole.penalties),
            period_minutes=whole.period_minutes,
        ).in_periods(self._period)
        if auction.counts_periods:  # states are rounded to whole periods, not to whole hours
            auction = auction.resumed(initial | carried)
        auction = auction.with_constraints(own.in_days_of(self._day_periods) for own in auction.constraints)
        in_days = tuple(offer.in_days_of(self._day_periods) for offer in auction.offers)
        return replace(auction, offers=in_days, is_sound=True)

    def _weather_hours(self, day: date, hours: Ints) -> Ints:
        if not self._settings.weather_days:
            return hours
        first, days, periods = (self._system.first_day or day).toordinal(), self._system.days, self._system.day_periods
        ordinals = range(day.toordinal(), day.toordinal() + len(hours) // periods + 1)
        drawn = [
            self._draws.weather_day(min(o, first + days - 1), first, days, self._settings.season_days) for o in ordinals
        ]
        return (np.array(drawn)[:, None] * periods + np.arange(periods)).ravel()[: len(hours)]

    def _errors(self, stream: Stream, day: date, periods: int, sites: int, between_sites: float) -> Floats:
        """Returns standard normal errors by site and period. They are drawn by the hour, whatever the period."""
        days, within = np.divmod(np.arange(periods), self._system.day_periods)
        hour = days * self._system.day_hours + within * self._system.auction.period_minutes // HOUR
        over_hours = self._settings.hour_correlation
        return self._draws.errors(stream, day.toordinal(), hour[-1] + 1, sites, over_hours, between_sites)[:, hour]

    def _load_factor(self, day: date, periods: int) -> Floats | float:
        settings, buses = self._settings, len(self._system.auction.demand)
        if not settings.load_error:
            return self._scales.load_scale
        errors = settings.load_error * self._errors(Stream.LOAD, day, periods, buses, settings.load_correlation)
        return self._scales.load_scale * np.maximum(1 + errors, 0.0)

    def _renewable_errors(self, day: date, periods: int) -> dict[str, Floats]:
        """Returns the errors of wind and solar by unit and period, as shares of its nameplate."""
        settings = self._settings
        errors: dict[str, Floats] = {}
        for stream, spread in ((Stream.WIND, settings.wind_error), (Stream.SOLAR, settings.solar_error)):
            if spread and (names := self._system.driven_by(stream.name.lower())):
                drawn = spread * self._errors(stream, day, periods, len(names), settings.site_correlation)
                errors |= dict(zip(names, drawn, strict=True))
        return errors

    def _in_weather(self, whole: W, hours: Ints, error: Floats | None) -> W:
        """Must-take output keeps its share under an error, but capacity that a scale adds can be curtailed."""
        offer, weather = whole.take(hours), weather_of_unit(whole)
        least, most = offer.minimum, offer.maximum
        if error is not None:
            nameplate = self._system.traits_of(offer.name).nameplate or whole.capacity
            most = np.clip(most + nameplate * error, 0.0, np.maximum(nameplate, most))
            if weather == "solar":
                most = most * (offer.maximum > 0)
            least = most * np.divide(least, offer.maximum, out=np.zeros(len(most)), where=offer.maximum > 0)
        scale = scale_of(whole, self._scales)
        return replace(offer, minimum=least * min(scale, 1.0), maximum=most * scale)

    def _at_fuel_price(self, offer: Offer) -> Offer:
        scale, traits = self._scales.fuel_price_scale, self._system.traits_of(offer.name)
        if scale == 1 or not isinstance(offer, BurnsFuel):
            return offer
        return offer.at_fuel_price(scale, traits.non_fuel_cost, traits.non_fuel_startup_cost)

    def _days_out(self, day: date) -> tuple[Ints, Ints]:
        """By unit, for how many days it is out from this one: as the day-ahead market knows it, and in truth."""
        offers = self._system.auction.offers
        if not self._settings.forced_outages:
            return np.zeros(len(offers), dtype=int), np.zeros(len(offers), dtype=int)
        traits = [self._system.traits_of(offer.name) for offer in offers]
        by_role = {BurnsFuel: self._settings.outage_rate, WeatherDriven: self._settings.renewable_outage_rate}
        given = [next((rate for role, rate in by_role.items() if isinstance(o, role)), None) for o in offers]
        rates = np.array([unit.outage_rate if rate is None else rate for unit, rate in zip(traits, given, strict=True)])
        repair = np.array([unit.repair_hours for unit in traits])
        days = self._draws.days_out(day.toordinal(), rates, repair)
        if self._scenario.real_time is None:
            return days, days
        return np.maximum(self._draws.days_out(day.toordinal() - 1, rates, repair) - 1, 0), days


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
