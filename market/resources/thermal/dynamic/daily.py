"""The best response of a unit with a daily energy limit: branch and price over the dynamic program.

With a toll on each day's energy, the dynamic program gives a plan and a bound:

    least net cost >= min over all plans of  net cost + sum over days of toll x (energy - limit)

The tolls are the duals of the cheapest mixture of the plans so far that keeps the limits. Once the bound meets that
mixture's cost, its plans either share their statuses, and then their mean is a plan, or the search splits on a period
in which they differ. A limit that does not bind costs one run of the program.

A unit that starts for nothing can swap periods of one price, so a split on one of them gains nothing. Its search first
splits on the number of a day's periods that it is on. Those bounds are further rows of the mixture, tolled likewise.
"""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from market.base.arrays import Floats, Ints
from market.plan import FREE, OFF, ON
from market.resources.thermal.dynamic.compiling import compiler
from market.resources.thermal.dynamic.kernel import Answers, respond
from market.resources.thermal.dynamic.mixing import Mixing, empty_mixing, minimise, reduced_cost, start_from, weight_at
from market.resources.thermal.dynamic.piecewise import compiled
from market.resources.thermal.dynamic.records import Scratch, Tables, scratch_for

MOST_PLANS, MOST_NODES = 1500, 600
"""For one unit. A search that needs more gives up."""
PRECISION, ROUGH_PRECISION = 1e-11, 1e-3
"""Of an exact and of a relaxed answer, as a share of the unit's cost and revenue."""
DUST = 1e-9
"""MWh of excess, or a weight, that only rounding can make."""
PENALTY = 100.0
"""The highest toll, as a multiple of the highest price."""
MOST, LEAST = 0, 1


class Limits(NamedTuple):
    day: Ints
    """By unit and period."""
    left: Floats
    """MWh by unit and day."""


class Workspace(NamedTuple):
    program: Scratch
    plans: Answers
    """By column of `mixing`."""
    mixing: Mixing
    periods_on: Floats
    """By column and day."""
    pins: Ints
    """By node and period."""
    counts: Floats
    """By node, `MOST` or `LEAST`, and day: its bounds on the number of periods on. No days if no unit needs them."""
    bounds: Floats
    """By node; infinite once it is closed."""
    tolled: Floats
    on_charge: Floats
    """By period, before any toll."""
    share_on: Floats


class Question(NamedTuple):
    """One unit, as a fleet of its own."""

    tables: Tables
    only: Ints
    day: Ints
    left: Floats
    energy_price: Floats
    reserve_price: Floats


class NodeBound(NamedTuple):
    columns: int
    bound: float
    """Not a number if the node's search has stalled."""


def workspace_for(tables: Tables, limits: Limits, is_relaxed: bool) -> Workspace:
    _, periods, products = tables.reserves.shape
    days = limits.left.shape[1]
    counted = 0 if is_relaxed or (tables.units["cheapest_start"] > 0).all() else days
    mixing = empty_mixing(days + 2 * counted, MOST_PLANS)
    shape = len(mixing.entries), periods
    plans = Answers(np.zeros(shape, bool), np.zeros(shape), np.zeros((shape[0], products, periods)), np.zeros(shape[0]))
    nodes = np.zeros((MOST_NODES, periods), np.int8), np.zeros((MOST_NODES, 2, counted)), np.zeros(MOST_NODES)
    by_period = np.zeros((1, periods)), np.zeros(periods), np.zeros(periods)
    return Workspace(scratch_for(tables), plans, mixing, np.zeros((shape[0], days)), *nodes, *by_period)


@compiler(nogil=True)
def respond_within_limits(
    tables: Tables,
    limits: Limits,
    energy: Floats,
    reserve: Floats,
    commitment: Ints,
    is_relaxed: bool,
    w: Workspace,
    answers: Answers,
) -> None:
    """Write each unit's plan, or a cost that is not a number if its search gave up.

    If `is_relaxed`, the first mixture is the answer, at a cost so low that it earns at least as much as any plan.
    """
    only, days, rows = np.zeros(1, np.int64), limits.left.shape[1], len(w.mixing.basis) - 1
    for unit in range(len(energy)):
        own = slice(unit, unit + 1)
        alone = Tables(
            tables.units[own], tables.hours[own], tables.reserves[own], tables.segments, tables.tiers, tables.warmups
        )
        highest, dearest = 1.0, 1.0
        for period in range(energy.shape[1]):
            highest = max(highest, abs(energy[unit, period]))
            hour = tables.hours[unit, period]
            dearest = max(dearest, abs(hour.cost_at_minimum) + abs(energy[unit, period]) * hour.maximum)
            w.pins[0, period], w.on_charge[period] = commitment[unit, period], hour.on_charge
        w.counts[0, MOST], w.counts[0, LEAST] = energy.shape[1], 0.0
        w.mixing.net_cost[rows : rows + days] = PENALTY * highest
        w.mixing.net_cost[rows + days : 2 * rows] = PENALTY * dearest
        question = Question(alone, only, limits.day[unit], limits.left[unit], energy[unit], reserve)
        _search(question, is_relaxed, w, answers, unit)


