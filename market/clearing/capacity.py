"""The most that each resource can add to a weighted sum of one hour's supply, in each state that it may be in."""

from typing import Any

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Floats
from market.resources.rows import ResourceRows

OFF_STATE, STEADY, STOPPING, STARTING = range(4)
"""Further states follow for the later hours after a start. A resource that names no states is always steady."""


class Capacities:
    def __init__(self, auction: Auction, rows: ResourceRows) -> None:
        offers, products = auction.offers, list(auction.products)
        named = {at: states for at, offer in enumerate(offers) if (states := offer.states(auction.products))}
        self.buses = auction.offer_buses
        self._is_up = np.array([product.is_up for product in auction.products.values()], dtype=bool)
        self.least, most = (mw.reshape(rows.on.shape) + rows.fixed_output for mw in _extremes(rows.output, rows))
        """Output while on, by resource and hour."""
        most = np.maximum(most, [[offer.capacity if offer.has_commitment else -np.inf] for offer in offers])
        self._reserve = _extremes(rows.reserve, rows)[1].reshape(len(offers), len(products), auction.hours)
        self._offline = np.zeros(self._reserve.shape)
        count = STARTING + max((len(states.starting_tops) for states in named.values()), default=0)
        top, self._exists = np.repeat(most[None], count, axis=0), np.zeros((count, len(offers)), dtype=bool)
        for at, states in named.items():
            starting = slice(STARTING, STARTING + len(states.starting_tops))
            self.least[at], top[:, at], top[starting, at] = states.least_output, states.steady_top, states.starting_tops
            self._exists[OFF_STATE, at] = self._exists[starting, at] = True
            if states.stopping_top is not None:
                top[STOPPING, at], self._exists[STOPPING, at] = states.stopping_top, True
            for product, limit in states.offline_reserve.items():
                self._offline[at, products.index(product)] = limit
        self._room = np.maximum(top - self.least, 0.0)
        self._reserve = np.clip(self._reserve - self._offline, 0.0, self._room[STEADY, :, None])
        self.indicators, self.always = self._indicators()
        """Whether a resource is in a state is `indicators @ traits + always`, by (state, resource, hour)."""

    def at(self, energy: Floats, reserve: Floats) -> Floats:
        """By state, resource and hour, what it adds beyond its least output's share.

        The weights are by resource or product, and hour. Output and upward reserve compete for head room, and any
        price on that room gives a bound: the lowest is at one of their weights.
        """
        reserve = np.maximum(reserve, 0.0)
        up, least_price = reserve * self._is_up[:, None], np.maximum(energy, 0.0)
        most = np.full(self._room.shape, np.inf)
        for price in (least_price, *(np.maximum(least_price, weight) for weight in up if weight.any())):
            beyond = (np.maximum(up - price[:, None], 0.0) * self._reserve).sum(axis=1)
            np.minimum(most, price * self._room + beyond, out=most)
        most += energy * self.least + ((reserve - up) * self._reserve).sum(axis=1)
        most[OFF_STATE] = (reserve * self._offline).sum(axis=1)
        return most

    def _indicators(self) -> tuple[Any, Floats]:
        count, _, hours = self._room.shape
        now, later = sparse.eye_array(hours), sparse.eye_array(hours, k=1)
        nothing, not_last = 0 * now, sparse.diags_array(1.0 * (np.arange(hours) < hours - 1))
        on_and_start = {OFF_STATE: (-now, nothing), STOPPING: (not_last - later, later)}
        for lag in range(count - STARTING):
            on_and_start[STARTING + lag] = nothing, sparse.eye_array(hours, k=-lag) if lag < hours else nothing
        states = {
            state: sparse.hstack(
                [sparse.kron(sparse.diags_array(1.0 * self._exists[state]), part, "csr") for part in (*parts, nothing)]
            )
            for state, parts in on_and_start.items()
        }
        states[STEADY] = -sum(states.values())
        always = np.zeros(self._room.shape)
        always[OFF_STATE], always[STEADY] = self._exists[OFF_STATE, :, None], ~self._exists[OFF_STATE, :, None]
        indicators = sparse.vstack([states[state] for state in range(count)], format="csr")
        indicators.eliminate_zeros()
        return indicators, always


def _extremes(matrix: Any, rows: ResourceRows) -> tuple[Floats, Floats]:
    positive, negative = matrix.maximum(0), matrix.minimum(0)
    lower, upper = rows.polyhedron.lower, rows.polyhedron.upper
    return positive @ lower + negative @ upper, positive @ upper + negative @ lower
