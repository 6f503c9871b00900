"""A day's actuals: its day-ahead forecast, plus the error that the data shows or that is drawn, and its outages."""

from dataclasses import replace
from datetime import date
from math import gcd
from typing import NamedTuple

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.base.periods import HOUR, resampled
from market.prices import load_weighted
from market.real_time.actuals import Actuals
from market.resources.core import Resource
from market.resources.offer import TOLERANCE, Offer
from market.resources.roles.surroundings import WeatherDriven
from scenarios.study import Scales, ScenarioSettings
from scenarios.study_plan import Scenario
from scenarios.system import System, weather_of_unit
from scenarios.variability.draws import Draws, Stream


class Course(NamedTuple):
    """What has been drawn for a day already."""

    day: date
    hours: Ints
    """The system's periods that make up the day and its look-ahead."""
    weather_hours: Ints
    """Those whose weather they have."""
    days_out: Ints
    """By unit, the days for which it is out, as the day-ahead market knew it."""
    outage_from: Floats
    """By unit, the share of the day after which it fails; infinite if it does not."""


def scale_of(offer: Resource, scales: Scales) -> float:
    """Returns the factor on a renewable's MW in this scenario, which for hydro is 1."""
    own = {"wind": scales.wind_scale, "solar": scales.solar_scale}.get(weather_of_unit(offer))
    return 1.0 if own is None else scales.renewable_scale * own


