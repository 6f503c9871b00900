"""What comes to pass during a day, and what the ISO expects from the little of it that it has seen."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints, take_hours
from market.resources.energy.carrier import carries_energy
from market.resources.offer import Offer
from market.resources.roles.surroundings import WeatherDriven


@dataclass(frozen=True, kw_only=True, eq=False)
class Actuals:
    """MW, with the day's intervals on the last axis."""

    demand: Floats
    requirements: Floats
    available: Floats
    """By resource: a renewable's maximum; for any other, a limit below its offer's own, or infinity."""
    is_out: Bools
    """By resource: whether a forced outage has struck."""
    ceiling: Floats
    """By resource, and on through the look-ahead: the most that a renewable can be expected to give."""
    must_take: Floats
    """By resource: the share of a renewable's output that must be taken. With none, it keeps its own minimum."""
    persistence: float
    """The share of an error that is expected to be left an interval later."""
    withheld: Floats | None = None
    """By resource, and on through the look-ahead: what a renewable's offer leaves out of its forecast."""

    def under_offers(self, admitted: Auction, cost_based: Auction) -> Self:
        """With what the admitted offers withhold."""
        withheld = np.zeros((len(admitted.offers), admitted.hours))
        for unit, (offer, truth) in enumerate(zip(admitted.offers, cost_based.offers, strict=True)):
            if offer is not truth and isinstance(offer, WeatherDriven) and isinstance(truth, WeatherDriven):
                withheld[unit] = truth.maximum - offer.maximum
        if not withheld.any():
            return self
        return replace(self, withheld=withheld.repeat(self.ceiling.shape[1] // admitted.hours, axis=1))


class Outlook(NamedTuple):
    """MW, with intervals on the last axis."""

    demand: Floats
    requirements: Floats
    minimum: Floats
    """This and the next are by renewable."""
    maximum: Floats

    def during(self, intervals: slice) -> "Outlook":
        return Outlook(*(series[:, intervals] for series in self))


@dataclass(frozen=True, eq=False)
class Forecaster:
    """The only reader of the actuals while the day runs. It looks at the present interval alone."""

    day_ahead: Auction
    """In intervals."""
    actuals: Actuals

    @cached_property
    def renewables(self) -> Ints:
        return np.flatnonzero([isinstance(offer, WeatherDriven) for offer in self.day_ahead.offers])

    @cached_property
    def forecast(self) -> Outlook:
        offers = [offer for offer in self.day_ahead.offers if isinstance(offer, WeatherDriven)]
        ranges = np.array([(offer.minimum, offer.maximum) for offer in offers]).reshape(-1, 2, self.day_ahead.hours)
        return Outlook(self.day_ahead.demand, self.day_ahead.requirements, ranges[:, 0], ranges[:, 1] + self._withheld)

    @cached_property
    def _withheld(self) -> Floats | float:
        return 0.0 if self.actuals.withheld is None else self.actuals.withheld[self.renewables]

    @cached_property
    def _caps(self) -> Floats:
        """By renewable and interval. One that withholds gives no more than it offered, until `release` says so."""
        return np.where(self._withheld > 0, self.forecast.maximum - self._withheld, np.inf)

    def release(self, units: Collection[int], now: int) -> None:
        """From this interval on, these resources give all that the weather allows."""
        self._caps[np.isin(self.renewables, list(units)), now:] = np.inf

    @contextmanager
    def releasing(self, units: Collection[int]) -> Iterator[None]:
        """`release`, for as long as an impact test lasts."""
        caps = self._caps.copy()
        self.release(units, 0)
        try:
            yield
        finally:
            self._caps[:] = caps

    def outlook(self, now: int, end: int) -> Outlook:
        """From the present interval on: the forecast, plus the present error as it fades."""
        actuals, units, forecast = self.actuals, self.renewables, self.forecast.during(slice(now, end))
        fading = actuals.persistence ** np.arange(end - now)

        def expected(actual: Floats, series: Floats, most: Floats | float = np.inf) -> Floats:
            least = np.where((series < 0) | (actual[:, now, None] < 0), -np.inf, 0.0)
            values = np.clip(series + (actual[:, now, None] - series[:, :1]) * fading, least, most)
            values[:, 0] = actual[:, now]
            return values

        ceiling = actuals.ceiling[units, now:end] * ~actuals.is_out[units, now, None]
        most = expected(actuals.available[units], forecast.maximum, ceiling)
        demand = expected(actuals.demand, forecast.demand)
        requirements = expected(actuals.requirements, forecast.requirements)
        return Outlook(demand, requirements, *self._as_offered(most, slice(now, end)))

    def limits(self, now: int) -> Floats:
        """By resource other than a renewable, the MW that it is limited to. That is expected to last."""
        limits = self.actuals.available[:, now].copy()
        limits[self.renewables] = np.inf
        return limits

    def hindsight(self) -> Outlook:
        """For when the day is over."""
        most = self.actuals.available[self.renewables]
        return Outlook(self.actuals.demand, self.actuals.requirements, *self._as_offered(most, slice(most.shape[1])))

    def _as_offered(self, available: Floats, intervals: slice) -> tuple[Floats, Floats]:
        """The renewables' least and most MW."""
        least = self._least(self.forecast.minimum[:, intervals], available)
        return least, np.minimum(available, np.maximum(self._caps[:, intervals], least))

    def _least(self, forecast: Floats, most: Floats) -> Floats:
        """An energy limit comes before a minimum, which a window could otherwise not meet."""
        share = self.actuals.must_take[self.renewables, None]
        return np.where(share > 0, share * most, np.minimum(forecast, most)) * self._keeps_minimum

    @cached_property
    def is_must_take(self) -> Bools:
        """By renewable, whether its minimum equals its maximum in every outlook."""
        return np.asarray((self.actuals.must_take[self.renewables] == 1) & self._keeps_minimum[:, 0])

    @cached_property
    def _keeps_minimum(self) -> Bools:
        offers = (self.day_ahead.offers[unit] for unit in self.renewables.tolist())
        return np.array([not carries_energy(offer) for offer in offers], bool)[:, None]

    def in_weather(self, offers: Mapping[int, Offer], outlook: Outlook) -> dict[int, Offer]:
        """By resource, these offers with the renewables' ranges of the outlook."""
        changed = dict(offers)
        for unit, least, most in zip(self.renewables.tolist(), outlook.minimum, outlook.maximum, strict=True):
            if unit in offers:
                series: dict[str, Any] = {"minimum": least, "maximum": most}
                changed[unit] = replace(offers[unit], **series)
        return changed

    def auction(self, first: int, offers: Sequence[Offer], outlook: Outlook) -> Auction:
        """Of the outlook's intervals, from this one on. The offers cover just those."""
        day, intervals = self.day_ahead, first + np.arange(outlook.demand.shape[1])
        return replace(
            day,
            offers=tuple(self.in_weather(dict(enumerate(offers)), outlook).values()),
            demand=outlook.demand,
            reserves=tuple(
                replace(p, requirement=mw) for p, mw in zip(day.reserves, outlook.requirements, strict=True)
            ),
            network=day.network.take(intervals),
            constraints=tuple(take_hours(own, intervals) for own in day.constraints),
            warnings=(),
            is_sound=True,
        )
