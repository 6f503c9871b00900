"""Who pays and who is paid, at offered cost."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, freeze, freeze_hourly
from market.base.options import suggestion
from market.errors import InputError, MarketError
from market.grid.by_limit import hour_of
from market.plan import Plans
from market.prices import Prices
from market.resources.roles.financial import are_financial
from market.response import Fleet, Response, phase_shift_rent
from market.schedule import Schedule, activity_of, carried_values
from market.system_rows.families import OwnConstraints, families
from market.uplift.make_whole import Netting

UpliftPolicy = Literal["make_whole", "lost_opportunity", "none"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Settlement:
    """Dollars over the auction's hours. Arrays are by resource.

    Identity: cost with slacks - `dual_value` = total `lost_opportunity` + `revenue_shortfall`.
    Ledger: `load_payment` = total `revenue` + total `uplift_paid` + `congestion_rent`.
    """

    revenue: Floats
    cost: Floats
    make_whole: Floats
    lost_opportunity: Floats
    uplift_paid: Floats
    self_schedules: Plans
    dual_value: float
    """It includes the total `carried_value`."""
    excess_reserve_cost: float
    """This and the next two are the parts of `revenue_shortfall`: reserve bought above its requirement,"""
    network_shortfall: float
    """priced room on lines and under own constraints left unused,"""
    slack_shortfall: float
    """and slacks that were used, or steps left unused, against their price."""
    congestion_rent: float
    phase_shift_rent: float = 0.0
    """The part of `congestion_rent` that phase shifts earn."""
    energy_bill: Floats
    """By bus, what fixed load pays for the energy delivered there."""
    shared_bill: Floats
    """By bus, its share of reserve and uplift."""
    constraint_rent: float = 0.0
    """The part of `congestion_rent` that own constraints collect from resources."""
    carried_value: Any = 0.0
    """What the energy that a resource has left is worth more than if it had stood idle. It is no part of `cost`."""
    carried_in: Any = 0.0
    """The profit of a run that began yesterday, which enters today's make-whole."""
    carried_out: Any = 0.0
    """The same from today to tomorrow."""

    def __post_init__(self) -> None:
        by_resource = ("revenue", "cost", "make_whole", "lost_opportunity", "uplift_paid")
        freeze(self, **dict.fromkeys((*by_resource, "energy_bill", "shared_bill"), float))
        freeze_hourly(self, len(self.revenue), carried_value=float, carried_in=float, carried_out=float)

    def in_dollars(self, period: float) -> Self:
        """Return the settlement in true dollars, given that its auction counted periods of so many hours."""
        money = {name: value * period for name, value in vars(self).items() if name != "self_schedules"}
        return replace(self, **money, self_schedules=self.self_schedules.costing(period))

    @property
    def profit(self) -> Floats:
        """Before uplift."""
        return self.revenue - self.cost

    @property
    def revenue_shortfall(self) -> float:
        return self.excess_reserve_cost + self.network_shortfall + self.slack_shortfall

    @property
    def load_payment(self) -> float:
        return float(self.energy_bill.sum() + self.shared_bill.sum())


def settle(
    auction: Auction,
    schedule: Schedule,
    prices: Prices,
    uplift: UpliftPolicy = "make_whole",
    response: Response | None = None,
    netting: Netting | None = None,
) -> Settlement:
    """`response` is the fleet's answer to `prices`, if the caller already has it."""
    if uplift not in get_args(UpliftPolicy):
        raise InputError(f"unknown uplift policy '{uplift}': {suggestion(uplift, get_args(UpliftPolicy))}")
    prices = prices.for_auction(auction)
    check_prices(auction, prices)
    response = response or Fleet(auction).respond(prices)
    carried_value = carried_values(auction, schedule.plans)
    plans = _net_of_carried(auction, schedule.plans, carried_value)
    hourly_revenue = prices.revenue(auction, plans)
    revenue = hourly_revenue.sum(axis=1)
    netting = netting or Netting()
    make_whole, carried_out = netting.make_whole(auction, plans, hourly_revenue)
    lost_opportunity = _lost_opportunity(auction, response.profit, revenue, plans.cost)
    is_owed = ~are_financial(auction.offers)
    make_whole = make_whole * is_owed
    paid = {"make_whole": make_whole, "lost_opportunity": lost_opportunity * is_owed, "none": 0 * revenue}[uplift]

    bought = plans.reserve.sum(axis=0)
    delivered = auction.demand - schedule.unserved + schedule.surplus
    served = np.maximum(delivered.sum(axis=1), 0.0)
    share = served / served.sum() if served.any() else np.full(len(served), 1 / len(served))
    constraint_rent = float((prices.constraint * activity_of(auction, plans)).sum())
    unused, slack_shortfall = _shortfalls(auction, schedule, prices)
    return Settlement(
        revenue=revenue,
        cost=plans.cost + carried_value,
        make_whole=make_whole,
        lost_opportunity=lost_opportunity,
        uplift_paid=paid,
        self_schedules=response.plans,
        dual_value=response.dual_value + float((schedule.plans.cost - plans.cost).sum()),
        excess_reserve_cost=unused.pop("reserve"),
        network_shortfall=sum(unused.values()) + _dc_shortfall(auction, schedule, prices),
        slack_shortfall=slack_shortfall,
        congestion_rent=_congestion_rent(auction, schedule, prices) + constraint_rent,
        constraint_rent=constraint_rent,
        phase_shift_rent=phase_shift_rent(auction, prices),
        energy_bill=(prices.energy * delivered).sum(axis=1),
        shared_bill=share * ((prices.reserve * bought).sum() + paid.sum()),
        carried_value=carried_value,
        carried_in=netting.carried_in,
        carried_out=carried_out,
    )