class Happenings:
    def __init__(
        self, system: System, scenario: Scenario, settings: ScenarioSettings, draws: Draws, course: Course
    ) -> None:
        if scenario.real_time is None:
            raise ValueError("a scenario without a real-time market has no actuals")
        self._system, self._settings = system, settings
        self._scales, self._real_time = scenario.scales, scenario.real_time
        self._interval = self._real_time.interval_minutes
        self._period = system.period_for(scenario.market.period_minutes)
        self._intervals = system.day_minutes // self._interval
        self._draws = replace(draws, day_hours=self._intervals)
        self._persistence = settings.hour_correlation ** (self._interval / HOUR)

        self._course, self._weather = course, course.weather_hours[: system.day_periods]
        self._today = course.hours[: system.day_periods]
        data = system.actuals if self._real_time.actuals == "data" else None
        self._step = data.period_minutes if data else self._interval
        self._data = data and data.during(self._weather, system.auction.period_minutes)
        self._limits = data.during(self._today, system.auction.period_minutes).available if data else {}
        """The MW that the data leaves to each unit on the day itself, wherever its weather comes from."""

    def actuals(self, forecast: Auction) -> Actuals:
        system, course, data, today = self._system, self._course, self._data, slice(self._intervals)
        demand, requirements = (self._held(series.T).T[:, today] for series in (forecast.demand, forecast.requirements))
        load = demand + self._real_time.error_scale * self._load_error(demand)
        requirements = requirements.astype(float)  # a copy, to which the errors are added
        for at, name in enumerate(forecast.products):
            if data and name in data.requirements:
                error = self._error(data.requirements[name], system.auction.products[name].requirement)
                requirements[at] += self._real_time.error_scale * self._scales.reserve_scale * error
        drawn = self._drawn_weather()
        by_unit = [self._unit(at, offer, drawn.get(offer.name)) for at, offer in enumerate(forecast.offers)]
        available, ceiling, must_take = (np.array(part) for part in zip(*by_unit, strict=True))
        is_out = np.arange(self._intervals) >= np.floor(course.outage_from * self._intervals)[:, None]
        return Actuals(
            demand=np.where(demand >= 0, np.maximum(load, self._least_load(demand)), load),
            requirements=np.maximum(requirements, 0.0),
            available=np.where(is_out, 0.0, available),
            is_out=is_out,
            ceiling=ceiling,
            must_take=must_take,
            persistence=self._persistence,
        )

    def _held(self, by_period: Floats) -> Floats:
        return resampled(by_period, self._period, self._interval)

    def _error(self, actual: Floats, forecast: Floats, derate: Floats | None = None) -> Floats:
        """Returns actual less forecast MW by interval, with the forecast as the day-ahead market averages it.

        What lies above a planned derate is no error: the auction did not count on it, and a meter does not show it.
        """
        minutes, expected = self._system.auction.period_minutes, forecast[self._weather]
        if derate is None:
            measured = self._in_intervals(actual)
        else:
            left, step = np.minimum(derate[self._weather], derate[self._today]), gcd(minutes, self._step)
            capped = np.minimum(resampled(actual, self._step, step), resampled(left, minutes, step))
            measured, expected = resampled(capped, step, self._interval), np.minimum(expected, left)
        return measured - self._held(resampled(expected, minutes, self._period))

    def _in_intervals(self, actual: Floats) -> Floats:
        return resampled(actual, self._step, self._interval)

    def _least_load(self, demand: Floats) -> Floats | float:
        """A scaled error takes no load below zero, unless the data itself goes there in that interval."""
        if not self._data or self._data.demand is None:
            return 0.0
        return np.where(_on_buses_of(demand, self._in_intervals(self._data.demand.T).T) < 0, -np.inf, 0.0)

    def _load_error(self, demand: Floats) -> Floats:
        if self._data and self._data.demand is not None:
            error = self._error(self._data.demand.T, self._system.auction.demand.T).T
            return _on_buses_of(demand, self._scales.load_scale * error)
        if self._real_time.actuals != "drawn" or not self._real_time.load_error:
            return np.zeros(demand.shape)
        by_bus = self._system.auction.demand[:, self._weather]
        drawn = self._real_time.load_error * self._drawn(
            Stream.ACTUAL_LOAD, len(by_bus), self._settings.load_correlation
        )
        if len(by_bus) == len(demand):
            return demand * drawn
        return demand * load_weighted(drawn, by_bus.mean(axis=1, keepdims=True) * np.ones(drawn.shape))

    def _drawn(self, stream: Stream, sites: int, between_sites: float) -> Floats:
        day = self._course.day.toordinal()
        return self._draws.errors(stream, day, self._intervals, sites, self._persistence, between_sites)

    def _drawn_weather(self) -> dict[str, Floats]:
        """Returns the drawn errors of wind and solar by unit and interval, as shares of its nameplate."""
        if self._real_time.actuals != "drawn":
            return {}
        errors: dict[str, Floats] = {}
        for weather, stream, spread in (
            ("wind", Stream.ACTUAL_WIND, self._real_time.wind_error),
            ("solar", Stream.ACTUAL_SOLAR, self._real_time.solar_error),
        ):
            if spread and (names := self._system.driven_by(weather)):
                drawn = self._drawn(stream, len(names), self._settings.site_correlation)
                errors |= dict(zip(names, spread * drawn, strict=True))
        return errors

    def _unit(self, at: int, offer: Offer, drawn: Floats | None) -> tuple[Floats, Floats, float]:
        """Its row of `available`, `ceiling` and `must_take`."""
        whole, horizon = self._system.auction.offers[at], offer.hours * self._period // self._interval
        if not isinstance(offer, WeatherDriven) or not isinstance(whole, WeatherDriven):
            unlimited = np.full(horizon, np.inf)
            if offer.name not in self._limits or not self._real_time.error_scale:
                return unlimited[: self._intervals], unlimited, 0.0
            left = self._in_intervals(self._limits[offer.name])
            planned = self._held(offer.most_output)[: self._intervals]
            return np.where(left < planned - TOLERANCE, left, np.inf), unlimited, 0.0
        scale, forecast = scale_of(whole, self._scales), self._held(offer.maximum)
        stated = self._system.traits_of(offer.name).nameplate
        nameplate, today = scale * (stated or whole.capacity), slice(self._intervals)
        allowed = self._allowed(at, offer.name, scale, horizon)
        ceiling = np.minimum(np.maximum(nameplate, forecast), allowed)
        if weather_of_unit(whole) == "solar":
            ceiling *= forecast > 0
        actual = self._data.available.get(offer.name) if self._data else None
        if actual is None:
            error, top = nameplate * (0.0 if drawn is None else drawn), ceiling[today]
        else:
            error = scale * self._error(actual, whole.maximum, self._system.derates.get(offer.name))
            top = np.minimum(np.maximum(nameplate, scale * self._in_intervals(actual)), allowed[today])
        available = np.clip(
            forecast[today] + self._real_time.error_scale * error, 0.0, np.maximum(top, forecast[today])
        )
        is_must_take = whole.minimum.any() and np.array_equal(whole.minimum, whole.maximum)
        return available, ceiling, 1 / max(scale, 1.0) if is_must_take else 0.0

    def _allowed(self, at: int, name: str, scale: float, horizon: int) -> Floats:
        """By interval, the MW that its known outages leave."""
        allowed = np.where(np.arange(horizon) < self._course.days_out[at] * self._intervals, 0.0, np.inf)
        if (left := self._system.derates.get(name)) is None:
            return allowed
        planned = resampled(left[self._course.hours], self._system.auction.period_minutes, self._interval)
        return np.minimum(allowed, planned * (scale or 1.0))


def _on_buses_of(demand: Floats, by_bus: Floats) -> Floats:
    """Returns `by_bus`, summed over buses if the market has no network and so one row of demand."""
    return by_bus if len(by_bus) == len(demand) else by_bus.sum(axis=0, keepdims=True)
