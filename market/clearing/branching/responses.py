"""What the resources would rather do at an LP's duals. That turns the value of a core into a bound for all schedules.

The LP's value is its Lagrangian value at its own duals. Replace each resource's part of that by its exact best
response, and it is the Lagrangian value of the whole unit commitment.
"""

from typing import NamedTuple

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.prices import Prices
from market.resources.groups import GroupedResponder
from market.resources.rows import ResourceRows


class Wishes(NamedTuple):
    gain: Floats
    """By resource, over the LP's plan. Negative where its block is weaker than its hull; -inf if it has no plan."""
    on: Bools
    differs: Bools
    """By resource and hour: whether it wants another dispatch."""
    net_cost: Floats
    """By column, at the duals."""


class Responses:
    """Of the resources that respond quickly. The others must be in the LP whole."""

    def __init__(self, auction: Auction, rows: ResourceRows, quick: Bools) -> None:
        self._auction, self._rows = auction, rows
        self._groups = []
        for is_charged in (True, False):  # only a commitment can be charged for being on and for starting
            at = np.flatnonzero(quick & (auction.has_commitment == is_charged))
            if len(at):
                respond = GroupedResponder.by_kind([auction.offers[i] for i in at], auction.products)
                self._groups.append((at, respond, is_charged))
        self._by_column = rows.traits.T.tocsr(), rows.reserve.T.tocsr()

    def at(self, prices: Prices, tie_prices: Floats, commitment: Ints, values: Floats) -> Wishes:
        """`tie_prices` are by trait, resource and hour; `values` are the LP's, for the whole model."""
        rows, paid = self._rows, tie_prices.copy()
        paid[[2, 0]] += prices.for_resources(self._auction)
        net_cost = rows.cost - self._by_column[0] @ paid.ravel()
        net_cost -= self._by_column[1] @ np.tile(prices.reserve.ravel(), len(rows.on))
        in_lp = (
            np.bincount(rows.owner, net_cost * values) + rows.fixed_costs - (paid[2] * rows.fixed_output).sum(axis=1)
        )
        output, reserve = rows.amounts(values)
        wishes = Wishes(np.zeros(len(in_lp)), np.zeros(output.shape, bool), np.zeros(output.shape, bool), net_cost)
        for at, respond, is_charged in self._groups:
            charges = [-paid[:2, at].swapaxes(0, 1)] if is_charged else []
            plans = respond(paid[2, at], prices.reserve, commitment[at], *charges)
            revenue = (paid[2, at] * plans.output).sum(axis=1) + np.einsum("nkt,kt->n", plans.reserve, prices.reserve)
            wishes.gain[at], wishes.on[at] = in_lp[at] - plans.cost + revenue, plans.on
            moved = np.abs(plans.output - output[at]) + np.abs(plans.reserve - reserve[at]).sum(axis=1)
            wishes.differs[at] = moved > 1e-6
        return wishes
