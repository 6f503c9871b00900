"""A power system over many days."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta, tzinfo
from fnmatch import fnmatchcase
from glob import escape
from math import ceil, gcd
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.base.options import suggestion
from market.base.periods import HOUR
from market.errors import InputError
from market.resources.core import Resource
from market.resources.offer import Offer, State
from market.resources.roles.surroundings import WeatherDriven
from scenarios.fingerprint import fingerprint

DAY = 24
DAY_MINUTES = DAY * HOUR
UNDATED_START = date(2020, 1, 1)
STATED_PART = "stated states"
WHOLE_SYSTEM = ""
"""Stands for a bus's name, where a price is the system's."""
Weather = Literal["wind", "solar", "hydro"]


def weather_of(technology: str) -> Weather:
    """What drives a renewable. One that is neither solar nor hydro by its words counts as wind."""
    if re.search(r"solar|pv|csp|(?<![a-z])sun", technology, re.IGNORECASE):
        return "solar"
    return "hydro" if re.search(r"hydro|river|(?<![a-z])ror(?![a-z])", technology, re.IGNORECASE) else "wind"


def weather_of_unit(offer: Resource) -> Weather:
    """Returns what drives it, by its technology, or by its name if it has none."""
    return weather_of(offer.technology or offer.name)


class Coordinates(NamedTuple):
    """In degrees east and north."""

    longitude: float
    latitude: float

    @property
    def is_on_earth(self) -> bool:
        return abs(self.longitude) <= 180 and abs(self.latitude) <= 90


@dataclass(frozen=True)
class Traits:
    """What scenarios need to know of a unit beyond its offer."""

    nameplate: float | None = None
    """A renewable's capacity in MW. None stands for the highest value of its series."""
    outage_rate: float = 0.0
    repair_hours: float = 48.0
    non_fuel_cost: float = 0.0
    """The $/MWh in its cost curve, and below the $ in its start-up costs, that fuel prices do not move."""
    non_fuel_startup_cost: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class ActualSeries:
    """What came to pass, in MW, over the same days as the forecast. Whatever is left out came as forecast."""

    period_minutes: int
    demand: Floats | None = None
    """By bus."""
    available: Mapping[str, Floats] = field(default_factory=dict)
    """By unit."""
    requirements: Mapping[str, Floats] = field(default_factory=dict)
    place: str = field(default="", compare=False)
    """The file and row that show its period's length, for messages."""

    def during(self, periods: Ints, minutes: int) -> Self:
        """The part that lies in these periods of the forecast, which are so long and come in whole days."""
        starts = periods[:, None] * minutes + np.arange(0, minutes, gcd(minutes, self.period_minutes))
        rows = starts[starts % self.period_minutes == 0] // self.period_minutes
        return replace(
            self,
            demand=None if self.demand is None else self.demand[:, rows],
            available={name: mw[rows] for name, mw in self.available.items()},
            requirements={name: mw[rows] for name, mw in self.requirements.items()},
        )


