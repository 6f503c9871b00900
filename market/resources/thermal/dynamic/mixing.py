"""The cheapest mixture of one unit's plans that keeps its daily limits: a revised simplex method for a few rows.

    minimise    sum of weight[j] net_cost[j]  +  penalty x overflow
    subject to  sum of weight[j] excess[j, limit] + slack[limit] - overflow[limit] = 0,   sum of weight[j] = 1

The first columns are the limits' slacks, then come their overflows, and then the plans.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats, Ints
from market.resources.thermal.dynamic.piecewise import compiled

SMALLEST_PIVOT = 1e-9
MOST_PIVOTS = 200


class Mixing(NamedTuple):
    entries: Floats
    """By column and row. The last row sums the weights."""
    net_cost: Floats
    is_allowed: Bools
    basis: Ints
    """This and the next three are by row."""
    inverse: Floats
    duals: Floats
    direction: Floats


def empty_mixing(limits: int, plans: int) -> Mixing:
    entries = np.vstack([np.eye(limits, limits + 1), -np.eye(limits, limits + 1), np.ones((plans, limits + 1))])
    by_row = np.zeros(limits + 1, int), np.eye(limits + 1), np.zeros(limits + 1), np.zeros(limits + 1)
    return Mixing(entries, np.zeros(len(entries)), np.ones(len(entries), bool), *by_row)


@compiled
def start_from(m: Mixing, plan: int) -> None:
    """Take the basis in which this column has all the weight."""
    limits = len(m.basis) - 1
    m.inverse[:] = 0.0
    m.basis[limits], m.inverse[limits, limits] = plan, 1.0
    for limit in range(limits):
        sign = -1.0 if m.entries[plan, limit] > 0 else 1.0
        m.basis[limit] = limit + limits * (sign < 0)
        m.inverse[limit, limit], m.inverse[limit, limits] = sign, -sign * m.entries[plan, limit]


@compiled
def minimise(m: Mixing, columns: int, tolerance: float) -> bool:
    """Pivot to the optimum among the first columns, whose value is the last dual. False if the method stalls."""
    for _ in range(MOST_PIVOTS):
        for row in range(len(m.basis)):
            m.duals[row] = 0.0
            for place in range(len(m.basis)):
                m.duals[row] += m.net_cost[m.basis[place]] * m.inverse[place, row]
        entering, least = -1, -tolerance
        for column in range(columns):
            cost = reduced_cost(m, column) if m.is_allowed[column] else inf
            if cost < least:
                entering, least = column, cost
        if entering < 0:
            return True
        if not _pivot(m, entering):
            break
    return False


@compiled
def reduced_cost(m: Mixing, column: int) -> float:
    cost = m.net_cost[column]
    for row in range(len(m.basis)):
        cost -= m.duals[row] * m.entries[column, row]
    return float(cost)


@compiled
def weight_at(m: Mixing, place: int) -> float:
    """Return the value of the column at this place in the basis."""
    return max(float(m.inverse[place, -1]), 0.0)


@compiled
def _pivot(m: Mixing, entering: int) -> bool:
    rows, leaving, step = len(m.basis), -1, inf
    for place in range(rows):
        m.direction[place] = 0.0
        for row in range(rows):
            m.direction[place] += m.inverse[place, row] * m.entries[entering, row]
        if m.direction[place] > SMALLEST_PIVOT and weight_at(m, place) / m.direction[place] < step:
            leaving, step = place, weight_at(m, place) / m.direction[place]
    if leaving < 0:
        return False
    for row in range(rows):
        pivot = m.inverse[leaving, row] / m.direction[leaving]
        for place in range(rows):
            m.inverse[place, row] -= m.direction[place] * pivot
        m.inverse[leaving, row] = pivot
    m.basis[leaving] = entering
    return True
