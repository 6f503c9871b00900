"""A unit's side of ADMM, in the paper's three groups.

The paper states each subproblem in dual form. Its primal is solved here: with s the supply, minimise
cost - centre x s + |s|^2 / (2 penalty) over the unit's model. The copy of the prices is then
centre - s / penalty.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from market.base.arrays import Floats
from market.plan import FREE
from market.reserve import Products
from market.resources.groups import PaidResponder
from market.resources.offer import Offer
from market.resources.rows import resource_rows
from market.solving.reduction import Polyhedron, reduce
from pricing.hull.admm.messages import Position
from pricing.hull.quadratic import QuadraticProgram

NO_WEIGHTS = np.zeros((0, 2))
MOST_CUTS = 20
"""A G3 unit that needs more is far from its relaxation, and goes over to generated columns."""


class AdmmUnit(ABC):
    """`weights` are those of its output and of its status, by own constraint."""

    def __init__(self, offer: Offer, products: Products, prices: Floats, weights: Floats = NO_WEIGHTS) -> None:
        self._hours, self._products, self._terms = offer.hours, len(products), weights
        self._responder = PaidResponder([offer], products, np.asarray(weights[:, 1:].any(axis=0)))
        self._copy = prices
        self._position = self._vertex = self.respond(prices)

    def respond(self, prices: Floats) -> Position:
        energy, reserve, constraint = np.split(prices.reshape(-1, self._hours), [1, 1 + self._products])
        for_output, for_on = -(self._terms.T @ constraint)[:, None]
        plans = self._responder(energy + for_output, reserve, np.full((1, self._hours), FREE, dtype=np.int8), for_on)
        activity = self._terms @ np.vstack([plans.output, plans.on])
        return Position(
            np.concatenate([plans.output[0], plans.reserve.ravel(), -activity.ravel()]), float(plans.cost[0])
        )

    def propose(self, centre: Floats, penalty: float) -> Floats:
        self._position = self._solve(centre, penalty)
        self._copy = centre - self._position.supply / penalty
        return self._copy

    def reconsider(self) -> list[Position]:
        self._vertex = self.respond(self._copy)
        return [self._vertex, *self._learn(_net_cost(self._vertex, self._copy) - _net_cost(self._position, self._copy))]

    @abstractmethod
    def _solve(self, centre: Floats, penalty: float) -> Position: ...

    @abstractmethod
    def _learn(self, excess: float) -> list[Position]:
        """`excess` is the best response's net cost above the model's. Returns positions in the hull."""


class ColumnUnit(AdmmUnit):
    """G2: a convex combination of generated schedules."""

    def __init__(self, offer: Offer, products: Products, prices: Floats, weights: Floats = NO_WEIGHTS) -> None:
        super().__init__(offer, products, prices, weights)
        self._columns, self._weights = [self._vertex], np.ones(1)
        self._program: tuple[float, QuadraticProgram] | None = None

    def _solve(self, centre: Floats, penalty: float) -> Position:
        supply, cost = np.array([c.supply for c in self._columns]), np.array([c.cost for c in self._columns])
        if len(cost) > 1:
            if self._program is None or self._program[0] != penalty:
                one, simplex = np.ones(1), (np.zeros(len(cost)), np.ones(len(cost)))
                whole = Polyhedron(np.ones((1, len(cost))), one, one, *simplex)
                hessian = (supply - supply[0]) @ (supply - supply[0]).T / penalty
                self._program = penalty, QuadraticProgram(hessian, whole)
            linear = cost - cost[0] - (supply - supply[0]) @ (centre - supply[0] / penalty)
            self._weights = self._program[1].solve(linear)
            self._weights /= self._weights.sum()
        return Position(self._weights @ supply, float(self._weights @ cost))

    def _learn(self, excess: float) -> list[Position]:
        if excess < -_noise(self._position):
            recent = len(self._columns) - 2 * self._hours
            weighted = enumerate(zip(self._columns, self._weights, strict=True))
            used = [column for at, (column, weight) in weighted if weight > 1e-7 or at >= recent]
            self._columns, self._program = [*used, self._vertex], None
        return [self._position]


class BlockUnit(AdmmUnit):
    """The relaxed block: G1 where that is the hull, and G3, which tightens it by cuts, where it is not.

    A cut says that no point of the hull beats the best response at the unit's copy of the prices. A G3
    position may lie outside the hull, so for the upper bound the unit reports a mix of schedules near it.
    """

    def __init__(
        self, offer: Offer, products: Products, prices: Floats, weights: Floats = NO_WEIGHTS, *, is_hull: bool
    ) -> None:
        super().__init__(offer, products, prices, weights)
        rows = resource_rows([offer], products)
        self._polyhedron, kept, fixed = reduce(rows.polyhedron)
        activity = sparse.kron(weights, sparse.eye_array(self._hours)) @ sparse.vstack(
            [rows.output, rows.traits[: self._hours]]
        )
        supply = sparse.vstack([rows.output, rows.reserve, -activity], format="csc")
        given = np.outer([1.0, *[0.0] * len(products), *-weights[:, 0]], rows.fixed_output[0]).ravel()
        self._supply, self._cost = supply[:, kept], rows.cost[kept]
        self._in_hull = None if is_hull else ColumnUnit(offer, products, prices, weights)
        self._cuts = 0
        self._fixed = Position(given + supply @ fixed, rows.fixed_cost + float(rows.cost @ fixed))
        self._program: tuple[float, QuadraticProgram] | None = None

    def _solve(self, centre: Floats, penalty: float) -> Position:
        self._asked = centre, penalty
        if self._in_hull and self._cuts >= MOST_CUTS:
            return self._in_hull._solve(centre, penalty)
        if not len(self._cost):
            return self._fixed
        if self._in_hull is None and self._vertex_is_optimal(centre, penalty):
            return self._vertex
        if self._program is None or self._program[0] != penalty:
            self._program = (penalty, QuadraticProgram(self._supply.T @ self._supply / penalty, self._polyhedron))
        values = self._program[1].solve(self._cost - self._supply.T @ (centre - self._fixed.supply / penalty))
        return Position(self._fixed.supply + self._supply @ values, self._fixed.cost + float(self._cost @ values))

    def _vertex_is_optimal(self, centre: Floats, penalty: float) -> bool:
        """Most units sit at a vertex, such as staying off, and one best response shows it without the QP."""
        copy = centre - self._vertex.supply / penalty
        return _net_cost(self.respond(copy), copy) >= _net_cost(self._vertex, copy) - 1e-9

    def _learn(self, excess: float) -> list[Position]:
        if self._in_hull is None:
            return [self._position]
        if excess > _noise(self._position) and self._cuts < MOST_CUTS:
            slope = self._cost - self._supply.T @ self._copy
            floor = _net_cost(self._vertex, self._copy) - _net_cost(self._fixed, self._copy)
            self._add_cut(slope / np.abs(slope).max(), floor / np.abs(slope).max())
        self._in_hull.propose(*self._asked)
        return self._in_hull.reconsider()

    def _add_cut(self, slope: Any, floor: float) -> None:
        matrix, row_lower, row_upper, lower, upper = self._polyhedron
        rows = sparse.vstack([matrix, sparse.csr_array(slope[None])], format="csr")
        self._polyhedron = Polyhedron(rows, np.append(row_lower, floor), np.append(row_upper, np.inf), lower, upper)
        self._cuts += 1
        self._program = None


def unit_for(offer: Offer, products: Products, prices: Floats, weights: Floats = NO_WEIGHTS) -> AdmmUnit:
    """A unit without a compact hull goes to G3 if the first prices keep it on throughout, and else to G2.

    The paper asks a central relaxation which units are integral; that would need all offers in one place.
    """
    if offer.has_compact_hull:
        return BlockUnit(offer, products, prices, weights, is_hull=True)
    columns = ColumnUnit(offer, products, prices, weights)
    runs_throughout = offer.has_commitment and columns.respond(prices).supply[: offer.hours].all()
    return BlockUnit(offer, products, prices, weights, is_hull=False) if runs_throughout else columns


def _net_cost(position: Position, prices: Floats) -> float:
    return position.cost - float(prices @ position.supply)


def _noise(position: Position) -> float:
    return 1e-7 * (1 + abs(position.cost))
