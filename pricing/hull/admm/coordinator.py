"""The coordinator's side of ADMM. It knows demand, requirements, the network and where each unit is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from market.auction import Needs
from market.base.arrays import Floats, Ints
from market.prices import Prices
from market.programs.system import SystemProgram
from pricing.hull.admm.messages import Peer, Position
from pricing.hull.price_space import PriceSpace, posted_vector
from pricing.hull.quadratic import QuadraticProgram


class Residuals(NamedTuple):
    """Each relative to the size of what it measures, so that the two can be compared."""

    disagreement: float
    """Between the units' copies and the consensus."""
    movement: float
    """Of the consensus, times the penalty."""


def cells_of(needs: Needs, buses: Ints) -> Ints:
    """By unit, where its own prices lie among all posted prices."""
    shared = np.broadcast_to(np.arange(needs.demand.size, needs.cells), (len(buses), needs.cells - needs.demand.size))
    return np.hstack([buses[:, None] * needs.hours + np.arange(needs.hours), shared])


class Coordinator:
    def __init__(self, needs: Needs, buses: Ints, start: Prices, penalty: float) -> None:
        self.prices, self.penalty = start, penalty
        self._cells = cells_of(needs, buses)
        self._use(PriceSpace(needs))
        self._multipliers = np.zeros(self._cells.shape)
        self._bound = SystemProgram(needs, presolve="off")
        self._one_each = self._bound.program.add_rows(sparse.csr_array((len(buses), 0)), 1.0, 1.0)
        self._reported: set[tuple[int, bytes]] = set()

    def _use(self, space: PriceSpace) -> None:
        self._space = space
        self._copies_of = np.bincount(self._cells.ravel(), minlength=len(space.value)).astype(float)
        self._program: QuadraticProgram | None = None

    def introduce(self, peers: Sequence[Peer]) -> None:
        """Start each multiplier at the unit's best response, which is what it tends to."""
        for at, (peer, own) in enumerate(zip(peers, self.local_prices(), strict=True)):
            self._multipliers[at] = peer.respond(own).supply

    def local_prices(self) -> Floats:
        return posted_vector(self.prices)[self._cells]

    def step(self, peers: Sequence[Peer]) -> Residuals:
        """The paper's steps 1 to 3."""
        before, penalty = self.local_prices(), self.penalty
        centres = before + self._multipliers / penalty
        copies = np.array([peer.propose(centre, penalty) for peer, centre in zip(peers, centres, strict=True)])
        self.prices = self._consensus(copies - self._multipliers / penalty)
        agreed = self.local_prices()
        self._multipliers += penalty * (agreed - copies)
        disagreement = np.linalg.norm(agreed - copies) / max(float(np.linalg.norm(agreed)), 1e-9)
        movement = penalty * np.linalg.norm(agreed - before) / max(float(np.linalg.norm(self._multipliers)), 1e-9)
        return Residuals(float(disagreement), float(movement))

    def upper_bound(self, peers: Sequence[Peer]) -> float:
        """The cheapest mix of the positions reported so far that meets the system rows. It sets no price.

        The limits that it has to watch may be priced from then on.
        """
        reports = [
            [*peer.reconsider(), peer.respond(own)] for peer, own in zip(peers, self.local_prices(), strict=True)
        ]
        new: list[tuple[int, Position]] = []
        for at, positions in enumerate(reports):
            for position in positions:
                if (key := (at, position.supply.round(6).tobytes())) not in self._reported:
                    self._reported.add(key)
                    new.append((at, position))
        if new:
            owner, supply = np.array([at for at, _ in new]), np.array([position.supply for _, position in new])
            column, entry = np.nonzero(np.abs(supply) > 1e-8)
            placed = sparse.csc_array(
                (supply[column, entry], (self._cells[owner[column], entry], column)),
                shape=(self._space.posted, len(new)),
            )
            own_row = sparse.coo_array((np.ones(len(new)), (self._one_each[owner], np.arange(len(new)))))
            self._bound.add_columns([position.cost for _, position in new], 0.0, np.inf, placed, own_row)
        cost = self._bound.solve()[0].cost
        if not self._space.covers(self._bound.watched):
            self._use(PriceSpace(self._bound.auction, self._bound.watched))
        return cost

    def _consensus(self, wishes: Floats) -> Prices:
        """The mean of the wishes, moved by the requirements, and kept to prices that the network allows."""
        space = self._space
        pull = np.bincount(self._cells.ravel(), wishes.ravel(), len(space.value)) + space.value / self.penalty
        if self._copies_of.all() and not space.polyhedron.matrix.shape[0]:
            return space.prices(np.clip(pull / self._copies_of, space.polyhedron.lower, space.polyhedron.upper))
        self._program = self._program or QuadraticProgram(sparse.diags_array(self._copies_of), space.polyhedron)
        return space.prices(self._program.solve(-pull))
