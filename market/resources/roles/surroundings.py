"""The roles by which a scenario reaches a resource. A kind without them ignores weather and fuel prices."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from market.base.arrays import Floats
from market.base.fields import Series
from market.resources.core import Resource
from market.resources.roles.admission import ROUNDING, Admissible


@dataclass(frozen=True, kw_only=True, eq=False)
class WeatherDriven(Admissible):
    """Scales, errors and actuals replace these MW. Its block's output must be one variable, bounded by them."""

    maximum: Floats
    minimum: Series = 0.0

    def forced_payments(self, truth: Self) -> Iterator[str]:
        is_dearer = (self.energy_prices() > truth.energy_prices() + ROUNDING).any(axis=1)
        if (is_forced := is_dearer & (self.minimum > truth.minimum + ROUNDING)).any():
            yield f"its stated minimum must be taken in period {np.argmax(is_forced)}, where it asks more than its cost"


class BurnsFuel(Resource):
    """It also takes a study's `outage_rate`."""

    @abstractmethod
    def at_fuel_price(self, scale: float, other_per_mwh: float, other_per_start: float) -> Self:
        """The offer with its costs scaled, but for these parts of them, which are not for fuel."""