class ObservedPrices(NamedTuple):
    """The day-ahead prices that a real market posted."""

    first_day: date | None
    """None for a day that repeats."""
    period_minutes: int
    minutes: Ints
    """From that day's midnight to the start of each period that is given, rising."""
    prices: Mapping[str, Floats]
    """By bus or `WHOLE_SYSTEM`, and then by those periods. An empty cell is not a number."""

    def on(self, day: date) -> Self:
        start = (day - self.first_day).days * DAY_MINUTES if self.first_day else 0
        own = slice(*np.searchsorted(self.minutes, [start, start + DAY_MINUTES]))
        prices = {bus: values[own] for bus, values in self.prices.items()}
        return self._replace(first_day=day, minutes=self.minutes[own] - start, prices=prices)


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    auction: Auction
    """Over all hours of the data, with every product that can be bought."""
    first_day: date | None = None
    """None if the auction is one day that repeats."""
    traits: Mapping[str, Traits] = field(default_factory=dict)
    optional_products: tuple[str, ...] = ()
    """Bought only if the study asks."""
    has_initial_state: bool = True
    stated: tuple[str, ...] = ()
    """Where a discarded day gives the initial state: the resources whose own state holds all the same."""
    derates: Mapping[str, Floats] = field(default_factory=dict)
    """The MW that planned outages leave to renewables, which hold whatever weather is drawn."""
    actuals: ActualSeries | None = None
    offered: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """By each unit that comes from published offers: those of its fields that have one value a day, if it changes."""
    observed: ObservedPrices | None = field(default=None, compare=False)
    """No result depends on them, so they are no part of the fingerprint."""
    currency: str = field(default="$", compare=False)
    """What its money is called, unless a study says."""
    zone: tzinfo | None = field(default=None, compare=False)
    """The time zone of its clock, if its time stamps give one."""
    coordinates: Mapping[str, Coordinates] = field(default_factory=dict, compare=False)
    """Of the buses that have any. They are only drawn, so they are no part of the fingerprint."""
    places: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Where "unit 'NAME'", "line 'NAME'" and a doubtful "period NUMBER" stand in the files."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What the reader left out or assumed."""

    @classmethod
    def repeating(cls, case: Auction, notes: tuple[str, ...] = ()) -> Self:
        return cls(auction=case, notes=notes).as_repeating_day()

    def as_repeating_day(self) -> Self:
        """Returns a system that repeats the first day of this one's auction, or all of it if it is shorter."""
        case, notes = self.auction, self.notes
        if case.counts_periods:
            raise InputError("a case with counts_periods is one auction as it was cleared, and cannot be a system")
        periods = min(case.hours, DAY_MINUTES // case.period_minutes)
        if periods < case.hours:
            notes += (f"as a system it is one day that repeats: the first {periods} of its {case.hours:,} periods",)
        return replace(self, auction=case.take(np.arange(periods)), notes=notes)

    @property
    def day_periods(self) -> int:
        """The periods in a day of its own series, which may differ from the market's."""
        return DAY_MINUTES // self.auction.period_minutes if self.first_day else self.auction.hours

    @property
    def day_minutes(self) -> int:
        return self.day_periods * self.auction.period_minutes

    @property
    def day_hours(self) -> int:
        """The hours in its day. A part of an hour counts as one."""
        return ceil(self.day_minutes / HOUR)

    @property
    def days(self) -> int:
        return self.auction.hours // self.day_periods

    @property
    def last_day(self) -> date | None:
        return self.first_day and self.first_day + timedelta(self.days - 1)

    def period_for(self, minutes: int | None) -> int:
        """Returns the day-ahead market's period in minutes: the study's, or for None that of the series."""
        return minutes or self.auction.period_minutes

    @property
    def own_states(self) -> dict[str, State]:
        """Each resource's state as the data gives it, for a part of the series that begins with other limits."""
        return {offer.name: state for offer in self.auction.offers if (state := offer.initial_state())}

    def with_cleared_states(self) -> Self:
        """Returns a copy whose initial states count as cleared, so that it can be cut to days with other limits."""
        offers = tuple(offer.with_cleared_state() for offer in self.auction.offers)
        return replace(self, auction=replace(self.auction, offers=offers))

    def covers(self, day: date) -> bool:
        return self.first_day is None or 0 <= (day - self.first_day).days < self.days

    def hours_from(self, day: date, lookahead: int) -> Ints:
        """Returns the indices of the day's periods and of `lookahead` periods more, as far as the data goes."""
        hours = np.arange(self.day_periods + lookahead)
        if self.first_day is None:
            return hours % self.day_periods
        if not self.covers(day):
            raise InputError(f"there is no data for {day}: it runs from {self.first_day} to {self.last_day}")
        hours += (day - self.first_day).days * self.day_periods
        return hours[hours < self.auction.hours]

    def between(self, first: date, last: date) -> Self:
        """The system without the days outside this range, so that it is quick to send to a worker."""
        if self.first_day is None:
            return self
        first = max(first, self.first_day)
        traits = {
            offer.name: replace(
                self.traits_of(offer.name), nameplate=self.traits_of(offer.name).nameplate or offer.capacity
            )
            for offer in self.auction.offers
        }
        hours = self.hours_from(first, (last - first).days * self.day_periods)
        days = hours[:: self.day_periods] // self.day_periods
        return replace(
            self,
            auction=self.auction.take(hours),
            first_day=first,
            traits=traits,
            derates={name: mw[hours] for name, mw in self.derates.items()},
            actuals=self.actuals and self.actuals.during(hours, self.auction.period_minutes),
            offered={unit: {name: own[days] for name, own in terms.items()} for unit, terms in self.offered.items()},
        )

    def as_offered_on(self, day: date, offer: Offer) -> Offer:
        """The offer for the day and its look-ahead, with that day's minimum times and ramps, and each day's energy.

        A later day's duty to run is left out if that day asks for less rest, or it could keep the unit on today.
        """
        if not (self.first_day and (terms := self.offered.get(offer.name))):
            return offer
        days = (day - self.first_day).days + np.arange(offer.hours) // self.day_periods
        by_period = {name: own[days] for name, own in terms.items()}
        changes: dict[str, Any] = {name: float(own[0]) for name, own in by_period.items()}
        if "max_daily_mwh" in by_period:
            changes["max_daily_mwh"] = by_period["max_daily_mwh"]
        if (rest := by_period.get("min_down")) is not None:
            changes |= {duty: getattr(offer, duty) & (rest >= rest[0]) for duty in ("must_run", "self_committed")}
        return replace(offer, **changes)

    def driven_by(self, weather: str) -> list[str]:
        renewables = [offer for offer in self.auction.offers if isinstance(offer, WeatherDriven)]
        return [offer.name for offer in renewables if weather_of_unit(offer) == weather]

    def traits_of(self, unit: str) -> Traits:
        return self.traits.get(unit, Traits())

    def products_for(self, wanted: tuple[str, ...] | None) -> set[str]:
        """Returns the products that names, patterns or first words stand for, or for None the usual ones.

        A word that is itself a product's name is no pattern.
        """
        names = self.auction.products
        if wanted is None:
            return set(names) - set(self.optional_products)
        chosen = set()
        for word in wanted:
            is_name = any(name.casefold() == word.casefold() for name in names)
            pattern = (escape(word) if is_name else word).casefold()
            patterns = pattern, f"{pattern}_*"
            found = {name for name in names if any(fnmatchcase(name.casefold(), p) for p in patterns)}
            if not found:
                raise InputError(f"market.reserves: no product matches '{word}': {suggestion(word, names)}")
            chosen |= found
        return chosen

    def fingerprint(self) -> str:
        """A hash of the content, whichever file or spelling it came from."""
        return fingerprint(self)

    def part_fingerprints(self) -> dict[str, str]:
        """Short hashes by which a change can be named."""
        auction = self.auction
        parts: dict[str, Any] = {"dates": (self.first_day, self.last_day), "load": auction.demand}
        parts |= {"network": auction.network, "reserves": auction.reserves, "penalties": auction.penalties}
        parts[STATED_PART] = self.stated
        parts |= {
            name: part
            for name, part in (
                ("outages", self.derates),
                ("actuals", self.actuals),
                ("constraints", auction.constraints),
                ("offers by day", self.offered),
            )
            if part
        }
        parts |= {f"unit '{offer.name}'": (offer, self.traits_of(offer.name)) for offer in auction.offers}
        return {name: fingerprint(part)[:12] for name, part in parts.items()}
