"""DC power flow, from one sparse factorisation."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from market.base.arrays import Floats, Ints

Ends = tuple[tuple[int, int], ...]
COLUMNS_AT_ONCE = 256


class SingularError(Exception):
    """Negative reactances cancel others."""


class PowerFlow:
    def __init__(self, buses: int, ends: Ends, reactances: tuple[float, ...]) -> None:
        self._ends = ends
        self.incidence = incidence_of(buses, ends)
        self.island: Ints = connected_components(self.incidence.T @ self.incidence, directed=False)[1]
        self.references: Ints = np.unique(self.island, return_index=True)[1]
        self.per_angle = sparse.csr_array(self.incidence.multiply(1 / np.array(reactances, dtype=float)[:, None]))
        """Flow by line, for a unit of angle at each bus."""
        self._shift_factors: dict[int, Floats] = {}
        self._outage_factors: dict[bytes, Floats] = {}

    def flows(self, injection: Floats) -> Floats:
        return self.per_angle @ self.angles(injection)

    def angles(self, by_bus: Floats) -> Floats:
        angles = np.zeros(by_bus.shape)
        if self._ends:
            others, factors = self._factorisation
            angles[others] = factors.solve(by_bus[others])
        return angles

    def shift_factors(self, line: int) -> Floats:
        """One row of the PTDF matrix, computed when first asked for."""
        if line not in self._shift_factors:
            self._shift_factors[line] = self.angles(self.per_angle[[line]].toarray().T)[:, 0]
        return self._shift_factors[line]

    def outage_factors(self, outages: Ints) -> Floats:
        """By line and outage, the share of the lost line's flow that it takes on. No outage may be a bridge."""
        if outages.tobytes() not in self._outage_factors:
            factors = np.empty((len(self._ends), len(outages)))
            for first in range(0, len(outages), COLUMNS_AT_ONCE):
                part = outages[first : first + COLUMNS_AT_ONCE]
                transfers, own = self.flows(self.incidence[part].toarray().T), (part, np.arange(len(part)))
                if (np.abs(1 - transfers[own]) < 1e-10).any():
                    raise SingularError
                transfers /= 1 - transfers[own]
                transfers[own] = -1.0
                factors[:, first : first + len(part)] = np.where(np.abs(transfers) < 1e-11, 0.0, transfers)
            self._outage_factors = {outages.tobytes(): factors}
        return self._outage_factors[outages.tobytes()]

    @cached_property
    def bridges(self) -> frozenset[int]:
        """The lines without which an island would fall apart."""
        import networkx  # only studies of security wait for it

        cut = {frozenset(pair) for pair in networkx.bridges(networkx.MultiGraph(list(self._ends)))}
        return frozenset(line for line, pair in enumerate(self._ends) if frozenset(pair) in cut)

    @cached_property
    def _factorisation(self) -> tuple[Ints, Any]:
        others = np.setdiff1d(np.arange(len(self.island)), self.references)
        try:
            return others, splu(sparse.csc_array(self.incidence.T @ self.per_angle)[others][:, others])
        except RuntimeError:
            raise SingularError from None


@lru_cache(maxsize=4)
def power_flow(buses: int, ends: Ends, reactances: tuple[float, ...]) -> PowerFlow:
    """Shared by the days of a study, whose limits may differ."""
    return PowerFlow(buses, ends, reactances)


def incidence_of(buses: int, ends: Ends) -> sparse.csr_array:
    """By line and bus: 1 where the line leaves, -1 where it arrives."""
    entries = np.tile([1.0, -1.0], len(ends)), (np.arange(2 * len(ends)) // 2, np.array(ends, dtype=int).ravel())
    return sparse.csr_array(entries, shape=(len(ends), buses))
