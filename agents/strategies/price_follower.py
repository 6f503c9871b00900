"""Self-commitment on a forecast of tomorrow's prices."""

from pydantic import Field

from agents.action import Action
from agents.strategies.forecast import Forecasting
from agents.unit import LocalPrices, Unit


class PriceFollower(Forecasting):
    """Commits itself in the hours of its best response to forecast prices, if it expects to gain.

    The forecast is an exponential average of the posted prices by hour of the day, repeated over the
    look-ahead. The hours come from a plan that obeys the unit's limits, so the ISO can always honour them.
    """

    min_gain: float = Field(default=0.01, ge=0)
    """The expected profit, in dollars, that it takes to give up make-whole."""

    def action_at(self, unit: Unit, prices: LocalPrices) -> Action:
        best = unit.best_response(prices)
        if best.profit <= self.min_gain:
            return Action("truthful")
        return Action("price_follower", committed_hours=best.plan.on)
