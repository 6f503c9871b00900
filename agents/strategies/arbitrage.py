"""A store that trades on its own forecast of prices."""

from pydantic import Field

from agents.action import Action
from agents.strategies.forecast import Forecasting
from agents.unit import LocalPrices, Unit
from market.resources.energy.carrier import carries_energy
from market.resources.offer import Offer


class Arbitrage(Forecasting):
    """For a store: bids and offers in each period what its energy is worth at forecast prices."""

    shading: float = Field(default=0.1, ge=0, le=1)
    """The share by which it understates that worth, so that it still sells at a price a little below its forecast."""

    def suits(self, offer: Offer) -> bool:
        return carries_energy(offer) and offer.bids_by_period

    @property
    def restates_offers(self) -> bool:
        return True

    def action_at(self, unit: Unit, prices: LocalPrices) -> Action:
        store = unit.offer
        if not (carries_energy(store) and store.bids_by_period):
            return Action("truthful")
        plan = unit.best_response(prices).plan
        return Action("arbitrage", offer=store.at_opportunity_cost(plan, prices.energy, 1 - self.shading))
