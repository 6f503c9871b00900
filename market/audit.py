"""Check a schedule against its auction, with code that shares nothing with the formulation."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from market.auction import Auction
from market.base.arrays import Floats
from market.errors import AuditError
from market.network import Network
from market.resources.checks import exceeds
from market.schedule import Schedule

SYSTEM_TOLERANCE = 1e-4
"""MW: a system row adds up the rounding of every resource."""


def audit(auction: Auction, schedule: Schedule) -> None:
    """Raise an `AuditError` unless every offer and system row is met, and cost and bound are as stated."""
    findings = [*_offers(auction, schedule), *_system(auction, schedule), *_cost(auction, schedule)]
    if findings:
        more = f"; and {len(findings) - 5} more" if len(findings) > 5 else ""
        raise AuditError("the schedule fails its audit: " + "; ".join(findings[:5]) + more)


def _offers(auction: Auction, schedule: Schedule) -> Iterator[str]:
    for offer, plan, cost in zip(auction.offers, schedule.plans, schedule.plans.cost, strict=True):
        yield from (f"unit '{offer.name}', {finding}" for finding in offer.audit(plan, auction.products))
        if not np.isclose(offer.hourly_cost(plan).sum(), cost, rtol=1e-7, atol=1e-6):
            yield f"unit '{offer.name}': cost is {offer.hourly_cost(plan).sum():.6f}, not {cost:.6f}"


def _system(auction: Auction, schedule: Schedule) -> Iterator[str]:
    network = auction.network
    imbalance = schedule.unserved - schedule.surplus - auction.demand
    for offer, output in zip(auction.offers, schedule.plans.output, strict=True):
        imbalance[network.bus_index[offer.bus]] += output
    for line, flow in zip(network.all_lines, np.vstack([schedule.flows, schedule.dc_flows]), strict=True):
        imbalance[network.bus_index[line.from_bus]] -= flow
        imbalance[network.bus_index[line.to_bus]] += flow
    slacks = np.vstack([schedule.unserved, schedule.surplus, schedule.reserve_shortfall, schedule.overload])
    excesses = {
        "balance at a bus": np.abs(imbalance),
        "sign of a slack": -slacks,
        "reserve requirement": auction.requirements - schedule.plans.reserve.sum(axis=0) - schedule.reserve_shortfall,
        "line limit": np.abs(schedule.flows) - schedule.overload - network.limits[:, None],
        "DC line limit": np.abs(schedule.dc_flows) - network.dc_limits[:, None],
        "voltage law": np.abs(_loop_flows(network, schedule.flows)),
    }
    for what, excess in excesses.items():
        yield from exceeds(what, excess.max(axis=0, initial=0.0), 0.0, SYSTEM_TOLERANCE)


def _loop_flows(network: Network, flows: Floats) -> Floats:
    """By line and hour, flow less what the angles imply, with angles read off a spanning tree."""
    if not network.lines:
        return flows
    start = np.array([network.bus_index[line.from_bus] for line in network.lines])
    end = np.array([network.bus_index[line.to_bus] for line in network.lines])
    reactance = np.array([line.reactance for line in network.lines])[:, None]
    drop = {}
    for a, b, angle in zip(start.tolist(), end.tolist(), flows * reactance, strict=True):
        drop[a, b], drop[b, a] = angle, -angle
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(network.buses),) * 2)
    angles = np.zeros((len(network.buses), flows.shape[1]))
    for root in network.references:
        order, parent = breadth_first_order(graph, root, directed=False)
        for bus in order[1:]:
            angles[bus] = angles[parent[bus]] - drop[parent[bus], bus]
    return flows - (angles[start] - angles[end]) / reactance


def _cost(auction: Auction, schedule: Schedule) -> Iterator[str]:
    penalties = auction.penalties
    slacks = (schedule.unserved, schedule.surplus, schedule.reserve_shortfall, schedule.overload)
    prices = (penalties.unserved, penalties.surplus, penalties.reserve_shortfall, penalties.overload)
    cost = schedule.plans.cost.sum() + sum(price * mw.sum() for price, mw in zip(prices, slacks, strict=True))
    if not np.isclose(cost, schedule.cost, rtol=1e-9, atol=1e-6):
        yield f"cost is {cost:.6f}, not {schedule.cost:.6f}"
    if not schedule.bound <= schedule.cost:
        yield f"the bound {schedule.bound:.6f} lies above the cost {schedule.cost:.6f}"
