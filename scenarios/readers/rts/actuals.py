"""The real-time series, over the days of the day-ahead ones. Whatever they lack comes as forecast."""

from collections.abc import Mapping, Sequence

import numpy as np

from market.base.arrays import Floats
from market.base.periods import resampled
from market.errors import InputError
from market.reserve import ReserveProduct
from market.resources.offer import TOLERANCE, Offer
from market.resources.renewable import RenewableOffer
from scenarios.parsing import limits
from scenarios.readers.rts.files import POINTERS, RtsFiles
from scenarios.readers.rts.network import Buses
from scenarios.readers.rts.records import Record, read_each
from scenarios.readers.rts.reserves import RtsReserves
from scenarios.readers.rts.units import MAXIMUM, MINIMUM, limit_of


class RealTimeFiles:
    def __init__(self, files: RtsFiles, ahead: RtsFiles) -> None:
        self._files, self._ahead, self._remarks = files, ahead, files.data.remarks
        self._periods, left = divmod(ahead.hours * ahead.minutes, files.minutes)
        limits.check_limit("series times periods", len(files.followed) * self._periods, limits.UNIT_HOURS, POINTERS)
        days = (files.first_day - ahead.first_day).days if files.first_day and ahead.first_day else 0
        self._late = days * files.day_periods
        self._first, self._end = max(self._late, 0), min(self._late + files.hours, self._periods)
        if self._first >= self._end or left or bool(files.first_day) != bool(ahead.first_day):
            place = files.place_of(next(iter(files.followed)), 0)
            raise InputError(f"{place}: the REAL_TIME series share no whole day with the DAY_AHEAD ones")
        if self._end - self._first < self._periods:
            span = (
                f"{(self._end - self._first) / files.day_periods:g} of the {self._periods / files.day_periods:g} days"
            )
            files.notes.append(
                f"the REAL_TIME series begin on {files.first_day} and cover {span}: the rest comes as forecast"
            )

    def _held(self, forecast: Floats) -> Floats:
        return resampled(forecast.T, self._ahead.minutes, self._files.minutes).T

    def _over(self, forecast: Floats, actual: Floats) -> Floats:
        """The forecast, with the actual values where there are any. Time is the last axis."""
        own = actual[..., self._first - self._late : self._end - self._late]
        if own.shape[-1] == self._periods:
            return own
        whole = self._held(forecast).copy()
        whole[..., self._first : self._end] = own
        return whole

    def demand(self, buses: Buses, forecast: Floats) -> Floats:
        limits.check_limit("buses times periods", len(forecast) * self._periods, limits.UNIT_HOURS, "bus.csv")
        demand = self._over(forecast, buses.demand(self._files, np.nan))
        for at in np.flatnonzero(np.isnan(demand[:, self._first])):
            demand[at] = self._held(forecast[at])
        return demand

    def available(self, offers: Sequence[Offer], rows: Mapping[str, Record]) -> dict[str, Floats]:
        by_name = {offer.name: offer for offer in offers}
        found = read_each((rows[name] for name in by_name), lambda row: self._maximum(by_name[row.name], row))
        return {name: most for name, most in zip(by_name, found, strict=True) if most is not None}

    def _maximum(self, offer: Offer, row: Record) -> Floats | None:
        """A minimum is obeyed where it is the forecast's, or where all output must be taken in both markets."""
        most, is_renewable = self._limit(row, MAXIMUM), isinstance(offer, RenewableOffer)
        if most is not None and not is_renewable and (most > self._held(self._planned(row, MAXIMUM)) + TOLERANCE).any():
            self._remarks.add("these units keep their day-ahead maximum where their REAL_TIME one is higher", row.name)
        if (least := self._limit(row, MINIMUM)) is not None:
            is_taken = isinstance(offer, RenewableOffer) and np.array_equal(offer.minimum, offer.maximum)
            expected = most if is_taken and most is not None else self._held(self._planned(row, MINIMUM))
            if np.abs(least - expected).max() > TOLERANCE:
                self._remarks.add("these units keep their day-ahead minimum, and not their REAL_TIME one", row.name)
        return most

    def _planned(self, row: Record, column: str) -> Floats:
        return np.full(self._ahead.hours, limit_of(self._ahead, row, column))

    def _limit(self, row: Record, column: str) -> Floats | None:
        if not self._files.has_series("Generator", row.name, column):
            return None
        return self._over(self._planned(row, column), np.asarray(limit_of(self._files, row, column)))

    def requirements(self, products: Sequence[ReserveProduct], reserves: RtsReserves) -> dict[str, Floats]:
        found = {}
        for product in products:
            target = "Reserve", product.name, "Requirement"
            if self._files.has_series(*target) or not self._ahead.has_series(*target):
                actual = self._over(product.requirement, reserves.requirement(self._files, product.name))
                if self._files.has_series(*target) or (actual != product.requirement[0]).any():
                    found[product.name] = actual
        return found
