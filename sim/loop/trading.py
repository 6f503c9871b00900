"""A day's trading seen whole, with true costs beside offered ones, and each agent's narrower view of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from agents.action import Action
from agents.cleared import Balanced, Carryover, Cleared
from agents.unit import LocalPrices, Outcome, RealTimeOutcome, Unit
from market.auction import Auction
from market.base.arrays import Floats
from market.prices import Prices
from market.real_time.actuals import Actuals
from market.resources.energy.carrier import carries_energy
from market.resources.roles.financial import Financial
from market.resources.roles.surroundings import WeatherDriven
from market.schedule import Schedule, cut_offer


@dataclass(frozen=True, eq=False)
class Trading:
    """Sequences are by unit."""

    conditions: Auction
    """At true costs, look-ahead included."""
    actions: Sequence[Action]
    rejections: tuple[str, ...]
    cleared: Cleared
    balanced: Balanced | None = None
    actuals: Actuals | None = None
    carryover: Mapping[str, Carryover] = field(default_factory=dict)
    """By the rule's label, what the day began with."""

    @property
    def whole(self) -> tuple[Auction, Schedule]:
        """The admitted offers and their schedule, look-ahead included."""
        if self.cleared.whole is None:
            raise ValueError("the auction has not been held")
        return self.cleared.whole

    @cached_property
    def true_cost(self) -> Floats:
        cost = self.cleared.schedule.plans.cost.copy()
        for unit, action in enumerate(self.actions):
            if isinstance(offer := self.cleared.auction.offers[unit], Financial):
                cost[unit] = offer.true_cost(self.cleared.schedule.plans[unit]).sum() * self.conditions.period_hours
            elif action.may_change_costs:
                by_period = self._settled(unit).offer.hourly_cost(self.cleared.schedule.plans[unit])
                cost[unit] = by_period.sum() * self.conditions.period_hours
        return cost

    def true_profit(self, label: str) -> Floats:
        settlement = self.cleared.settlements[label]
        return settlement.revenue + settlement.uplift_paid - self.true_cost

    @cached_property
    def true_cost_as_run(self) -> Floats:
        if self.balanced is None:
            return self.true_cost
        as_run, given = self.balanced.as_run, self.conditions.period_minutes
        interval, costs = as_run.auction.period_minutes, as_run.costs.sum(axis=1)
        for unit, action in enumerate(self.actions):
            if action.may_change_costs:
                offer = self.conditions.offers[unit].resampled(given, interval).rescaled(interval / given)
                costs[unit] = as_run.costs_under(unit, offer).sum()
        return costs * as_run.auction.period_hours

    def real_time_profit(self, label: str) -> Floats:
        if self.balanced is None:
            return 0 * self.true_cost
        money = self.balanced.settlements[label]
        return money.revenue + money.uplift_paid - money.uplift_charged - self.true_cost_as_run + self.true_cost

    def total_profit(self, label: str) -> Floats:
        """Returns each unit's true profit in both markets, in dollars."""
        return self.true_profit(label) + self.real_time_profit(label)

    def true_carried_value(self, unit: int) -> float:
        """What the energy that it has at midnight is worth more than if it had stood idle, at its true costs."""
        offer, hours = self.conditions.offers[unit], self.conditions.period_hours
        if not (carries_energy(offer) and carries_energy(cut := self._settled(unit).offer) and cut.closing_value):
            return 0.0
        plan = self.cleared.schedule.plans[unit]
        if self.balanced is None or not carries_energy(run := self.balanced.as_run.auction.offers[unit]):
            return cut.carried_value(plan) * hours
        left = (
            run.energy_left(self.balanced.as_run.schedule.plans[unit])[-1] * self.balanced.as_run.auction.period_hours
        )
        return (cut.carried_value(plan) + cut.closing_value.gain(cut.energy_left(plan)[-1], left / hours)) * hours

    def total_load_payment(self, label: str) -> float:
        """Returns what load pays in both markets, in dollars."""
        in_real_time = self.balanced.settlements[label].load_payment if self.balanced else 0.0
        return self.cleared.settlements[label].load_payment + in_real_time

    @property
    def system_cost(self) -> float:
        """True costs and slack penalties in dollars, as run if there is a real-time market."""
        schedule = self.cleared.schedule
        if self.balanced:
            schedule = self.balanced.as_run.schedule.in_dollars(self.balanced.as_run.auction.period_hours)
        return schedule.cost + float((self.true_cost_as_run - schedule.plans.cost).sum())

    def outcome(self, unit: int, label: str | None = None) -> Outcome:
        """What the unit's agent gets to see under this rule, or else the first."""
        label, real_time = label or next(iter(self.cleared.prices)), None
        if self.balanced:
            real_time = RealTimeOutcome(
                plan=self.balanced.as_run.schedule.plans[unit],
                prices=self._local(unit, self.balanced.prices[label]),
                profit=float(self.real_time_profit(label)[unit]),
            )
        return Outcome(
            unit=self._settled(unit),
            action=self.actions[unit],
            was_rejected=bool(self.rejections[unit]),
            plan=self.cleared.schedule.plans[unit],
            prices=self._local(unit, self.cleared.prices[label]),
            profit=float(self.total_profit(label)[unit]),
            real_time=real_time,
            carried_value=self.true_carried_value(unit),
            offered=self.cleared.auction.offers[unit],
            net_load=self._net_load,
            deviation_rate=self.balanced.settlements[label].deviation_rate if self.balanced else 0.0,
        )

    @cached_property
    def at_true_limits(self) -> Auction:
        """The settled periods, with the true offer in the place of each that an agent has restated."""
        auction = self.cleared.auction
        pairs = enumerate(zip(auction.offers, self.actions, strict=True))
        offers = tuple(self._settled(unit).offer if action.restates else offer for unit, (offer, action) in pairs)
        return replace(auction, offers=offers, is_sound=True)

    @cached_property
    def _net_load(self) -> Floats:
        renewables = sum(offer.maximum for offer in self.conditions.offers if isinstance(offer, WeatherDriven))
        return np.asarray(self.conditions.demand.sum(axis=0) - renewables)[: self.cleared.auction.hours]

    def _local(self, unit: int, prices: Prices) -> LocalPrices:
        auction = self.cleared.auction
        posted = dict(zip(auction.products, prices.reserve, strict=True))
        supplied = {offered.product: posted[offered.product] for offered in auction.offers[unit].reserves}
        if not auction.constraints:
            return LocalPrices(prices.energy[auction.offer_buses[unit]], supplied)
        energy, for_on = prices.for_resources(auction)
        return LocalPrices(energy[unit], supplied, for_on[unit])

    def _settled(self, unit: int) -> Unit:
        true_offer = self.conditions.offers[unit]
        if true_offer is self.whole[0].offers[unit]:
            true_offer = self.cleared.auction.offers[unit]
        else:
            true_offer = cut_offer(true_offer, *self.whole, unit, self.cleared.auction.hours)
        return Unit(true_offer, self.conditions.products, self.conditions.period_hours)
