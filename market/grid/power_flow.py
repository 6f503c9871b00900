"""DC power flow, from one sparse factorisation.

A *coupler* is a line without reactance. The buses that couplers join share the angle of the first of them, and in
place of its own angle each of the others has a coupler's flow as its unknown.
"""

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
    """Negative reactances cancel others, or couplers form a loop."""


class PowerFlow:
    def __init__(self, buses: int, ends: Ends, reactances: tuple[float, ...]) -> None:
        self._ends, self._reactances = ends, reactances
        self.incidence = incidence_of(buses, ends)
        self.island: Ints = connected_components(self.incidence.T @ self.incidence, directed=False)[1]
        self.references: Ints = np.unique(self.island, return_index=True)[1]
        reactance = np.array(reactances, dtype=float)
        self._is_coupler = reactance == 0
        self.per_angle = sparse.csr_array(self.incidence.multiply(1 / np.where(reactance, reactance, np.inf)[:, None]))
        """Flow by line, for a unit of angle at each bus."""
        if self._is_coupler.any():
            self.per_angle = self._with_couplers(self.per_angle)
        self._shift_factors: dict[int, Floats] = {}
        self._outage_factors: dict[bytes, Floats] = {}

    def flows(self, injection: Floats) -> Floats:
        return self.per_angle @ self.angles(injection)

    def angles(self, by_bus: Floats, *, transposed: bool = False) -> Floats:
        angles = np.zeros(by_bus.shape)
        if self._ends:
            others, factors = self._factorisation
            angles[others] = factors.solve(by_bus[others], "T" if transposed and self._is_coupler.any() else "N")
        return angles

    def shift_factors(self, line: int) -> Floats:
        """One row of the PTDF matrix, computed when first asked for."""
        if line not in self._shift_factors:
            self._shift_factors[line] = self.angles(self.per_angle[[line]].toarray().T, transposed=True)[:, 0]
        return self._shift_factors[line]

    def outage_factors(self, outages: Ints) -> Floats:
        """By line and outage, the share of the lost line's flow that it takes on. No outage may be a bridge."""
        if outages.tobytes() not in self._outage_factors:
            factors = np.empty((len(self._ends), len(outages)))
            for first in range(0, len(outages), COLUMNS_AT_ONCE):
                part = outages[first : first + COLUMNS_AT_ONCE]
                transfers, own = self.flows(self.incidence[part].toarray().T), (part, np.arange(len(part)))
                for at in np.flatnonzero(self._is_coupler[part]).tolist():
                    transfers[:, at] = self._transfer_without(part[at])
                if (np.abs(1 - transfers[own]) < 1e-10).any():
                    raise SingularError
                transfers /= 1 - transfers[own]
                transfers[own] = -1.0
                factors[:, first : first + len(part)] = np.where(np.abs(transfers) < 1e-11, 0.0, transfers)
            self._outage_factors = {outages.tobytes(): factors}
        return self._outage_factors[outages.tobytes()]

    def _transfer_without(self, line: int) -> Floats:
        """By line, the flows that carry 1 MW between this line's ends while it is out."""
        reactances = (*self._reactances[:line], *self._reactances[line + 1 :])
        rest = PowerFlow(len(self.island), self._ends[:line] + self._ends[line + 1 :], reactances)
        return np.insert(rest.flows(self.incidence[[line]].toarray().T)[:, 0], line, 0.0)

    def _with_couplers(self, per_angle: Any) -> Any:
        couplers, buses = np.flatnonzero(self._is_coupler), np.arange(len(self.island))
        group = connected_components(self.incidence[couplers].T @ self.incidence[couplers], directed=False)[1]
        first = np.unique(group, return_index=True)[1][group]
        if len(others := buses[first != buses]) != len(couplers):
            raise SingularError
        shared = sparse.csr_array((np.ones(len(buses)), (buses, first)), shape=(len(buses),) * 2)
        return per_angle @ shared + sparse.csr_array((np.ones(len(others)), (couplers, others)), shape=per_angle.shape)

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
