"""Rounding cuts on each hour's capacity: Marchand and Wolsey's mixed-integer rounding, over the states of units.

A sum of one hour's system rows says that weighted supply and slacks reach some b. Bound each resource's part by
its capacity in each state, measured from the state that it is mostly in, and keep as a remainder s >= 0 whatever
is nearer zero than its bound. That leaves

    sum of d[state] x[state] + s >= b.

For a divisor D, with f = b mod D and F(d) = f floor(d / D) + min(d mod D, f), every schedule also meets

    sum of F(d[state]) x[state] + s >= f ceil(b / D).
"""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Floats, Ints
from market.clearing.capacity import OFF_STATE, Capacities
from market.clearing.tuning import TUNING, Tuning
from market.programs.system import SystemProgram
from market.resources.rows import ResourceRows

LEAST_REST = 0.01
"""MW. A smaller f would make the cut's numbers unsafe."""
MARGIN = 1e-4
"""MW by which b is lowered, for solvers' tolerances and the dust that schedules leave out."""


class Roundings(NamedTuple):
    """Rows over traits and slacks, each with a lower side. The matrices are sparse, with a row for each cut."""

    traits: Any
    slacks: Any
    """By the program's column."""
    multipliers: Any
    """By system row. A slack that joins later enters a cut with the positive part of what it adds to this sum."""
    least: Floats


class LpPoint(NamedTuple):
    """The LP's solution."""

    states: Floats
    """By state, resource and hour."""
    above_least: Floats
    """Output, by resource and hour."""
    slacks: Floats


class Rounded(NamedTuple):
    """One sum of rows in every hour, with the best divisor for each. Hours are the last axis."""

    multipliers: Floats
    steps: Floats
    """d, by state and resource."""
    remainder: Floats
    """The weight of each resource's output above its least."""
    needed: Floats
    """b."""
    divisor: Floats
    depth: Floats


