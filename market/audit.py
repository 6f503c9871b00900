"""Check a schedule against its auction, with code that shares nothing with the formulation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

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
DETOUR_TOLERANCE = 1e-9
"""As a share of the lost flow."""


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
            total += offer.net_cost(plan)
        if not np.isclose(total, cost, rtol=1e-7, atol=1e-6):
            yield f"unit '{name}': cost is {total:.6f}, not {cost:.6f}"


def _system(auction: Auction, schedule: Schedule) -> Iterator[str]:
    network = auction.network
    imbalance = schedule.unserved - schedule.surplus - auction.demand
    for offer, output in zip(auction.offers, schedule.plans.output, strict=True):
        imbalance[network.bus_index[offer.bus]] += output
    forward, back = _dc_flows(network, schedule.dc_flows)
    for line, flow in zip(network.lines, schedule.flows, strict=True):
        imbalance[network.bus_index[line.from_bus]] -= flow
        imbalance[network.bus_index[line.to_bus]] += flow
    for link, sent, sent_back in zip(network.dc_lines, forward, back, strict=True):
        imbalance[network.bus_index[link.from_bus]] += link.efficiency * sent_back - sent
        imbalance[network.bus_index[link.to_bus]] += link.efficiency * sent - sent_back
    slacks = np.vstack([schedule.unserved, schedule.surplus, schedule.reserve_shortfall, schedule.overload])
    most, most_back = _limits(network.dc_lines, "normal_range", auction.hours)
    excesses = {
        "balance at a bus": np.abs(imbalance),
        "sign of a slack": -slacks,
        "reserve requirement": auction.requirements - _counted_reserve(auction, schedule) - schedule.reserve_shortfall,
        "DC line limit": np.vstack(
            [forward - most, back - np.maximum(most_back, 0), -most_back - forward, -forward, -back]
        ),
        "voltage law": np.abs(_loop_flows(network, schedule.flows)),
    }
    for what, excess in excesses.items():
        yield from exceeds(what, excess.max(axis=0, initial=0.0), 0.0, SYSTEM_TOLERANCE)


def _dc_flows(network: Network, by_arc: Floats) -> tuple[Floats, Floats]:
    """By DC line, the MW sent forward and the MW sent back."""
    count = len(network.dc_lines)
    forward, back = np.maximum(by_arc[:count], 0.0), np.maximum(-by_arc[:count], 0.0)
    own_arc = [at for at, line in enumerate(network.dc_lines) if (line.efficiency, line.price) != (1, 0)]
    forward[own_arc], back[own_arc] = by_arc[own_arc], by_arc[count:]
    return forward, back


def _constraint_costs(auction: Auction, schedule: Schedule) -> Iterator[float]:
    plans = dict(zip(auction.names, schedule.plans, strict=True)) if auction.constraints else {}
    for own in auction.constraints:
        terms = [w * plans[name].output for name, w in own.output.items()] + [
            w * plans[name].on for name, w in own.on.items()
        ]
        activity, length = np.sum(terms, axis=0), own.day_hours if own.per == "day" else 1
        if own.toll is not None:
            yield float(own.toll @ activity)
            continue
        rounding = 1e-6 * min(1.0, own.heaviest)
        for first in range(0, auction.hours, length):
            part = activity[first : first + length]
            least, most = (float(bound if not bound.ndim else bound[first]) for bound in (own.least, own.most))
            share = len(part) / length if first else 1.0
            miss = max(
                (least * share if least > 0 else least) - part.sum(), part.sum() - (most * share if most < 0 else most)
            )
            yield own.penalty_or(auction.penalties.overload) * miss if miss > rounding else 0.0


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
    """The flows of the network that each outage leaves. One that splits it is passed over.

    The lost flow takes a detour, driven by angles alone. A multiple of the intact network's angles usually gives it.
    That guess counts only if it balances at every bus, and else the network is solved afresh without the line.
    """
    if not network.listed_outages:
        return
    start, end, reactance, _ = _line_data(network)
    buses, lines = len(network.buses), np.arange(len(start))
    signs, cells = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.append(start, end))
    others = np.setdiff1d(range(buses), network.references)
    incidence = sparse.csr_array(sparse.csc_array((signs, cells), shape=(len(lines), buses))[:, others])
    into_buses, intact = sparse.csr_array(incidence.T), _flow_solver(incidence, reactance[:, 0])
    for outage in sorted({network.line_index[name] for name in network.listed_outages}):
        kept = lines != outage
        lost = into_buses @ (1.0 * ~kept)
        guess = intact(lost)
        detour = guess * kept / max(1 - guess[outage], 1e-6)
        if np.abs(into_buses @ detour - lost).max() > DETOUR_TOLERANCE:
            graph = sparse.csr_array((np.ones(len(lines) - 1), (start[kept], end[kept])), shape=(buses, buses))
            if connected_components(graph, directed=False)[0] > len(network.references):
                continue
            detour[kept] = _flow_solver(incidence[kept], reactance[kept, 0])(lost)
        yield outage, flows + np.outer(np.where(kept, detour, -1.0), flows[outage])


def _flow_solver(incidence: Any, reactance: Floats) -> Callable[[Floats], Floats]:
    """From injections to flows. Each coupler adds its flow as an unknown, and the equality of its ends' angles."""
    is_coupler, buses = reactance == 0, incidence.shape[1]
    per_angle, tied = sparse.diags_array(1 / np.where(is_coupler, np.inf, reactance)) @ incidence, incidence[is_coupler]
    matrix = incidence.T @ per_angle
    matrix = sparse.block_array([[matrix, tied.T], [tied, None]]) if is_coupler.any() else matrix
    factors = splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A")

    def solve(injection: Floats) -> Floats:
        solved = factors.solve(np.append(injection, np.zeros(tied.shape[0])))
        flows = per_angle @ solved[:buses]
        flows[is_coupler] = solved[buses:]
        return np.asarray(flows)

    return solve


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

    flows = np.vstack([schedule.flows, np.subtract(*_dc_flows(network, schedule.dc_flows))])
    by_name = {line.name: flow for line, flow in zip(network.all_lines, flows, strict=True)}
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
    cost = schedule.plans.cost.sum() + sum(overload_costs) + sum(_constraint_costs(auction, schedule))
    sent = np.add(*_dc_flows(auction.network, schedule.dc_flows)).sum(axis=1)
    cost += sum(line.price * mwh for line, mwh in zip(auction.network.dc_lines, sent, strict=True))
    cost += penalties.unserved * schedule.unserved.sum() + penalties.surplus * schedule.surplus.sum()
    for product, short in zip(auction.reserves, schedule.reserve_shortfall, strict=True):
        steps = penalties.reserve_steps if product.steps is None else product.steps
        by_hour = zip(short, product.requirement, strict=True)
        cost += sum(_on_curve(mw, needed, steps, penalties.reserve_shortfall) for mw, needed in by_hour)
    if not np.isclose(cost, schedule.cost, rtol=1e-9, atol=1e-6):
        yield f"cost is {cost:.6f}, not {schedule.cost:.6f}"
    if not schedule.bound <= schedule.cost:
        yield f"the bound {schedule.bound:.6f} lies above the cost {schedule.cost:.6f}"
