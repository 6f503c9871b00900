"""All that a strategy may know: its own units, the prices posted for them, and its own results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.action import Action
from market.base.arrays import Floats, Hourly
from market.plan import FREE, Plan
from market.reserve import Products
from market.resources.groups import PaidResponder
from market.resources.offer import Offer


@dataclass(frozen=True, eq=False)
class LocalPrices:
    """$/MWh by hour: energy at a unit's bus, and reserve by product. A product left out is priced at zero."""

    energy: Floats
    reserve: Mapping[str, Floats]
    on: Hourly = 0.0
    """The $/h that own constraints pay for being on. `energy` is net of what they charge for output."""


class SelfSchedule(NamedTuple):
    plan: Plan
    profit: float


@dataclass(frozen=True, eq=False)
class Unit:
    """A generator, a store or a bid, as its owner knows it."""

    offer: Offer
    """True costs and limits, starting from the state that yesterday left."""
    products: Products
    period_hours: float = 1.0
    """The length of what its offer and its prices call an hour. Profits are in dollars whatever it is."""

    def best_response(self, prices: LocalPrices) -> SelfSchedule:
        """The most profitable feasible plan at true costs, if prices were given."""
        hours = self.offer.hours
        by_product = [prices.reserve.get(name, np.zeros(hours)) for name in self.products]
        reserve = np.array(by_product, dtype=float).reshape(-1, hours)
        energy = np.array(prices.energy, dtype=float).reshape(1, hours)
        for_on = np.broadcast_to(prices.on, (1, hours)) * 1.0
        respond = PaidResponder([self.offer], self.products, np.array([for_on.any()]))
        plans = respond(energy, reserve, np.full((1, hours), FREE, dtype=np.int8), for_on)
        revenue = (energy * plans.output).sum() + (reserve * plans.reserve).sum() + (for_on * plans.on).sum()
        return SelfSchedule(plans[0], float(revenue - plans.cost[0]) * self.period_hours)

    def earnings(self, plan: Plan, prices: LocalPrices) -> Floats:
        """By period, the plan's revenue less its true cost, in dollars."""
        for_reserve = sum(price * plan.held(product) for product, price in prices.reserve.items())
        revenue = prices.energy * plan.output + prices.on * plan.on + for_reserve
        return np.asarray((revenue - self.offer.hourly_cost(plan)) * self.period_hours)


class RealTimeOutcome(NamedTuple):
    """By interval."""

    plan: Plan
    """As run."""
    prices: LocalPrices
    profit: float
    """What this market added to the day-ahead profit."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """How the settled hours of a day went for one unit."""

    unit: Unit
    action: Action
    was_rejected: bool
    plan: Plan
    """As cleared."""
    prices: LocalPrices
    profit: float
    """Revenue plus uplift, less true cost, in both markets together."""
    real_time: RealTimeOutcome | None = None
    carried_value: float = 0.0
    """What the energy that it has at midnight is worth more than if it had stood idle. It is no part of `profit`."""
    gains: Mapping[str, float] = field(default_factory=dict)
    """By each of its agent's `alternatives`: what `profit` would have been more, with all others' offers unchanged."""
    offered: Offer | None = None
    """As the ISO admitted it, for the settled hours."""
    net_load: Floats | None = None
    """The system's fixed load less what its renewables could give, in MW, as the ISO forecast them."""
    deviation_rate: float = 0.0
    """The $/MWh that real time charged on any deviation, for its uplift."""
