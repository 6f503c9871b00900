"""Every resource's best response to prices, and the dual value that they add up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Bools, Floats, Ints
from market.base.periods import clock
from market.errors import InputError
from market.plan import FREE, Plans
from market.prices import Prices
from market.resources.feasibility import first_impossible_hour
from market.resources.groups import PaidResponder
from market.resources.thermal.offer import ThermalOffer
from market.system_rows.families import families


@dataclass(frozen=True, eq=False)
class Response:
    prices: Prices
    plans: Plans
    profit: Floats
    """By resource."""
    dual_value: float
    """q: the priced requirements less all best profits. A lower bound on cost for prices within penalties."""


class Fleet:
    """An auction's resources, prepared once to answer many sets of prices.

    Those marked `relaxed` may answer with plans that they cannot follow. The dual value is then a weaker bound.
    Those marked `idle` do nothing, and with them it is only a guess.
    """

    def __init__(self, auction: Auction, relaxed: Bools | bool = False, idle: Bools | bool = False) -> None:
        check_bids(auction)
        self.auction, self.relaxed = auction, np.broadcast_to(relaxed, len(auction.offers))
        self._idle = idle

    @cached_property
    def _responder(self) -> PaidResponder:
        auction, is_paid = self.auction, self.auction.constraint_weights.weighs_status
        return PaidResponder(auction.offers, auction.products, is_paid, self.relaxed, self._idle)

    @cached_property
    def committed(self) -> "Fleet":
        """The fleet in which only the resources that have a commitment respond."""
        return Fleet(self.auction, self.relaxed, idle=~self.auction.has_commitment)

    @cached_property
    def roughly(self) -> "Fleet":
        """The fleet in which every resource that has a relaxed response gives it."""
        relaxed = may_relax(self.auction)
        return self if np.array_equal(relaxed, self.relaxed) else Fleet(self.auction, relaxed, self._idle)

    def respond(self, prices: Prices, commitment: Ints | None = None) -> Response:
        """`commitment` pins statuses by resource and hour; a resource that cannot obey gets profit -inf."""
        auction = self.auction
        energy, for_on = prices.for_resources(auction)
        pins = np.full(energy.shape, FREE, dtype=np.int8) if commitment is None else commitment
        plans = self._responder(energy, prices.reserve, pins, for_on)
        if commitment is None and not np.isfinite(plans.cost).all():
            raise InputError(map(self._without_schedule, np.flatnonzero(~np.isfinite(plans.cost)).tolist()))
        profit = prices.revenue(auction, plans).sum(axis=1) - plans.cost
        return Response(prices, plans, profit, priced_requirements(auction, prices) - float(profit.sum()))

    def _without_schedule(self, unit: int) -> str:
        period = first_impossible_hour(self.auction.offers[unit])
        when = "" if period is None else f" in {clock(period * self.auction.period_hours)}"
        return (
            f"unit '{self.auction.names[unit]}': no schedule meets its limits, ramps, initial state and hourly flags "
            f"(must_run, unavailable, keeps_status){when}"
        )


def may_relax(auction: Auction) -> Bools:
    """By resource: whether it has a relaxed response, and no constraint needs its true status."""
    has_relaxation = [offer.relaxed_responder(auction.products) is not None for offer in auction.offers]
    return np.array(has_relaxation) & ~auction.constraint_weights.weighs_status


def is_nearly_convex(auction: Auction) -> Bools:
    return np.array([offer.is_nearly_convex for offer in auction.offers])


def check_bids(auction: Auction) -> None:
    if faults := list(auction.bids_above(auction.penalties.unserved)):
        raise InputError(faults)


def priced_requirements(auction: Needs, prices: Prices) -> float:
    """Demand and reserve at their prices, less the most that the lines could earn and the demand curves save."""
    network = auction.network
    value = sum(rows.bounds(auction).value(rows.duals(auction, prices)) for rows in families(prices.limits.keys))
    if network.dc_lines:
        value -= network.dc_range.worth(network.dc_margins(prices.energy, prices.limits)).sum()
    return float(value)


def phase_shift_rent(auction: Needs, prices: Prices) -> float:
    """What the flows that phase shifts drive are worth, by relieving priced limits."""
    network, priced = auction.network, prices.limits
    if not network.circulation.any():
        return 0.0
    return 0.0 - float(priced.values @ network.monitored.flows(priced.keys, network.circulation))


def warm_up() -> None:
    """Load the compiled best response, or compile it on first use, so that a timing need not include it."""
    unit = ThermalOffer(name="unit", curve_mw=np.zeros((1, 1)), curve_cost=np.zeros((1, 1)))
    auction = Auction(offers=(unit,), demand=np.zeros((1, 1)))
    Fleet(auction).respond(Prices.of(auction, 0.0))
