"""The ISO's offer rules. The market monitor is the one part of the ISO that knows true costs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from market.base.arrays import Bools, Floats
from market.network import repeated_names
from market.plan import Plan
from market.resources.feasibility import first_impossible_hour
from market.resources.offer import Offer
from market.resources.roles.financial import Financial


@dataclass(frozen=True)
class MarketMonitor:
    """A price at or below cost is always allowed, even above the cap."""

    offer_cap: float | None = None
    """$/MWh, on every energy step."""
    max_markup: float | None = None
    """The share of cost by which an energy, no-load, start-up or reserve price may exceed it."""
    currency: str = "$"

    def objection(self, offer: Offer, reference: Offer) -> str:
        """Why the offer is rejected, given the cost-based one; empty if it is not."""
        if offer is reference:
            return ""
        if self.offer_cap is not None:
            prices = offer.energy_prices()
            over = _above(prices, np.maximum(offer.priced_as(reference).energy_prices(), self.offer_cap))
            if over.any():
                highest = f"{prices[over].max():g} {self.currency}/MWh"
                return f"energy at {highest} is above the offer cap of {self.offer_cap:g}"
        if self.max_markup is not None and (part := marked_up(offer, reference, self.max_markup)):
            return f"{part} price is more than {100 * self.max_markup:g}% above cost"
        return ""


def inadmissible(offer: Offer, truth: Offer, penalty: float = np.inf) -> str:
    """Why the offer cannot stand for the truth; empty if it can. `penalty` is that for unserved energy."""
    if offer is truth:
        return ""
    if type(offer) is not type(truth):
        return f"it is a {type(offer).__name__}, and the true offer a {type(truth).__name__}"
    if offer.hours != truth.hours:
        return f"it covers {offer.hours} periods, and the auction {truth.hours}"
    products = tuple(reserve.product for reserve in offer.reserves)
    if faults := offer.faults or list(repeated_names("reserve product", products)):
        return f"it is faulty: {faults[0]}"
    if reason := next(offer.looser_than(truth), ""):
        return f"it is looser than the truth: {reason}"
    if offer.highest_bid >= penalty:
        return f"its bid of {offer.highest_bid:g} is not below the penalty of {penalty:g} for unserved energy"
    if faults := offer.faults_in(1.0):
        return f"it is faulty: {faults[0]}"
    if not offer.tighter_than(truth):
        return ""
    if (period := first_impossible_hour(offer)) is not None:
        return f"from the state that it is in, no schedule meets its limits in period {period}"
    return next((f"it could force a make-whole payment: {reason}" for reason in offer.forced_payments(truth)), "")


def marked_up(offer: Offer, reference: Offer, share: float, most_for_energy: float = np.inf) -> str:
    """The first part of the offer that exceeds cost by more than this share, or by so many $/MWh; else empty."""
    if isinstance(offer, Financial):  # it has no cost
        return ""
    reference = offer.priced_as(reference)
    for part, asked, cost in _prices_and_costs(offer, reference):
        most = most_for_energy if part == "energy" else np.inf
        if _above(asked, cost + np.minimum(share * np.abs(cost), most)).any():
            return part
    return ""


def _prices_and_costs(offer: Offer, reference: Offer) -> Iterator[tuple[str, Floats, Floats]]:
    yield "energy", offer.energy_prices(), reference.energy_prices()
    yield "no-load", _no_load(offer), _no_load(reference)
    yield "start-up", _start_up(offer), _start_up(reference)
    yield "start-up", offer.switching_prices(reference), reference.switching_prices(offer)
    costs = {reserve.product: np.maximum(reserve.price, 0.0) for reserve in reference.reserves}
    yield from (("reserve", np.asarray(own.price), costs.get(own.product, np.zeros(1))) for own in offer.reserves)


def _above(prices: Floats, limits: Floats) -> Bools:
    return prices > limits + 1e-6 * (1 + np.abs(limits))


def _no_load(offer: Offer) -> Floats:
    """By hour, what the offer asks for being on without output."""
    idle = Plan(np.ones(offer.hours, dtype=bool), np.zeros(offer.hours))
    return offer.repriced(energy=0.0, start_up=0.0).operating_cost(idle)


def _start_up(offer: Offer) -> Floats:
    """What the offer asks for a start or a stop in the first hour, and in the last, at its longest tier."""
    only_switching = offer.repriced(energy=0.0, no_load=0.0)
    always, at_last = np.ones(offer.hours, dtype=bool), np.arange(offer.hours) == offer.hours - 1
    plans = (Plan(on, np.zeros(offer.hours)) for on in (always, ~always, at_last, ~at_last))
    return np.array([only_switching.operating_cost(plan).sum() for plan in plans])
