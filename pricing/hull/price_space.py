"""The prices that have a dual value, as a polyhedron, for the methods that move prices directly."""

import numpy as np
from scipy import sparse

from market.auction import Needs
from market.base.arrays import Floats
from market.prices import Prices
from market.solving.reduction import Polyhedron
from pricing.hull.start import within_penalties


class PriceSpace:
    """A point holds the `posted` prices, laid out like a supply column, then each line's price in two parts.

    `value` times a point is the priced requirements: the part of the dual value that is no resource's.
    """

    def __init__(self, needs: Needs) -> None:
        self._needs, network, penalties = needs, needs.network, needs.penalties
        self.posted = needs.demand.size + needs.requirements.size
        self._limited = np.isfinite(network.limits)
        susceptance = sparse.diags_array(np.array([1 / line.reactance for line in network.lines], dtype=float))
        # The dual of Kirchhoff's voltage law, at every bus but the references; and the DC lines' spreads.
        others = np.setdiff1d(np.arange(len(network.buses)), network.references)
        into_buses = sparse.csr_array(network.incidence.T @ susceptance)[others]
        ac, dc = into_buses[:, self._limited], sparse.eye_array(len(network.dc_lines))
        no_reserve = sparse.csr_array((len(others), len(needs.reserves)))
        blocks = [
            [into_buses @ network.incidence, no_reserve, ac, -ac, None, None],
            [network.dc_incidence, None, None, None, dc, -dc],
        ]
        matrix = sparse.kron(sparse.block_array(blocks), sparse.eye_array(needs.hours), format="csr")
        limits = np.concatenate([network.limits[self._limited]] * 2 + [network.dc_limits] * 2)
        self.value = np.concatenate([needs.demand.ravel(), needs.requirements.ravel(), -np.repeat(limits, needs.hours)])
        sizes = np.array([len(network.buses), len(needs.reserves), 2 * ac.shape[1], 2 * dc.shape[1]]) * needs.hours
        highest = [
            penalties.unserved,
            penalties.reserve_shortfall,
            penalties.overload,
            penalties.unserved + penalties.surplus,
        ]
        lower, zero = np.repeat([-float(penalties.surplus), 0.0, 0.0, 0.0], sizes), np.zeros(matrix.shape[0])
        self.polyhedron = Polyhedron(matrix, zero, zero, lower, np.repeat(highest, sizes).astype(float))

    def prices(self, point: Floats) -> Prices:
        needs, count = self._needs, int(self._limited.sum())
        edges = np.cumsum([len(needs.demand), len(needs.reserves), count, count])
        energy, reserve, forward, backward, _ = np.split(point.reshape(-1, needs.hours), edges)
        line = np.zeros((len(self._limited), needs.hours))
        line[self._limited] = forward - backward
        return within_penalties(needs, Prices(energy, reserve, line))


def posted_vector(prices: Prices) -> Floats:
    return np.append(prices.energy, prices.reserve)
