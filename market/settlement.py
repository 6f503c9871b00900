"""Who pays and who is paid, at offered cost."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, freeze
from market.base.options import suggestion
from market.errors import InputError, MarketError
from market.plan import Plans
from market.prices import Prices
from market.response import Fleet, Response
from market.schedule import Schedule

UpliftPolicy = Literal["make_whole", "lost_opportunity", "none"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Settlement:
    """Dollars over the auction's hours. Arrays are by resource.

    Identity: schedule cost - `dual_value` = total `lost_opportunity` + `revenue_shortfall`.
    Ledger: `load_payment` = total `revenue` + total `uplift_paid` + `congestion_rent`.
    """

    revenue: Floats
    cost: Floats
    make_whole: Floats
    lost_opportunity: Floats
    uplift_paid: Floats
    self_schedules: Plans
    dual_value: float
    excess_reserve_cost: float
    """This and the next two are the parts of `revenue_shortfall`: reserve bought above its requirement,"""
    network_shortfall: float
    """priced line capacity left unused,"""
    slack_shortfall: float
    """and slacks used at a price below their penalty."""
    congestion_rent: float
    energy_bill: Floats
    """By bus, what fixed load pays for the energy delivered there."""
    shared_bill: Floats
    """By bus, its share of reserve and uplift."""

    def __post_init__(self) -> None:
        by_resource = ("revenue", "cost", "make_whole", "lost_opportunity", "uplift_paid")
        freeze(self, **dict.fromkeys((*by_resource, "energy_bill", "shared_bill"), float))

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
) -> Settlement:
    """`response` is the fleet's answer to `prices`, if the caller already has it."""
    if uplift not in get_args(UpliftPolicy):
        raise InputError(f"unknown uplift policy '{uplift}': {suggestion(uplift, get_args(UpliftPolicy))}")
    check_prices(auction, prices)
    response = response or Fleet(auction).respond(prices)
    plans = schedule.plans
    hourly_revenue = prices.revenue(auction, plans)
    revenue = hourly_revenue.sum(axis=1)
    make_whole = _make_whole(auction, plans, hourly_revenue)
    lost_opportunity = _lost_opportunity(auction, response.profit, revenue, plans.cost)
    paid = {"make_whole": make_whole, "lost_opportunity": lost_opportunity, "none": 0 * revenue}[uplift]

    bought = plans.reserve.sum(axis=0)
    delivered = auction.demand - schedule.unserved + schedule.surplus
    served = np.maximum(delivered.sum(axis=1), 0.0)
    share = served / served.sum() if served.any() else np.full(len(served), 1 / len(served))
    excess_reserve = bought + schedule.reserve_shortfall - auction.requirements
    return Settlement(
        revenue=revenue,
        cost=plans.cost,
        make_whole=make_whole,
        lost_opportunity=lost_opportunity,
        uplift_paid=paid,
        self_schedules=response.plans,
        dual_value=response.dual_value,
        excess_reserve_cost=float((prices.reserve * excess_reserve).sum()),
        network_shortfall=_network_shortfall(auction, schedule, prices),
        slack_shortfall=_slack_shortfall(auction, schedule, prices),
        congestion_rent=_congestion_rent(auction, schedule, prices),
        energy_bill=(prices.energy * delivered).sum(axis=1),
        shared_bill=share * ((prices.reserve * bought).sum() + paid.sum()),
    )


def check_prices(auction: Auction, prices: Prices) -> None:
    """Refuse prices that have no dual value, or whose bus and line parts disagree."""
    network, penalties = auction.network, auction.penalties
    ranges = {
        "energy": (prices.energy, auction.demand.shape, -penalties.surplus, penalties.unserved),
        "reserve": (prices.reserve, auction.requirements.shape, 0.0, penalties.reserve_shortfall),
        "line": (prices.line, (len(network.lines), auction.hours), -penalties.overload, penalties.overload),
    }
    for name, (values, shape, low, high) in ranges.items():
        if values.shape != shape:
            raise MarketError(f"{name} prices have shape {values.shape}, not {shape}: use Prices.of")
        if not np.all((values >= low - 1e-7 * high) & (values <= high * (1 + 1e-7))):
            raise MarketError(f"{name} prices must lie between {low:g} and {high:g}, the slacks' penalties")
    implied = Prices.of(auction, prices.energy[network.references], line=prices.line)
    if not np.allclose(implied.energy, prices.energy, rtol=1e-7, atol=1e-6):
        raise MarketError("bus prices do not follow from the line prices: build them with Prices.of")
    if prices.line[np.isinf(network.limits)].any():
        raise MarketError("line prices must be zero on lines that have no limit")


def _make_whole(auction: Auction, plans: Plans, hourly_revenue: Floats) -> Floats:
    """A net loss in self-committed hours is the resource's own; a net gain there offsets other losses."""
    profit = hourly_revenue.sum(axis=1) - plans.cost
    for unit, offer in enumerate(auction.offers):
        if (own := offer.self_committed_hours()).any():
            profit[unit] -= min(0.0, hourly_revenue[unit, own].sum() - offer.self_committed_cost(plans[unit]))
    return np.maximum(0.0 - profit, 0.0)


def _lost_opportunity(auction: Auction, best_profit: Floats, revenue: Floats, cost: Floats) -> Floats:
    lost = best_profit - (revenue - cost)
    impossible = lost < -1e-6 * (np.abs(revenue) + np.abs(cost)) - 1e-2
    if impossible.any():
        unit = np.argmax(impossible)
        raise MarketError(f"unit '{auction.names[unit]}': its schedule beats its best response by {-lost[unit]:g}")
    return np.maximum(lost, 0.0)


def _network_shortfall(auction: Auction, schedule: Schedule, prices: Prices) -> float:
    network = auction.network
    room = np.where(prices.line != 0, network.limits[:, None], 0.0) + schedule.overload
    dc_spread = -(network.dc_incidence @ prices.energy)
    ac_lines = np.abs(prices.line) * room - prices.line * schedule.flows
    dc_lines = np.abs(dc_spread) * network.dc_limits[:, None] - dc_spread * schedule.dc_flows
    return float(ac_lines.sum() + dc_lines.sum())


def _slack_shortfall(auction: Auction, schedule: Schedule, prices: Prices) -> float:
    penalties = auction.penalties
    return float(
        (schedule.unserved * (penalties.unserved - prices.energy)).sum()
        + (schedule.surplus * (penalties.surplus + prices.energy)).sum()
        + (schedule.reserve_shortfall * (penalties.reserve_shortfall - prices.reserve)).sum()
        + (schedule.overload * (penalties.overload - np.abs(prices.line))).sum()
    )


def _congestion_rent(auction: Auction, schedule: Schedule, prices: Prices) -> float:
    network = auction.network
    ac_lines = schedule.flows * (network.incidence @ prices.energy)
    dc_lines = schedule.dc_flows * (network.dc_incidence @ prices.energy)
    return 0.0 - float(ac_lines.sum() + dc_lines.sum())
