"""What the ISO publishes of an auction."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.errors import grouped
from market.grid.by_limit import keys_of
from market.grid.limits import INTACT
from market.plan import Plans
from market.prices import Prices
from market.real_time.as_run import AsRun
from market.real_time.settlement import RealTimeSettlement
from market.resources.offer import State
from market.resources.roles.acceptance import Acceptance, Rejection
from market.resources.roles.financial import are_financial
from market.schedule import Schedule, activity_of, at_offered_cost
from market.settlement import Settlement

HALF_A_CENT = 0.005


class LimitResult(NamedTuple):
    """An interface, or a line after another's outage, in one hour."""

    hour: float
    name: str
    outage: str | None
    flow: float
    limit_mw: float | None
    """In the direction that is priced, or else in that of the flow."""
    overload: float
    price: float
    """Positive where the forward limit binds."""


@dataclass(frozen=True, eq=False, repr=False)
class Cleared:
    """One auction's schedule, with each rule's prices and settlement.

    It covers the settled periods, without any look-ahead. Money is their total, and prices are per MWh. Arrays follow
    the auction's order of `names`, `network.buses` and `products`, with periods last. A `label` is that of a rule.
    """

    auction: Auction
    """The auction as it was cleared."""
    schedule: Schedule
    """The schedule of least cost: its `cost`, `bound` and `gap`, the `plans` with `on` and the MW of `output` and
    `reserve` by resource, and the MW of `flows` and `unserved` load."""
    seconds: float
    """The time that clearing took, without pricing."""
    prices: Mapping[str, Prices]
    """By label, the prices of `energy` by bus, of `reserve` by product, and of each `line`."""
    settlements: Mapping[str, Settlement]
    """By label, each resource's `revenue`, `cost`, `make_whole`, `lost_opportunity` and `uplift_paid`, and the totals
    `load_payment`, `congestion_rent`, `revenue_shortfall` and `dual_value`."""
    warnings: tuple[str, ...]
    """Sentences on shortages, and on any search that stopped short."""
    gap: float = 0.0
    """The relative gap of the whole clearing, look-ahead included."""
    whole: tuple[Auction, Schedule] | None = None
    """The auction and schedule with their look-ahead. Their money counts each period as an hour."""
    alternatives: "tuple[Cleared, ...] | None" = None
    """The same result for each other schedule that was found within the gap, or None if none was looked for."""
    own: "Mapping[str, Cleared]" = field(default_factory=dict)
    """By the label of each rule that clears for itself, the same result for the schedule that it settles."""
    currency: str = "$"
    """What its money is called."""

    def __repr__(self) -> str:
        return f"<Cleared: {self._outcome}, priced under {', '.join(self.prices) or 'no rule'}>"

    def _repr_html_(self) -> str:
        import pandas as pd

        figures = pd.DataFrame.from_dict({label: self._figures(label) for label in self.prices}, orient="index")
        table = (
            figures.to_html(float_format=lambda value: f"{round(value, 2) + 0.0:,.2f}", border=0) if self.prices else ""
        )
        warnings = "".join(f"<p><small>Warning: {escape(line)}</small></p>" for line in grouped(self.warnings))
        title = f"<p><strong>Cleared: {escape(self._outcome)}</strong></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{table}{warnings}</div>'

    @property
    def _outcome(self) -> str:
        name, sign = ("welfare", -1) if self.auction.is_order_book else ("cost", 1)
        return f"{name} {sign * self.schedule.cost + 0.0:,.2f} {self.currency}, gap {self.schedule.gap:.4%}"

    def _figures(self, label: str) -> dict[str, float]:
        money = self.settlements[label]
        figures = {"make-whole": money.make_whole.sum(), "lost opportunity": money.lost_opportunity.sum()}
        if self.own:
            figures |= {"welfare lost": self.welfare_lost(label)}
            figures |= {"forgone by rejection": sum((one.forgone for one in self.rejections(label)), 0.0)}
        return figures | {"buyers pay": self.buyers_pay(label), f"price, {self.currency}/MWh": self.mean_price(label)}

    def schedule_of(self, label: str) -> Schedule:
        """Returns the schedule that the rule settles, which is `schedule` unless it clears for itself."""
        return self.own.get(label, self).schedule

    def welfare_lost(self, label: str) -> float:
        """Returns what the rule's schedule costs above that of least cost, with any look-ahead.

        In a study, it is zero for a rule that clears for itself without starting from the schedule of least cost.
        """
        if label not in self.own or not (self.whole and (own := self.own[label].whole)):
            return self.schedule.premium
        return (own[1].cost - self.whole[1].cost) * self.auction.period_hours

    def buyers_pay(self, label: str) -> float:
        """Returns what fixed load and all bids for delivery pay, with uplift, less the uplift that bids get."""
        money = self.settlements[label]
        return money.load_payment - float((money.revenue + money.uplift_paid)[are_buyers(self.auction)].sum())

    def mean_price(self, label: str) -> float:
        """Returns the rule's energy price per MWh, weighted by load. Where bids are the load, they are the weights."""
        return self.prices[label].mean_energy(with_bids_as_load(self.auction, self.schedule_of(label).plans))

    def rejections(self, label: str) -> list[Rejection]:
        """Returns the `unit`, `block` and profit `forgone` of all that is rejected at a profit, the largest first."""
        auction, plans = self.own.get(label, self).auction, self.schedule_of(label).plans
        energy, lost = self.prices[label].for_resources(auction)[0], self.settlements[label].lost_opportunity
        found = []
        for unit in np.flatnonzero(auction.has_commitment).tolist():
            if isinstance(offer := auction.offers[unit], Acceptance):
                own = offer.rejections(plans[unit], energy[unit])
                found += [one._replace(forgone=one.forgone * auction.period_hours) for one in own]
            elif not plans.on[unit].any() and self.settlements[label].self_schedules.on[unit].any():
                found.append(Rejection(offer.name, None, float(lost[unit])))
        return sorted((one for one in found if one.forgone >= HALF_A_CENT), key=lambda one: -one.forgone)

    def at_offered_cost(self) -> Self:
        """Returns a copy whose costs are no longer net of the value of energy that is carried on."""
        return replace(self, schedule=at_offered_cost(self.auction, self.schedule))

    def in_dollars(self) -> Self:
        """Returns a copy whose money is for the periods' true length. That of `clear` already is."""
        period = self.auction.period_hours
        settlements = {label: settlement.in_dollars(period) for label, settlement in self.settlements.items()}
        schedule = self.schedule.in_dollars(period)
        return replace(self, schedule=schedule, settlements=settlements)

    @property
    def states(self) -> dict[str, State]:
        """By name, the state that each resource carries into the next auction."""
        return self.auction.states_after(self.schedule.plans)

    def further_limits(self, label: str) -> list[LimitResult]:
        """Returns the MW and price of each interface, and of limits after an outage that are priced or overloaded."""
        schedule = self.schedule_of(label)
        network, priced, overloads = self.auction.network, self.prices[label].further, schedule.further_overload
        interfaces = keys_of(
            len(network.lines) + np.arange(len(network.interfaces))[:, None], np.arange(self.auction.hours)
        )
        keys = np.union1d(interfaces, np.append(priced.keys, overloads.keys))
        names = [row.name for row in (*network.lines, *network.interfaces)]
        flows, prices = network.monitored.flows(keys, schedule.flows, schedule.dc_flows), priced.at(keys)
        limits = network.monitored.range(keys).toward(np.where(prices != 0, prices, flows >= 0))
        period = self.auction.period_hours if self.auction.counts_periods else 1
        columns = (*network.monitored.place(keys), flows, limits, overloads.at(keys), prices)
        return [
            LimitResult(
                hour * period,
                names[row],
                None if outage == INTACT else names[outage],
                flow,
                mw if mw < inf else None,
                *rest,
            )
            for row, outage, hour, flow, mw, *rest in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def to_json(self) -> dict[str, Any]:
        """Returns what the command's [`--json`](commands.md#json) writes."""
        auction, schedule, network = self.auction, self.schedule, self.auction.network
        units = {
            name: {
                "on": plan.on.astype(int).tolist(),
                "output": plan.output.tolist(),
                "reserve": _by(auction.products, held),
                "cost": cost,
            }
            for name, plan, held, cost in zip(
                auction.names, schedule.plans, schedule.plans.reserve, schedule.plans.cost.tolist(), strict=True
            )
        }
        for unit, offer in enumerate(auction.offers):
            if isinstance(offer, Acceptance) and (ratios := offer.shares(schedule.plans[unit])):
                units[offer.name]["ratios"] = {name: own.tolist() for name, own in ratios.items()}
        flows = _by([line.name for line in network.lines], schedule.flows)
        others = {} if self.alternatives is None else {"alternatives": [other.to_json() for other in self.alternatives]}
        return {
            "cost": schedule.cost,
            "bound": schedule.bound,
            "gap": schedule.gap,
            "seconds": self.seconds,
            "unserved": schedule.unserved.sum(axis=0).tolist(),
            "surplus": schedule.surplus.sum(axis=0).tolist(),
            "reserve_shortfall": _by(auction.products, schedule.reserve_shortfall),
            "units": units,
            "flows": flows | _by([line.name for line in network.dc_lines], network.dc_sent @ schedule.dc_flows),
            "overload": _by([line.name for line in network.lines], schedule.overload),
            "constraints": _by([own.name for own in auction.constraints], activity_of(auction, schedule.plans)),
            "rules": {label: self._rule_json(label) for label in self.prices},
            "warnings": list(self.warnings),
            **others,
        }

    def _rejections_json(self, label: str) -> dict[str, Any]:
        by_unit: dict[str, float] = {}
        for one in (rejections := self.rejections(label)):
            by_unit[one.unit] = by_unit.get(one.unit, 0.0) + one.forgone
        return {"rejected": by_unit, "rejected_blocks": [one._asdict() for one in rejections if one.block is not None]}

    def _rule_json(self, label: str) -> dict[str, Any]:
        settlement, parts = self.settlements[label], ("revenue", "profit", "make_whole", "lost_opportunity")
        by_unit = zip(self.auction.names, *(getattr(settlement, part).tolist() for part in parts), strict=True)
        totals = (
            "dual_value",
            "revenue_shortfall",
            "load_payment",
            "congestion_rent",
            "phase_shift_rent",
            "constraint_rent",
        )
        units = {name: dict(zip(parts, values, strict=True)) for name, *values in by_unit}
        own = self.own[label].to_json() if label in self.own else {}
        return {
            "cost": self.schedule_of(label).cost,
            **{key: own[key] for key in ("bound", "gap", "unserved", "surplus", "flows", "constraints") if own},
            "buyers_pay": self.buyers_pay(label),
            **({"welfare_lost": self.welfare_lost(label)} if own else {}),
            **(self._rejections_json(label) if own or self.auction.is_order_book else {}),
            **prices_json(self.auction, self.prices[label]),
            **{name: getattr(settlement, name) for name in totals},
            **{
                name: float(getattr(settlement, name).sum())
                for name in ("make_whole", "lost_opportunity", "uplift_paid")
            },
            "limits": [row._asdict() for row in self.further_limits(label)],
            "units": {name: money | own.get("units", {}).get(name, {}) for name, money in units.items()},
        }


@dataclass(frozen=True, eq=False)
class Balanced:
    """A day's real-time market. Prices and settlements are by the rule's label."""

    as_run: AsRun
    prices: Mapping[str, Prices]
    settlements: Mapping[str, RealTimeSettlement]
    warnings: tuple[str, ...]
    unrecovered: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """As in `Carryover`."""


class Carryover(NamedTuple):
    """What one rule takes over midnight, in dollars by the unit's name."""

    profits: Mapping[str, float] = {}
    """Of runs that enter tomorrow's make-whole."""
    unrecovered: Mapping[str, float] = {}
    """The start costs that its rolling prices have yet to recover."""

    @classmethod
    def after(cls, cleared: Cleared, balanced: Balanced | None, label: str) -> "Carryover":
        carried_out = (balanced or cleared).settlements[label].carried_out.tolist()
        profits = {name: profit for name, profit in zip(cleared.auction.names, carried_out, strict=True) if profit}
        return cls(profits, balanced.unrecovered.get(label, {}) if balanced else {})


def are_buyers(auction: Auction) -> Bools:
    """Returns by resource whether it only buys, and for delivery."""
    return np.array([offer.only_buys for offer in auction.offers]) & ~are_financial(auction.offers)


def bid_load(auction: Auction, plans: Plans) -> Floats:
    """Returns the MW of accepted bids that count as load, by bus and period.

    They count in an auction that has an exchange's orders, or no fixed load.
    """
    if auction.demand.any() and not any(isinstance(offer, Acceptance) for offer in auction.offers):
        return np.zeros(auction.demand.shape)
    return auction.by_bus(np.maximum(-plans.output, 0.0) * are_buyers(auction)[:, None])


def with_bids_as_load(auction: Auction, plans: Plans) -> Auction:
    """Returns the auction whose demand weights the prices. It is not one to clear."""
    bids = bid_load(auction, plans)
    return replace(auction, demand=auction.demand + bids, is_sound=True) if bids.any() else auction


def prices_json(auction: Auction, prices: Prices) -> dict[str, Any]:
    names: dict[str, Any] = {"energy": auction.network.buses, "reserve": auction.products}
    names |= {"constraint": [own.name for own in auction.constraints]} if auction.constraints else {}
    return {key: _by(own, getattr(prices, key)) for key, own in names.items()}


def _by(names: Any, series: Floats) -> dict[str, list[float]]:
    return dict(zip(names, (series + 0.0).tolist(), strict=True))
