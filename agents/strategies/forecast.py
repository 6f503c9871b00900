"""An agent's own forecast of the prices at a unit: an exponential average by period of the day."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from pydantic import Field

from agents.action import Action
from agents.strategy import Memory, Strategy
from agents.unit import LocalPrices, Outcome, Unit
from market.base.arrays import Floats


class Forecasting(Strategy):
    """Acts on a forecast for each unit, and is truthful until it has one."""

    recency: float = Field(default=0.5, gt=0, le=1)
    """The weight of the latest day in the forecast."""

    @abstractmethod
    def action_at(self, unit: Unit, prices: LocalPrices) -> Action:
        """Return what the unit does if it expects these prices."""

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [self._action(unit, memory.get(unit.offer.name)) for unit in units]

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        posted = {outcome.unit.offer.name: outcome.prices for outcome in outcomes}
        return {name: _blended(prices, memory.get(name), self.recency) for name, prices in posted.items()}

    def _action(self, unit: Unit, forecast: Memory | None) -> Action:
        if forecast is None:
            return Action("truthful")
        return self.action_at(unit, _expected_prices(forecast, unit.offer.hours))


def _blended(posted: LocalPrices, earlier: Memory | None, recency: float) -> Memory:
    """The forecast after one more day, which has the weight `recency`."""

    def blend(today: Floats, before: Sequence[float] | None) -> list[float]:
        past = today if before is None else np.array(before)
        return list(map(float, past + recency * (today - past)))

    known = earlier or {"energy": None, "reserve": {}}
    reserve = {name: blend(prices, known["reserve"].get(name)) for name, prices in posted.reserve.items()}
    return {"energy": blend(posted.energy, known["energy"]), "reserve": reserve}


def _expected_prices(forecast: Memory, periods: int) -> LocalPrices:
    """The day repeats over the look-ahead."""
    reserve = {product: np.resize(prices, periods) for product, prices in forecast["reserve"].items()}
    return LocalPrices(np.resize(forecast["energy"], periods), reserve)