@compiled
def _search(q: Question, is_relaxed: bool, w: Workspace, answers: Answers, unit: int) -> None:
    """Take the node of the lowest bound first."""
    first = _first_plan(w.mixing)
    w.mixing.duals[:] = 0.0
    answers.cost[unit] = inf
    if not _add_plan(q, w, 0, first):
        return
    cost, net_cost = w.plans.cost[first], w.mixing.net_cost[first]
    tolerance = (ROUGH_PRECISION if is_relaxed else PRECISION) * (abs(cost) + abs(cost - net_cost)) + DUST
    best, columns, nodes, w.bounds[0] = inf, first + 1, 1, net_cost
    while True:
        node = _next_node(w.bounds, nodes, best - tolerance, tolerance)
        if node < 0:
            return
        columns, bound = _solve_node(q, w, node, columns, best - tolerance, tolerance)
        w.bounds[node] = inf
        if bound >= best - tolerance:
            continue
        period = _period_in_doubt(w)
        if not bound > -inf or nodes + 2 > len(w.bounds) or (period < 0 and not is_relaxed and _overflows(w.mixing)):
            answers.cost[unit] = nan
            return
        if period < 0 or is_relaxed:
            _write_mixture(w, answers, unit)
            answers.cost[unit] -= (w.mixing.duals[-1] - bound) * is_relaxed
            best = bound
            continue
        _split(q, w, node, nodes, period)
        w.bounds[nodes : nodes + 2], nodes = bound, nodes + 2


@compiled
def _next_node(bounds: Floats, nodes: int, cutoff: float, tolerance: float) -> int:
    """Return the newest node of the lowest bound, so that the search dives among equals. -1 if none is left."""
    lowest, newest = inf, -1
    for node in range(nodes):
        lowest = min(lowest, bounds[node])
        newest = node if bounds[node] < min(lowest + tolerance, cutoff) else newest
    return newest


@compiled
def _split(q: Question, w: Workspace, node: int, child: int, period: int) -> None:
    """Write two children: on a day's number of periods on if that is a fraction, and else on the period's status."""
    for own in (child, child + 1):
        for t in range(len(q.day)):
            w.pins[own, t] = w.pins[node, t]
        for day in range(w.counts.shape[2]):
            w.counts[own, MOST, day], w.counts[own, LEAST, day] = w.counts[node, MOST, day], w.counts[node, LEAST, day]
    starts_freely = q.tables.units[0].cheapest_start <= 0
    for day in range(w.counts.shape[2] if starts_freely else 0):
        count = 0.0
        for t in range(len(q.day)):
            count += w.share_on[t] * (q.day[t] == day)
        if 1e-6 < count % 1 < 1 - 1e-6 and w.counts[node, LEAST, day] < count < w.counts[node, MOST, day]:
            w.counts[child, MOST, day], w.counts[child + 1, LEAST, day] = count // 1, count // 1 + 1
            return
    w.pins[child, period], w.pins[child + 1, period] = OFF, ON


@compiled
def _solve_node(q: Question, w: Workspace, node: int, columns: int, cutoff: float, tolerance: float) -> NodeBound:
    """Add plans until the bound meets the mixture's cost, or the cutoff. Some known plan fits the node's pins."""
    m, bound, start = w.mixing, w.bounds[node], 0
    for column in range(_first_plan(m), columns):
        _set_count_excess(w, column, node)
        m.is_allowed[column] = _fits(w, column, node)
        start = column if m.is_allowed[column] else start
    start_from(m, start)
    while minimise(m, columns, tolerance / 2) and columns < len(m.net_cost):
        if m.duals[-1] <= bound + tolerance:
            return NodeBound(columns, bound)
        _add_plan(q, w, node, columns)
        bound, columns = max(bound, m.duals[-1] + reduced_cost(m, columns)), columns + 1
        if bound >= cutoff:
            return NodeBound(columns, bound)
    return NodeBound(columns, nan)