def check_prices(auction: Auction, prices: Prices) -> None:
    """Refuse prices that have no dual value, or whose bus and line parts disagree."""
    network = auction.network
    shapes = {
        "energy": auction.demand.shape,
        "reserve": auction.requirements.shape,
        "line": (len(network.lines), auction.hours),
        "constraint": (len(auction.constraints), auction.hours),
    }
    for name, shape in shapes.items():
        if getattr(prices, name).shape != shape:
            raise MarketError(f"{name} prices have shape {getattr(prices, name).shape}, not {shape}: use Prices.of")
    priced = prices.limits
    if not (network.monitored.exist(priced.keys) & (hour_of(priced.keys) < auction.hours)).all():
        raise MarketError("line prices are for limits that this auction does not have")
    if np.isinf(network.monitored.range(priced.keys).toward(priced.values)).any():
        raise MarketError("line prices must be zero on lines that have no limit")
    for rows in families(priced.keys):
        duals, (lowest, highest) = rows.duals(auction, prices), rows.bounds(auction).dual_range
        rounding = 1e-7 * np.maximum(highest, -lowest).clip(1.0)
        if (is_outside := ~(np.abs(duals - duals.clip(lowest, highest)) <= rounding)).any():
            low, high = lowest[is_outside][0] + 0.0, highest[is_outside][0]
            nested = ", on top of those of the products that each counts toward" if rows.name == "reserve" else ""
            raise MarketError(
                f"{rows.name} prices must lie between {low:g} and {high:g}, the slacks' penalties{nested}"
            )
    own = OwnConstraints()
    if auction.constraints and not np.allclose(own.posted(auction, own.duals(auction, prices)), prices.constraint):
        raise MarketError("a constraint by day must have one price throughout each day")
    implied = Prices.of(auction, prices.energy[network.references], line=priced)
    if not np.allclose(implied.energy, prices.energy, rtol=1e-7, atol=1e-6):
        raise MarketError("bus prices do not follow from the line prices: build them with Prices.of")


def _net_of_carried(auction: Auction, plans: Plans, carried_value: Floats) -> Plans:
    """A schedule may come as it was cut or as it is published. `dual_value` bounds its cost in either case."""
    cost = plans.cost.copy()
    for unit in np.flatnonzero(carried_value).tolist():
        cost[unit] = auction.offers[unit].net_cost(plans[unit])
    return replace(plans, cost=cost)


def _lost_opportunity(auction: Auction, best_profit: Floats, revenue: Floats, cost: Floats) -> Floats:
    lost = best_profit - (revenue - cost)
    impossible = lost < -1e-6 * (np.abs(revenue) + np.abs(cost)) - 1e-2
    if impossible.any():
        unit = np.argmax(impossible)
        raise MarketError(f"unit '{auction.names[unit]}': its schedule beats its best response by {-lost[unit]:g}")
    return np.maximum(lost, 0.0)


def _shortfalls(auction: Auction, schedule: Schedule, prices: Prices) -> tuple[dict[str, float], float]:
    """The priced room that is left in each family of rows, and the shortfall of all slacks."""
    unused, of_slacks = {}, 0.0
    for rows in families(np.union1d(prices.limits.keys, schedule.overloads.keys)):
        bounds, duals, usage = rows.bounds(auction), rows.duals(auction, prices), rows.usage(auction, schedule)
        unused[rows.name] = bounds.unused(duals, usage)
        of_slacks += bounds.slack_shortfall(duals, usage)
    return unused, of_slacks


def _dc_shortfall(auction: Auction, schedule: Schedule, prices: Prices) -> float:
    spread = auction.network.dc_margins(prices.energy, prices.limits)
    return float((auction.network.dc_range.worth(spread) - spread * schedule.dc_flows).sum())


def _congestion_rent(auction: Auction, schedule: Schedule, prices: Prices) -> float:
    network = auction.network
    ac_lines = schedule.flows * (network.incidence @ prices.energy)
    dc_lines = schedule.dc_flows * (network.dc_incidence @ prices.energy)
    return 0.0 - float(ac_lines.sum() + dc_lines.sum())