class Separator:
    def __init__(
        self, system: SystemProgram, rows: ResourceRows, capacities: Capacities, tuning: Tuning = TUNING
    ) -> None:
        self._system, self._rows, self._capacities, self._tuning = system, rows, capacities, tuning

    def violated(self, values: Floats, in_program: Floats, duals: list[Floats]) -> Roundings | None:
        """Each hour's deepest cuts. `duals` are further multipliers to try."""
        rows, capacities = self._rows, self._capacities
        traits = rows.traits @ values
        states = (capacities.indicators @ traits).reshape(capacities.always.shape) + capacities.always
        output = traits.reshape(3, *rows.on.shape)[2] + rows.fixed_output
        above = np.maximum(output - capacities.least * (1 - states[OFF_STATE]), 0.0)
        point = LpPoint(states, above, in_program[self._system.slacks().columns])
        may_count = self._system.bounds_capacity
        sums = (np.where((np.abs(weights) > 1e-7) & may_count, weights, 0.0) for weights in self._sums(duals))
        tried = [self._round(multipliers, point) for multipliers in sums]
        depth = np.array([rounded.depth for rounded in tried])
        order = np.argsort(-depth, axis=0, kind="stable")
        ranked = np.take_along_axis(depth, order, axis=0)
        is_good = (ranked > self._tuning.least_cut_depth) & (np.diff(ranked, axis=0, prepend=inf) < -1e-6)
        chosen = np.zeros(depth.shape, dtype=bool)
        np.put_along_axis(chosen, order, is_good & (is_good.cumsum(axis=0) <= self._tuning.cuts_per_period), axis=0)
        parts = [
            self._cuts(rounded, np.flatnonzero(at), point)
            for rounded, at in zip(tried, chosen, strict=True)
            if at.any()
        ]
        if not parts:
            return None
        traits, slacks, multipliers = (sparse.vstack([part[at] for part in parts], format="csr") for at in range(3))
        return Roundings(traits, slacks, multipliers, np.concatenate([part.least for part in parts]))

    def _sums(self, duals: list[Floats]) -> Iterator[Floats]:
        auction, count = self._system.auction, len(self._system.rows)
        islands = len(auction.network.references)

        def summing(balance: float, requirements: Floats) -> Floats:
            by_hour = np.repeat(np.append(np.full(islands, balance), requirements), auction.hours)
            return np.pad(by_hour, (0, count - len(by_hour)))

        each = np.eye(len(auction.reserves))
        widest = np.array([product.is_up and not product.counts_toward for product in auction.reserves], dtype=float)
        yield summing(1.0, widest)
        yield summing(-1.0, 0 * widest)
        if widest.any():
            yield summing(1.0, 0 * widest)
        yield from (summing(0.0, one) for one in each)
        yield from duals
        yield summing(1.0, widest) * (np.abs(duals[0]) > 1e-6)

    def _round(self, multipliers: Floats, point: LpPoint) -> Rounded:
        system, auction = self._system, self._system.auction
        hours, cells = auction.hours, auction.demand.size
        weights, needed = system.combined(multipliers)
        scale = 1 / np.maximum(np.abs(weights).reshape(-1, hours).max(axis=0), 1e-7)
        multipliers, needed = multipliers * scale[system.row_hours], needed * scale
        weights = weights.reshape(-1, hours) * scale
        by_bus, reserve, _ = np.split(weights, [cells // hours, cells // hours + len(auction.reserves)])
        energy = by_bus[self._capacities.buses]
        capacity, remainder = self._bounded(energy, reserve, point)
        usual = np.take_along_axis(capacity, point.states.argmax(axis=0)[None], axis=0)
        slack_hour, slack_weight, at_bound = self._slacks(multipliers, point)
        needed = needed - usual.sum(axis=(0, 1)) - np.bincount(slack_hour, at_bound, hours) - MARGIN
        if auction.network.dc_lines:
            needed -= auction.network.dc_range.worth(-(auction.network.dc_incidence @ by_bus)).sum(axis=0)
        rest = (remainder * point.above_least).sum(axis=0) + np.bincount(slack_hour, slack_weight * point.slacks, hours)
        steps = capacity - usual
        return Rounded(multipliers, steps, remainder, needed, *_best_divisors(steps, point.states, rest, needed))

    def _bounded(self, energy: Floats, reserve: Floats, point: LpPoint) -> tuple[Floats, Floats]:
        """Capacity by state, and the remainder's weights: a resource near its least output is bounded there."""
        rising = np.maximum(energy, 0.0)
        at_most, at_least = self._capacities.at(energy, reserve), self._capacities.at(energy - rising, reserve)
        at_least[OFF_STATE + 1 :] += rising * self._capacities.least
        is_low = ((at_most - at_least) * point.states).sum(axis=0) > 2 * rising * point.above_least + 1e-6
        return np.where(is_low, at_least, at_most), rising * is_low

    def _slacks(self, multipliers: Floats, point: LpPoint) -> tuple[Ints, Floats, Floats]:
        """By slack: its hour, its weight in the remainder, and its part if it counts as used up."""
        slacks = self._system.slacks()
        hour = self._system.row_hours[slacks.entries.indices[slacks.entries.indptr[:-1]]]
        weight, is_full = np.maximum(multipliers @ slacks.entries, 0.0), point.slacks > slacks.upper / 2
        return hour, weight * ~is_full, weight * np.where(is_full, slacks.upper, 0.0)

    def _cuts(self, rounded: Rounded, hours: Ints, point: LpPoint) -> Roundings:
        """Each is divided by its f."""
        system, capacities = self._system, self._capacities
        needed, divisor = rounded.needed[hours], rounded.divisor[hours]
        rest = needed % divisor
        remainder = rounded.remainder[:, hours] / rest
        by_state = _rounded_up(rounded.steps[..., hours], divisor, rest) / rest
        by_state[OFF_STATE + 1 :] -= remainder * capacities.least[:, hours]
        least = np.ceil(needed / divisor) - (by_state * capacities.always[..., hours]).sum(axis=(0, 1))
        least -= (remainder * self._rows.fixed_output[:, hours]).sum(axis=0)
        every = system.auction.hours
        by_trait = np.stack([0 * remainder, 0 * remainder, remainder])
        traits = _by_cut(by_state, hours, every) @ capacities.indicators + _by_cut(by_trait, hours, every)
        traits.data[np.abs(traits.data) < 1e-9] = 0.0
        traits.eliminate_zeros()
        slack_hour, weight, _ = self._slacks(rounded.multipliers, point)
        cut, slack = np.nonzero((slack_hour == hours[:, None]) & (weight > 0))
        entries = weight[slack] / rest[cut], (cut, system.slacks().columns[slack])
        slacks = sparse.csr_array(entries, shape=(len(hours), system.program.column_count))
        multipliers = sparse.csr_array((system.row_hours == hours[:, None]) * rounded.multipliers / rest[:, None])
        return Roundings(traits, slacks, multipliers, least)


def _rounded_up(steps: Floats, divisor: Floats, rest: Floats) -> Floats:
    """F."""
    whole = np.floor(steps / divisor)
    return rest * whole + np.minimum(steps - whole * divisor, rest)


def _best_divisors(steps: Floats, states: Floats, remainder: Floats, needed: Floats) -> tuple[Floats, Floats]:
    """By hour: the divisor that cuts deepest, and how deep. Those tried are the fractional states' steps and halves."""
    hours = len(needed)
    steps, states = steps.reshape(-1, hours).T, states.reshape(-1, hours).T
    hour, at = np.nonzero((states > 1e-6) & (np.abs(steps) > 1e-6))
    place = np.arange(len(hour)) - np.searchsorted(hour, hour)
    d, x = np.zeros((2, hours, 1, place.max(initial=0) + 1))
    d[hour, 0, place], x[hour, 0, place] = steps[hour, at], states[hour, at]
    b = np.where(np.isfinite(needed), needed, 0.0)[:, None, None]
    sizes = np.abs(d).swapaxes(1, 2)
    huge = 2 * (np.abs(b) + sizes.max(axis=1, keepdims=True))
    divisors = np.maximum(np.concatenate([sizes, sizes / 2, huge], axis=1), LEAST_REST)
    rest = b % divisors
    weights = _rounded_up(d, divisors, rest)
    violation = (rest * np.ceil(b / divisors))[..., 0] - (weights * x).sum(axis=2) - remainder[:, None]
    depth = np.where(rest[..., 0] > LEAST_REST, violation / np.sqrt((weights**2).sum(axis=2) + 1.0), 0.0)
    return divisors[np.arange(hours), depth.argmax(axis=1), 0], depth.max(axis=1)


def _by_cut(weights: Floats, hours: Ints, every: int) -> Any:
    """From weights whose last axis is the cut, a sparse matrix by cut and (other axes, hour)."""
    weights = weights.reshape(-1, len(hours))
    at, cut = np.nonzero(weights)
    return sparse.csr_array(
        (weights[at, cut], (cut, at * every + hours[cut])), shape=(len(hours), len(weights) * every)
    )
