"""Check a schedule against its auction, with code that shares nothing with the formulation."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.errors import AuditError
from market.grid.limits import INTACT
from market.lines import Limited
from market.network import Network
from market.resources.checks import exceeds
from market.resources.offer import Offer
from market.schedule import Schedule
from market.shortage import OWN_PRICE_MW, Step

SYSTEM_TOLERANCE = 1e-4
"""MW: a system row adds up the rounding of every resource."""


def audit(auction: Auction, schedule: Schedule, parts: Sequence[Sequence[Offer]] | None = None) -> None:
    """Raise an `AuditError` unless every offer and system row is met, and cost and bound are as stated.

    `parts` stands for the auction's offers where trips cut them: by resource, offers that follow one another.
    """
    overload_costs: list[float] = []
    findings = [
        *_offers(auction, schedule, parts or [[offer] for offer in auction.offers]),
        *_system(auction, schedule),
        *_monitored(auction, schedule, overload_costs),
    ]
    findings += _cost(auction, schedule, overload_costs)
    if findings:
        more = f"; and {len(findings) - 5} more" if len(findings) > 5 else ""
        unit = f" (its hours are periods of {auction.period_minutes} minutes)" if auction.period_hours != 1 else ""
        raise AuditError(f"the schedule fails its audit{unit}: " + "; ".join(findings[:5]) + more)


def _offers(auction: Auction, schedule: Schedule, parts: Sequence[Sequence[Offer]]) -> Iterator[str]:
    for name, own, whole, cost in zip(auction.names, parts, schedule.plans, schedule.plans.cost, strict=True):
        total = 0.0
        for offer, plan in zip(own, whole.parted([offer.hours for offer in own]), strict=True):
            yield from (f"unit '{name}', {finding}" for finding in offer.audit(plan, auction.products))
            total += offer.hourly_cost(plan).sum()
        if not np.isclose(total, cost, rtol=1e-7, atol=1e-6):
            yield f"unit '{name}': cost is {total:.6f}, not {cost:.6f}"


def _system(auction: Auction, schedule: Schedule) -> Iterator[str]:
    network = auction.network
    imbalance = schedule.unserved - schedule.surplus - auction.demand
    for offer, output in zip(auction.offers, schedule.plans.output, strict=True):
        imbalance[network.bus_index[offer.bus]] += output
    for line, flow in zip(network.all_lines, np.vstack([schedule.flows, schedule.dc_flows]), strict=True):
        imbalance[network.bus_index[line.from_bus]] -= flow
        imbalance[network.bus_index[line.to_bus]] += flow
    slacks = np.vstack([schedule.unserved, schedule.surplus, schedule.reserve_shortfall, schedule.overload])
    forward, reverse = _limits(network.dc_lines, "normal_range", auction.hours)
    excesses = {
        "balance at a bus": np.abs(imbalance),
        "sign of a slack": -slacks,
        "reserve requirement": auction.requirements - _counted_reserve(auction, schedule) - schedule.reserve_shortfall,
        "DC line limit": np.maximum(schedule.dc_flows - forward, -schedule.dc_flows - reverse),
        "voltage law": np.abs(_loop_flows(network, schedule.flows)),
    }
    for what, excess in excesses.items():
        yield from exceeds(what, excess.max(axis=0, initial=0.0), 0.0, SYSTEM_TOLERANCE)


def _counted_reserve(auction: Auction, schedule: Schedule) -> Floats:
    counted = {name: np.zeros(auction.hours) for name in auction.products}
    for name, held in zip(auction.products, schedule.plans.reserve.sum(axis=0), strict=True):
        met = [name]
        for product in met:
            counted[product] += held
            met += [other for other in dict.fromkeys(auction.products[product].counts_toward) if other not in met]
    return np.array(list(counted.values())).reshape(auction.requirements.shape)


def _loop_flows(network: Network, flows: Floats) -> Floats:
    """By line and hour, flow less what the angles imply, with angles read off a spanning tree."""
    if not network.lines:
        return flows
    start, end, reactance, shift = _line_data(network)
    drop = {}
    for a, b, angle in zip(start.tolist(), end.tolist(), (flows - shift) * reactance, strict=True):
        drop[a, b], drop[b, a] = angle, -angle
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(network.buses),) * 2)
    angles = np.zeros((len(network.buses), flows.shape[1]))
    for root in network.references:
        order, parent = breadth_first_order(graph, root, directed=False)
        for bus in order[1:]:
            angles[bus] = angles[parent[bus]] - drop[parent[bus], bus]
    usual = np.abs(reactance).mean() or 1.0  # turns an angle across a coupler into MW
    return ((flows - shift) * reactance - (angles[start] - angles[end])) / np.where(reactance, reactance, usual)


def _line_data(network: Network) -> tuple[Ints, Ints, Floats, Floats]:
    start = np.array([network.bus_index[line.from_bus] for line in network.lines])
    end = np.array([network.bus_index[line.to_bus] for line in network.lines])
    reactance, shift = np.array([(line.reactance, line.shift_mw) for line in network.lines]).T
    return start, end, reactance[:, None], shift[:, None]


def _limits(rows: Sequence[Limited], which: str, hours: int) -> Floats:
    """Forward and reverse, by row and hour."""
    limits = [[np.broadcast_to(limit, hours) for limit in getattr(row, which)] for row in rows]
    return np.array(limits, dtype=float).reshape(-1, 2, hours).transpose(1, 0, 2)


def _without_each_line(network: Network, flows: Floats) -> Iterator[tuple[int, Floats]]:
    """The flows of the network that each outage leaves, solved afresh. One that splits it is passed over."""
    if not network.listed_outages:
        return
    start, end, reactance, shift = _line_data(network)
    buses, lines = len(network.buses), np.arange(len(start))
    signs, cells = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.append(start, end))
    incidence = sparse.csc_array((signs, cells), shape=(len(lines), buses))[
        :, np.setdiff1d(range(buses), network.references)
    ]
    into_buses = sparse.csr_array(incidence.T)
    injection = into_buses @ flows
    for outage in sorted({network.line_index[name] for name in network.listed_outages}):
        kept = lines != outage
        graph = sparse.csr_array((np.ones(len(lines) - 1), (start[kept], end[kept])), shape=(buses, buses))
        if connected_components(graph, directed=False)[0] == len(network.references):
            is_coupler, shifts = kept & (reactance[:, 0] == 0), shift * kept[:, None]
            per_angle = sparse.diags_array(kept / np.where(reactance, reactance, np.inf)[:, 0]) @ incidence
            matrix, given = into_buses @ per_angle, injection - into_buses @ shifts
            if is_coupler.any():  # each adds its flow as an unknown, and the equality of its ends' angles
                tied = sparse.csr_array(incidence)[is_coupler]
                matrix = sparse.block_array([[matrix, tied.T], [tied, None]])
                given = np.vstack([given, np.zeros((tied.shape[0], flows.shape[1]))])
            solved = splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A").solve(given)
            after = per_angle @ solved[: len(injection)] + shifts
            after[is_coupler] = solved[len(injection) :]
            yield outage, after


def _monitored(auction: Auction, schedule: Schedule, costs: list[float]) -> Iterator[str]:
    """Each limit holds but for its stated overload, whose cost is added to `costs`."""
    network, hours, stated = auction.network, auction.hours, schedule.overloads
    place, rows = network.monitored.place(stated.keys), (*network.lines, *network.interfaces)

    def check(what: str, outage: int, flows: Floats, limits: Floats) -> Iterator[str]:
        excess, own = np.maximum(flows - limits[0], -flows - limits[1]), place.outage == outage
        for row, hour, mw in zip(place.row[own], place.hour[own], stated.values[own], strict=True):
            limit = limits[int(flows[row, hour] <= limits[0, row, hour]), row, hour]
            steps, penalty = auction.penalties.overload_steps, auction.penalties.overload
            if (price := rows[row].overload_price) is not None:
                steps = (Step(mw=OWN_PRICE_MW, price=min(price, penalty)),)
            costs.append(_on_curve(mw, limit, steps, penalty))
            excess[row, hour] -= mw
        yield from exceeds(what, excess.max(axis=0, initial=0.0), 0.0, SYSTEM_TOLERANCE)

    by_name = dict(zip(network.line_index, schedule.flows, strict=True))
    sums = [sum(weight * by_name[name] for name, weight in row.lines.items()) for row in network.interfaces]
    limits = _limits(rows, "normal_range", hours)
    yield from check(
        "interface or line limit" if sums else "line limit", INTACT, np.vstack([schedule.flows, *sums]), limits
    )
    limits = _limits(network.lines if network.contingencies else (), "emergency_range", hours)
    for outage, flows in _without_each_line(network, schedule.flows):
        yield from check(f"emergency limit without line '{network.lines[outage].name}'", outage, flows, limits)


def _on_curve(mw: float, size: float, steps: Sequence[Step], penalty: float) -> float:
    cost = 0.0
    for step in steps:
        part = min(mw, (step.mw or 0.0) + (step.share or 0.0) * abs(size))
        cost, mw = cost + part * step.price, mw - part
    return cost + mw * penalty


def _cost(auction: Auction, schedule: Schedule, overload_costs: list[float]) -> Iterator[str]:
    penalties = auction.penalties
    cost = schedule.plans.cost.sum() + sum(overload_costs)
    cost += penalties.unserved * schedule.unserved.sum() + penalties.surplus * schedule.surplus.sum()
    for product, short in zip(auction.reserves, schedule.reserve_shortfall, strict=True):
        steps = penalties.reserve_steps if product.steps is None else product.steps
        by_hour = zip(short, product.requirement, strict=True)
        cost += sum(_on_curve(mw, needed, steps, penalties.reserve_shortfall) for mw, needed in by_hour)
    if not np.isclose(cost, schedule.cost, rtol=1e-9, atol=1e-6):
        yield f"cost is {cost:.6f}, not {schedule.cost:.6f}"
    if not schedule.bound <= schedule.cost:
        yield f"the bound {schedule.bound:.6f} lies above the cost {schedule.cost:.6f}"
