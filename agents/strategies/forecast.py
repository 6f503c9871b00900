"""An agent's own forecast of the prices at a unit: an exponential average by period of the day."""

from collections.abc import Sequence

import numpy as np

from agents.strategy import Memory
from agents.unit import LocalPrices
from market.base.arrays import Floats


def blended(posted: LocalPrices, earlier: Memory | None, recency: float) -> Memory:
    """The forecast after one more day, which has the weight `recency`."""

    def blend(today: Floats, before: Sequence[float] | None) -> list[float]:
        past = today if before is None else np.array(before)
        return list(map(float, past + recency * (today - past)))

    known = earlier or {"energy": None, "reserve": {}}
    reserve = {name: blend(prices, known["reserve"].get(name)) for name, prices in posted.reserve.items()}
    return {"energy": blend(posted.energy, known["energy"]), "reserve": reserve}


def expected_prices(forecast: Memory, periods: int) -> LocalPrices:
    """The day repeats over the look-ahead."""
    reserve = {product: np.resize(prices, periods) for product, prices in forecast["reserve"].items()}
    return LocalPrices(np.resize(forecast["energy"], periods), reserve)