@compiled
def _add_plan(q: Question, w: Workspace, node: int, column: int) -> bool:
    """Make the best plan at the mixture's tolls this column. False if no plan fits the node's pins."""
    m, plans, own = w.mixing, w.plans, slice(column, column + 1)
    days, hours = len(q.left), q.tables.hours[0]
    for t in range(len(q.day)):
        w.tolled[0, t] = q.energy_price[t] + min(m.duals[q.day[t]], 0.0)
        if w.counts.shape[2]:
            hours[t].on_charge += min(m.duals[2 * days + q.day[t]], 0.0) - min(m.duals[days + q.day[t]], 0.0)
    plan = Answers(plans.on[own], plans.output[own], plans.reserve[own], plans.cost[own])
    plan.on[:], plan.output[:], plan.reserve[:] = False, 0.0, 0.0
    respond(q.tables, q.only, w.tolled, q.reserve_price, w.pins[node : node + 1], w.program, plan)
    for t in range(len(q.day)):
        plans.cost[column] -= (hours[t].on_charge - w.on_charge[t]) * plans.on[column, t]
        hours[t].on_charge = w.on_charge[t]
    m.net_cost[column], m.is_allowed[column] = plans.cost[column], True
    for day in range(days):
        m.entries[column, day], w.periods_on[column, day] = -q.left[day], 0.0
    for t in range(len(q.day)):
        m.entries[column, q.day[t]] += plans.output[column, t]
        w.periods_on[column, q.day[t]] += plans.on[column, t]
        m.net_cost[column] -= q.energy_price[t] * plans.output[column, t]
        for product in range(q.reserve_price.shape[1]):
            m.net_cost[column] -= q.reserve_price[t, product] * plans.reserve[column, product, t]
    _set_count_excess(w, column, node)
    for day in range(len(q.left)):
        m.entries[column, day] *= abs(m.entries[column, day]) > DUST
    return bool(plans.cost[column] < inf)


@compiled
def _set_count_excess(w: Workspace, column: int, node: int) -> None:
    days = w.counts.shape[2]
    for day in range(days):
        w.mixing.entries[column, days + day] = w.periods_on[column, day] - w.counts[node, MOST, day]
        w.mixing.entries[column, 2 * days + day] = w.counts[node, LEAST, day] - w.periods_on[column, day]


@compiled
def _first_plan(m: Mixing) -> int:
    return 2 * (len(m.basis) - 1)


@compiled
def _fits(w: Workspace, column: int, node: int) -> bool:
    clashes = 0
    for t in range(w.pins.shape[1]):
        clashes += (w.pins[node, t] != FREE) & (w.pins[node, t] != w.plans.on[column, t])
    return clashes == 0


@compiled
def _overflows(m: Mixing) -> bool:
    rows, overflow = len(m.basis) - 1, 0.0
    for place in range(rows + 1):
        overflow += weight_at(m, place) * (rows <= m.basis[place] < 2 * rows)
    return overflow > DUST


@compiled
def _plan_weight(m: Mixing, place: int) -> float:
    return weight_at(m, place) if m.basis[place] >= _first_plan(m) else 0.0


@compiled
def _period_in_doubt(w: Workspace) -> int:
    """Return the middle of the longest stretch in which the mixture is partly on, or -1. Fills in `share_on`."""
    m, middle, longest, length = w.mixing, -1, 0, 0
    for t in range(len(w.share_on)):
        w.share_on[t] = 0.0
        for place in range(len(m.basis)):
            w.share_on[t] += _plan_weight(m, place) * w.plans.on[m.basis[place], t]
        length = length + 1 if DUST < w.share_on[t] < 1 - DUST else 0
        if length > longest:
            middle, longest = t - length // 2, length
    return middle


@compiled
def _write_mixture(w: Workspace, answers: Answers, unit: int) -> None:
    """Its cost includes the penalty for any overflow."""
    m, plans = w.mixing, w.plans
    answers.output[unit], answers.reserve[unit], answers.cost[unit] = 0.0, 0.0, 0.0
    for t in range(len(w.share_on)):
        answers.on[unit, t] = w.share_on[t] > 0.5
    for place in range(len(m.basis)):
        column, weight = m.basis[place], _plan_weight(m, place)
        answers.cost[unit] += weight * plans.cost[column] + (weight_at(m, place) - weight) * m.net_cost[column]
        for t in range(len(w.share_on)):
            answers.output[unit, t] += weight * plans.output[column, t]
            for product in range(plans.reserve.shape[1]):
                answers.reserve[unit, product, t] += weight * plans.reserve[column, product, t]
