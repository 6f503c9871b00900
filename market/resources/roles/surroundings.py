"""The roles by which a scenario reaches a resource. A kind without them ignores weather and fuel prices."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from market.base.arrays import Floats
from market.base.fields import Series
from market.resources.core import Resource


@dataclass(frozen=True, kw_only=True, eq=False)
class WeatherDriven(Resource):
    """Scales, errors and actuals replace these MW. Its block's output must be one variable, bounded by them."""

    maximum: Floats
    minimum: Series = 0.0


class BurnsFuel(Resource):
    """It also takes a study's `outage_rate`."""

    @abstractmethod
    def at_fuel_price(self, scale: float, other_per_mwh: float, other_per_start: float) -> Self:
        """The offer with its costs scaled, but for these parts of them, which are not for fuel."""
