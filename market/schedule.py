"""The outcome of clearing."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Floats, Ints, freeze
from market.base.periods import clock
from market.grid.by_limit import NOTHING, ByLimit
from market.plan import Plans
from market.prices import Prices
from market.resources.energy.carrier import carries_energy
from market.resources.offer import Offer
from market.shortage import DemandCurve

DUST = 1e-6
"""MW. A slack within the solver's tolerance is none; at its penalty it would show in the cost."""


def relative_gap(upper: float, lower: float, stake: float | None = None) -> float:
    """Return the gap as a share of the stake, or else of the upper value, which counts as at least one dollar."""
    return inf if inf in (upper, -lower) else max(0.0, upper - lower) / (stake or max(abs(upper), 1.0))


def stake_of(cost: float, relaxed_cost: float) -> float:
    """What an order book's acceptances cost above its relaxation, but no less than solvers can tell apart."""
    return max(cost - relaxed_cost, 1e-7 * abs(cost), 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Every resource's plan, the flows, and the slacks used. Arrays are MW, with hours on the last axis."""

    plans: Plans
    unserved: Floats
    """By bus."""
    surplus: Floats
    """By bus."""
    reserve_shortfall: Floats
    """By product."""
    flows: Floats
    """By AC line."""
    dc_flows: Floats
    """By DC arc, as `Network` has them."""
    overload: Floats
    """By AC line."""
    further_overload: ByLimit = NOTHING
    """Of interfaces, and of lines after an outage."""
    cost: float
    """Offered costs plus slack penalties."""
    bound: float = -inf
    """No feasible schedule costs less. It does not limit how far another schedule's prices or payments lie."""
    hull_prices: Prices | None = None
    """The prices of the hull or the relaxation that clearing went through: a good start for any later hull solve."""

    marginal_prices: Prices | None = None
    """Duals of its dispatch. Where they value carried energy, `Auctioneer` makes them the cost of one more MWh."""
    visible_prices: Prices | None = None
    """The same without the constraints that have no price, if there are any."""
    stake: float | None = None
    """The dollars against which its gap is measured, where bids make the cost no measure."""
    premium: float = 0.0
    """What it costs above the least-cost schedule, if a rule has started from that one. It includes any look-ahead."""

    def __post_init__(self) -> None:
        series = ("unserved", "surplus", "reserve_shortfall", "flows", "dc_flows", "overload")
        freeze(self, **dict.fromkeys(series, float))

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound, self.stake)

    @property
    def overloads(self) -> ByLimit:
        """The MW by which each monitored limit is passed."""
        return ByLimit.joined(self.overload, self.further_overload)

    def in_dollars(self, period: float) -> Self:
        """Return the schedule in true dollars, given that its auction counted periods of so many hours."""
        money: dict[str, Any] = {name: getattr(self, name) * period for name in ("cost", "bound", "premium")}
        return replace(self, plans=self.plans.costing(period), stake=self.stake and self.stake * period, **money)

    def gap_warnings(self, wanted_gap: float) -> list[str]:
        of_stake = " of what is at stake" if self.stake else ""
        missed = f"clearing stopped at a gap of {self.gap:.3%}{of_stake}, above the {wanted_gap:.3%} asked for"
        return [missed] if self.gap > wanted_gap + 1e-6 else []

    def slack_warnings(self, period: float = 1.0) -> list[str]:
        """A sentence for each sort of slack in use. Periods are of so many hours."""
        slacks = {
            "unserved energy": self.unserved,
            "surplus energy": self.surplus,
            "reserve shortfall": self.reserve_shortfall,
            "line overload": self.overload,
            "overload of an interface or after an outage": self.further_overload.by_hour(self.flows.shape[1])[None],
        }
        return [
            f"{mw.sum() * period:,.3f} MWh of {name}, first in {clock(int(np.argmax(mw.sum(axis=0) > 0)) * period)}"
            for name, mw in slacks.items()
            if mw.sum() > 1e-4
        ]


def build_schedule(auction: Auction, plans: Plans, unserved: Floats, surplus: Floats, dc_flows: Floats) -> Schedule:
    """Derive flows, the remaining slacks and the cost."""
    network, penalties = auction.network, auction.penalties
    injection = auction.by_bus(plans.output) - auction.demand + unserved - surplus
    flows = network.flows(injection - network.dc_incidence.T @ dc_flows)
    overloads = network.monitored.excess(flows, DUST, dc_flows)
    overload, further_overload = overloads.parted(*flows.shape)
    shortfall = without_dust(auction.requirements - auction.counting @ plans.reserve.sum(axis=0))
    cost = (
        plans.cost.sum()
        + penalties.unserved * unserved.sum()
        + penalties.surplus * surplus.sum()
        + auction.reserve_curve.cost(shortfall)
        + overload_cost(auction, flows, overloads, dc_flows)
        + (network.dc_prices * dc_flows).sum()
        + (auction.constraint_rows.cost(activity_of(auction, plans)) if auction.constraints else 0.0)
    )
    return Schedule(
        plans=plans,
        unserved=unserved,
        surplus=surplus,
        reserve_shortfall=shortfall,
        flows=flows,
        dc_flows=dc_flows,
        overload=overload,
        further_overload=further_overload,
        cost=float(cost),
    )


