"""The prices that have a dual value, as a polyhedron, for the methods that move prices directly."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from market.auction import Needs
from market.base.arrays import Floats, Hourly, Ints
from market.grid.by_limit import NO_KEYS, ByLimit, hour_of, keys_of
from market.prices import Prices
from market.programs.system import in_each_hour
from market.schedule import DUST, Schedule
from market.shortage import DemandCurve
from market.solving.reduction import Polyhedron
from pricing.hull.start import within_penalties


class PriceSpace:
    """A point holds the `posted` prices, laid out like a supply column, and then what lies behind them.

    That is the price of each limit and DC line in each direction, and the amount by which a price passes each step
    of a demand curve. `value` times a point is the priced requirements: the part of the dual value that is no
    resource's. The limits are the lines' own and those that are `watched`, since there are too many for all.
    """

    def __init__(self, needs: Needs, watched: Ints = NO_KEYS) -> None:
        self._needs, network, penalties, hours = needs, needs.network, needs.penalties, needs.hours
        self.posted = needs.demand.size + needs.requirements.size
        self._known = np.union1d(keys_of(np.arange(len(network.lines))[:, None], np.arange(hours)), watched)
        keys, signs = np.tile(self._known, 2), np.repeat([1.0, -1.0], len(self._known))
        limits = network.monitored.range(keys).toward(signs)
        is_finite = np.isfinite(limits)
        self._keys, self._signs, limits = keys[is_finite], signs[is_finite], limits[is_finite]
        circulation = self._signs * network.monitored.flows(self._keys, network.circulation)
        dc_limits = np.broadcast_to(network.dc_range, (2, len(network.dc_lines), hours)).ravel()
        curves = needs.reserve_curve.flat(), needs.overload_curve(self._keys, limits)
        most_reserve = np.repeat(needs.counting.sum(axis=0), hours) * penalties.reserve_shortfall
        parts: list[tuple[Floats, Hourly, Hourly]] = [
            (needs.demand.ravel(), -penalties.surplus, penalties.unserved),
            ((needs.uncounting @ needs.requirements).ravel(), 0.0, most_reserve),
            (circulation - limits, 0.0, penalties.overload),
            (-dc_limits, 0.0, penalties.unserved + penalties.surplus),
            *((-curve.widths.ravel(), 0.0, curve.penalty) for curve in curves),
        ]
        self.value, lower, upper = np.hstack([np.broadcast_arrays(*part) for part in parts])
        edges = np.cumsum([0, *(len(part[0]) for part in parts)])
        picks = [sparse.eye_array(end - first, edges[-1], k=first, format="csr") for first, end in pairwise(edges)]
        rows, self._edges = list(self._rows(picks, curves)), edges
        least, most = (np.concatenate([np.full(row[0].shape[0], row[side]) for row in rows]) for side in (1, 2))
        self.polyhedron = Polyhedron(sparse.vstack([row[0] for row in rows], format="csr"), least, most, lower, upper)

    def _rows(self, picks: list[Any], curves: tuple[DemandCurve, ...]) -> Iterator[tuple[Any, Hourly, Hourly]]:
        """`picks` are the matrices that pick each part from a point."""
        needs, network, hours = self._needs, self._needs.network, self._needs.hours
        energy, reserve, by_limit, dc, *beyond_steps = picks
        hourly = partial(in_each_hour, hours=hours)
        # The dual of Kirchhoff's voltage law, at every bus but the references; and the DC lines' spreads.
        weights = network.monitored.weights(self._keys).tocoo()
        cells = weights.col * hours + hour_of(self._keys)[weights.row], weights.row
        on_lines = sparse.csr_array(
            (weights.data * self._signs[weights.row], cells), (len(network.lines) * hours, len(self._keys))
        )
        others = np.setdiff1d(np.arange(len(network.buses)), network.references)
        into_buses = sparse.csr_array(network.monitored.power_flow.per_angle.T)[others]
        yield hourly(into_buses) @ (hourly(network.incidence) @ energy + on_lines @ by_limit), 0.0, 0.0
        yield hourly(network.dc_incidence) @ energy + dc[: dc.shape[0] // 2] - dc[dc.shape[0] // 2 :], 0.0, 0.0
        by_requirement = hourly(needs.uncounting.T) @ reserve
        if any(product.counts_toward for product in needs.reserves):
            yield by_requirement, 0.0, needs.penalties.reserve_shortfall
        for curve, duals, beyond in zip(curves, (by_requirement, by_limit), beyond_steps, strict=True):
            if curve.widths.size:
                yield sparse.vstack([duals] * len(curve.widths)) - beyond, -np.inf, curve.prices.ravel()

    def with_room(self, schedule: Schedule, priced: Prices | None = None) -> Ints:
        """The places in a point of the limits and DC lines that the schedule does not fill, and that have no price."""
        network, first = self._needs.network, self._edges[2]
        flows = self._signs * network.monitored.flows(self._keys, schedule.flows)
        room = network.monitored.range(self._keys).toward(self._signs) - flows
        dc_room = np.array(network.dc_range) - np.array([schedule.dc_flows, -schedule.dc_flows])
        has_room = np.append(room, dc_room) > DUST
        if priced:
            spread = network.dc_incidence @ priced.energy
            has_room &= np.append(self._signs * priced.limits.at(self._keys), [-spread, spread]) <= DUST
        return first + np.flatnonzero(has_room)

    def covers(self, keys: Ints) -> bool:
        return bool(np.isin(keys, self._known).all())

    def prices(self, point: Floats) -> Prices:
        needs = self._needs
        energy, reserve = np.split(point[: self.posted].reshape(-1, needs.hours), [len(needs.demand)])
        signed = self._signs * point[self.posted : self.posted + len(self._keys)]
        by_limit = np.bincount(np.searchsorted(self._known, self._keys), signed, len(self._known)).astype(float)
        line, further = ByLimit.of(self._known, by_limit).parted(len(needs.network.lines), needs.hours)
        return within_penalties(needs, Prices(energy, reserve, line, further=further))


def posted_vector(prices: Prices) -> Floats:
    return np.append(prices.energy, prices.reserve)
