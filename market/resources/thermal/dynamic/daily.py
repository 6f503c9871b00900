"""The best response of a unit with a daily energy limit: branch and price over the dynamic program.

With a toll on each day's energy, the dynamic program gives a plan and a bound:

    least net cost >= min over all plans of  net cost + sum over days of toll x (energy - limit)

The tolls are the duals of the cheapest mixture of the plans so far that keeps the limits. Once the bound meets that
mixture's cost, its plans either share their statuses, and then their mean is a plan, or the search splits on a period
in which they differ. A limit that does not bind costs one run of the program.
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
PRECISION = 1e-11
"""As a share of the unit's cost and revenue."""
DUST = 1e-9
"""MWh of excess, or a weight, that only rounding can make."""
PENALTY = 100.0
"""The highest toll, as a multiple of the highest price."""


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
    pins: Ints
    """By node and period."""
    bounds: Floats
    """By node; infinite once it is closed."""
    tolled: Floats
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


def workspace_for(tables: Tables, limits: Limits) -> Workspace:
    _, periods, products = tables.reserves.shape
    mixing = empty_mixing(limits.left.shape[1], MOST_PLANS)
    shape = len(mixing.entries), periods
    plans = Answers(np.zeros(shape, bool), np.zeros(shape), np.zeros((shape[0], products, periods)), np.zeros(shape[0]))
    nodes = np.zeros((MOST_NODES, periods), np.int8), np.zeros(MOST_NODES)
    return Workspace(scratch_for(tables), plans, mixing, *nodes, np.zeros((1, periods)), np.zeros(periods))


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

    If `is_relaxed`, the first mixture is the answer, which earns at least as much as any plan.
    """
    only, days = np.zeros(1, np.int64), limits.left.shape[1]
    for unit in range(len(energy)):
        own = slice(unit, unit + 1)
        alone = Tables(
            tables.units[own], tables.hours[own], tables.reserves[own], tables.segments, tables.tiers, tables.warmups
        )
        highest = 1.0
        for period in range(energy.shape[1]):
            highest = max(highest, abs(energy[unit, period]))
            w.pins[0, period] = commitment[unit, period]
        w.mixing.net_cost[days : 2 * days] = PENALTY * highest
        question = Question(alone, only, limits.day[unit], limits.left[unit], energy[unit], reserve)
        _search(question, is_relaxed, w, answers, unit)


@compiled
def _search(q: Question, is_relaxed: bool, w: Workspace, answers: Answers, unit: int) -> None:
    """Take the node of the lowest bound first."""
    first = 2 * len(q.left)
    w.mixing.duals[:] = 0.0
    answers.cost[unit] = inf
    if not _add_plan(q, w, 0, first):
        return
    cost, net_cost = w.plans.cost[first], w.mixing.net_cost[first]
    tolerance = PRECISION * (abs(cost) + abs(cost - net_cost)) + DUST
    best, columns, nodes, w.bounds[0] = inf, first + 1, 1, net_cost
    while True:
        node = 0
        for other in range(nodes):
            node = other if w.bounds[other] <= w.bounds[node] else node
        if w.bounds[node] >= best - tolerance:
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
            best = bound
            continue
        for status in (OFF, ON):
            for t in range(len(q.day)):
                w.pins[nodes, t] = status if t == period else w.pins[node, t]
            w.bounds[nodes], nodes = bound, nodes + 1


@compiled
def _solve_node(q: Question, w: Workspace, node: int, columns: int, cutoff: float, tolerance: float) -> NodeBound:
    """Add plans until the bound meets the mixture's cost, or the cutoff. Some known plan fits the node's pins."""
    m, bound, start = w.mixing, w.bounds[node], 0
    for column in range(2 * len(q.left), columns):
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
    for t in range(len(q.day)):
        w.tolled[0, t] = q.energy_price[t] + min(m.duals[q.day[t]], 0.0)
    plan = Answers(plans.on[own], plans.output[own], plans.reserve[own], plans.cost[own])
    plan.on[:], plan.output[:], plan.reserve[:] = False, 0.0, 0.0
    respond(q.tables, q.only, w.tolled, q.reserve_price, w.pins[node : node + 1], w.program, plan)
    m.net_cost[column], m.is_allowed[column] = plans.cost[column], True
    for day in range(len(q.left)):
        m.entries[column, day] = -q.left[day]
    for t in range(len(q.day)):
        m.entries[column, q.day[t]] += plans.output[column, t]
        m.net_cost[column] -= q.energy_price[t] * plans.output[column, t]
        for product in range(q.reserve_price.shape[1]):
            m.net_cost[column] -= q.reserve_price[t, product] * plans.reserve[column, product, t]
    for day in range(len(q.left)):
        m.entries[column, day] *= abs(m.entries[column, day]) > DUST
    return bool(plans.cost[column] < inf)


@compiled
def _fits(w: Workspace, column: int, node: int) -> bool:
    clashes = 0
    for t in range(w.pins.shape[1]):
        clashes += (w.pins[node, t] != FREE) & (w.pins[node, t] != w.plans.on[column, t])
    return clashes == 0


@compiled
def _overflows(m: Mixing) -> bool:
    days, overflow = len(m.basis) - 1, 0.0
    for place in range(days + 1):
        overflow += weight_at(m, place) * (days <= m.basis[place] < 2 * days)
    return overflow > DUST


@compiled
def _plan_weight(m: Mixing, place: int) -> float:
    return weight_at(m, place) if m.basis[place] >= 2 * (len(m.basis) - 1) else 0.0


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