def overload_cost(auction: Needs, flows: Floats, overloads: ByLimit, dc_flows: Floats | None = None) -> float:
    return passed_curve(auction, flows, overloads, dc_flows).cost(overloads.values) if overloads else 0.0


def passed_curve(auction: Needs, flows: Floats, overloads: ByLimit, dc_flows: Floats | None) -> DemandCurve:
    """Return the demand curve of each overloaded limit, in the direction in which the flows pass it."""
    monitored = auction.network.monitored
    within = monitored.range(overloads.keys)
    passed = within.toward(monitored.flows(overloads.keys, flows, dc_flows) - within.forward)
    return auction.overload_curve(overloads.keys, passed)


def full_limits(auction: Needs, schedule: Schedule) -> Ints:
    """Return the keys of the monitored limits that the schedule fills or overloads."""
    return auction.network.monitored.excess(schedule.flows, -DUST, schedule.dc_flows).keys


def activity_of(auction: Auction, plans: Plans) -> Floats:
    """Return the weighted sum of MW and statuses, by own constraint and period."""
    return auction.constraint_weights.activity(plans.output, plans.on)


def limit_warnings(auction: Auction, schedule: Schedule, outcome: str = "and pays its penalty") -> list[str]:
    """A sentence for each constraint that is missed, and each DC line that carries power both ways at once."""
    rows, network, hours = auction.constraint_rows, auction.network, auction.period_hours
    missed, warnings = sum(rows.misses(activity_of(auction, schedule.plans)), np.zeros(len(rows.first))), []
    for own in np.unique(rows.constraint[missed > 100 * rows.dust]).tolist():
        constraint, is_own = auction.constraints[own], (rows.constraint == own) & (missed > 0)
        if constraint.toll is not None:  # it has no bounds
            continue
        amount, first = missed[is_own].sum() * hours, clock(rows.first[is_own][0] * hours)
        when = f"the day from {first}" if constraint.per == "day" else first
        warnings.append(f"constraint '{constraint.name}' is missed by {amount:,.6g} in all, first in {when}, {outcome}")
    burnt = abs(network.dc_sent) @ np.abs(schedule.dc_flows) - np.abs(network.dc_sent @ schedule.dc_flows)
    for line, mw in zip(network.dc_lines, burnt, strict=True):
        if mw.sum() > 1e-4 and line.efficiency < 1:
            first = clock(int(np.argmax(mw > DUST)) * hours)
            warnings.append(f"line '{line.name}' carries power both ways at once to be rid of it, first in {first}")
    return warnings


def without_dust(slack: Floats) -> Floats:
    return np.where(slack > DUST, slack, 0.0)


def first_hours(auction: Auction, schedule: Schedule, hours: int) -> tuple[Auction, Schedule]:
    """The auction and schedule without their look-ahead, as they are priced and settled.

    The cut schedule's `bound` is its cost less the dollars that the whole clearing left open. It is no bound for
    these hours alone, which could be served for less at the look-ahead's expense.
    """
    if not is_cut(auction, hours):
        return auction, schedule
    hours = min(hours, auction.hours)
    kept = schedule.plans.during(slice(hours))
    offers = tuple(cut_offer(offer, auction, schedule, unit, hours) for unit, offer in enumerate(auction.offers))
    cost = np.array([offer.net_cost(plan) for offer, plan in zip(offers, kept, strict=True)])
    day = auction.with_hours(np.arange(hours), offers)
    slacks = schedule.unserved[:, :hours], schedule.surplus[:, :hours], schedule.dc_flows[:, :hours]
    cut = build_schedule(day, replace(kept, cost=cost), *slacks)
    prices = schedule.hull_prices.first_hours(hours) if schedule.hull_prices else None
    cut = replace(cut, stake=schedule.stake, premium=schedule.premium)
    return day, replace(cut, bound=cut.cost - (schedule.cost - schedule.bound), hull_prices=prices)


def is_cut(auction: Auction, hours: int) -> bool:
    """Whether its first hours differ from the whole: by a look-ahead, or by energy that is owed from before."""
    return hours < auction.hours or any(carries_energy(offer) and offer.owes_energy for offer in auction.offers)


def cut_offer(offer: Offer, auction: Auction, schedule: Schedule, unit: int, periods: int) -> Offer:
    """An offer for the auction's resource `unit`, cut to its first periods. Energy that it carries on has its value."""
    plan, is_whole = schedule.plans[unit], periods >= auction.hours
    if not is_whole:
        offer = offer.as_planned(plan, auction.products)
    if not carries_energy(offer):
        return offer if is_whole else offer.cut(plan.during(slice(periods)))
    prices = (schedule.visible_prices or schedule.marginal_prices or Prices.of(auction, 0.0)).ahead_of(auction, unit)
    return offer.with_debt_valued(plan, prices) if is_whole else offer.cut_at(periods, plan, prices)


def carried_values(auction: Auction, plans: Plans) -> Floats:
    return np.array([offer.carried_value(plan) for offer, plan in zip(auction.offers, plans, strict=True)])


def at_offered_cost(auction: Auction, schedule: Schedule) -> Schedule:
    """The schedule as it is published: its costs are no longer net of the value that it carries on."""
    carried = carried_values(auction, schedule.plans)
    plans, total = replace(schedule.plans, cost=schedule.plans.cost + carried), float(carried.sum())
    return replace(schedule, plans=plans, cost=schedule.cost + total, bound=schedule.bound + total)
