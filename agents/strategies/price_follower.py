"""Self-commitment on a forecast of tomorrow's prices."""

from collections.abc import Sequence

from numpy.random import Generator
from pydantic import Field

from agents.action import Action
from agents.strategies.forecast import blended, expected_prices
from agents.strategy import Memory, Strategy
from agents.unit import Outcome, Unit


class PriceFollower(Strategy):
    """Commits itself in the hours of its best response to forecast prices, if it expects to gain.

    The forecast is an exponential average of the posted prices by hour of the day, repeated over the
    look-ahead. The hours come from a plan that obeys the unit's limits, so the ISO can always honour them.
    """

    recency: float = Field(default=0.5, gt=0, le=1)
    """The weight of the latest day in the forecast."""
    min_gain: float = Field(default=0.01, ge=0)
    """The expected profit, in dollars, that it takes to give up make-whole."""

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [self._action(unit, memory.get(unit.offer.name)) for unit in units]

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        posted = {outcome.unit.offer.name: outcome.prices for outcome in outcomes}
        return {name: blended(prices, memory.get(name), self.recency) for name, prices in posted.items()}

    def _action(self, unit: Unit, forecast: Memory | None) -> Action:
        if forecast is None:
            return Action("truthful")
        best = unit.best_response(expected_prices(forecast, unit.offer.hours))
        if best.profit <= self.min_gain:
            return Action("truthful")
        return Action("price_follower", committed_hours=best.plan.on)
