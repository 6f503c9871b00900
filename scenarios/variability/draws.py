"""Randomness that depends only on seed, sample and day, so any day can be drawn on its own."""

from dataclasses import dataclass
from enum import IntEnum
from math import ceil, log, sqrt

import numpy as np

from market.base.arrays import Floats, Ints

FORGOTTEN = 1e-4
"""The weight below which the past is left out."""


class Stream(IntEnum):
    WIND = 1
    SOLAR = 2
    LOAD = 3
    WEATHER_DAY = 4
    OUTAGE = 5
    ACTUAL_WIND = 6
    ACTUAL_SOLAR = 7
    ACTUAL_LOAD = 8
    STRIKE = 9


@dataclass(frozen=True)
class Draws:
    """Days are ordinals, and have `day_hours` steps: hours, or in real time intervals."""

    seed: int
    sample: int
    day_hours: int = 24

    def errors(
        self, stream: Stream, day: int, hours: int, sites: int, over_hours: float, between_sites: float
    ) -> Floats:
        """Standard normal errors by site and hour: an AR(1) process with a factor that all sites share.

        Each day's values come from a fixed span of the days before it, so a look-ahead sees exactly what
        tomorrow will.
        """
        memory = ceil(log(FORGOTTEN) / log(over_hours) / self.day_hours) if over_hours else 0
        days = ceil(hours / self.day_hours)
        shape = 1 + sites, self.day_hours
        shocks = [self._generator(stream, d).standard_normal(shape) for d in range(day - memory, day + days)]
        spans = [np.hstack(shocks[first : first + memory + 1]) for first in range(days)]
        age = np.arange(self.day_hours) - np.arange(-memory * self.day_hours, self.day_hours)[:, None]
        weights = np.where(age >= 0, sqrt(1 - over_hours**2) * over_hours ** np.abs(age), 0.0)
        series = np.hstack([np.einsum("sp,ph->sh", span, weights) for span in spans])[:, :hours]
        return sqrt(between_sites) * series[0] + sqrt(1 - between_sites) * series[1:]

    def weather_day(self, day: int, first: int, days: int, season: int) -> int:
        """Which of the data's days lends its weather. A year of data or more joins up at its ends."""
        own, generator = day - first, self._generator(Stream.WEATHER_DAY, day)
        if days < 365:
            return int(generator.integers(max(0, own - season), min(days, own + season + 1)))
        drawn, year = own + int(generator.integers(-season, season + 1)), min(days, 366)
        if drawn < 0:
            return drawn + year
        return drawn - year if drawn >= days else drawn

    def days_out(self, day: int, rate: Floats, repair_hours: Floats) -> Ints:
        """By unit, for how many days from this one its present outage lasts.

        Failures arrive at midnight as a Poisson process and last a geometric number of days, with the
        arrival rate that leaves a unit out for the share `rate` of all days.
        """
        goes_on = 1 - 1 / np.maximum(repair_hours / 24, 1 + 1e-9)
        arrivals = -np.log1p(-rate) * (1 - goes_on)
        remaining = np.zeros(len(rate))
        for ago in range(ceil(log(FORGOTTEN) / log(goes_on.max())) + 1):
            wait = self._generator(Stream.OUTAGE, day - ago).exponential(size=len(rate))
            length = np.ceil(np.log(wait / np.maximum(arrivals, 1e-300)) / np.log(goes_on))
            remaining = np.maximum(remaining, length - ago)
        return remaining.astype(int)

    def strikes(self, day: int, units: int) -> Floats:
        """By unit, the share of the day after which an outage that begins on it strikes."""
        return self._generator(Stream.STRIKE, day).random(units)

    def _generator(self, stream: Stream, day: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.sample, int(stream), day % 2**32])
