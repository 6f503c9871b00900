"""A store that trades on its own forecast of prices."""

from collections.abc import Sequence

from numpy.random import Generator
from pydantic import Field

from agents.action import Action
from agents.strategies.forecast import blended, expected_prices
from agents.strategy import Memory, Strategy
from agents.unit import Outcome, Unit
from market.resources.energy.carrier import carries_energy
from market.resources.offer import Offer


class Arbitrage(Strategy):
    """For a store: bids and offers in each period what its energy is worth at forecast prices."""

    recency: float = Field(default=0.5, gt=0, le=1)
    """The weight of the latest day in the forecast."""
    shading: float = Field(default=0.1, ge=0, le=1)
    """The share by which it understates that worth, so that it still sells at a price a little below its forecast."""

    def suits(self, offer: Offer) -> bool:
        return carries_energy(offer) and offer.bids_by_period

    @property
    def restates_offers(self) -> bool:
        return True

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [self._action(unit, memory.get(unit.offer.name)) for unit in units]

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        posted = {own.unit.offer.name: own.prices for own in outcomes}
        return {name: blended(prices, memory.get(name), self.recency) for name, prices in posted.items()}

    def _action(self, unit: Unit, forecast: Memory | None) -> Action:
        store = unit.offer
        if forecast is None or not (carries_energy(store) and store.bids_by_period):
            return Action("truthful")
        prices = expected_prices(forecast, store.hours)
        plan = unit.best_response(prices).plan
        return Action("arbitrage", offer=store.at_opportunity_cost(plan, prices.energy, 1 - self.shading))
