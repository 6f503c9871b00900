"""The ISO's offer rules. The market monitor is the one part of the ISO that knows true costs."""

from dataclasses import dataclass

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import Plan
from market.resources.offer import Offer


@dataclass(frozen=True)
class MarketMonitor:
    """A price at or below cost is always allowed, even above the cap."""

    offer_cap: float | None = None
    """$/MWh, on every energy step."""
    max_markup: float | None = None
    """The share of cost by which an energy, no-load or start-up price may exceed it."""
    currency: str = "$"

    def objection(self, offer: Offer, reference: Offer) -> str:
        """Why the offer is rejected, given the cost-based one; empty if it is not."""
        if offer is reference:
            return ""
        if self.offer_cap is not None:
            prices = offer.energy_prices()
            over = _above(prices, np.maximum(reference.energy_prices(), self.offer_cap))
            if over.any():
                highest = f"{prices[over].max():g} {self.currency}/MWh"
                return f"energy at {highest} is above the offer cap of {self.offer_cap:g}"
        if self.max_markup is not None and (part := marked_up(offer, reference, self.max_markup)):
            return f"{part} price is more than {100 * self.max_markup:g}% above cost"
        return ""


def marked_up(offer: Offer, reference: Offer, share: float, most_for_energy: float = np.inf) -> str:
    """The first part of the offer that exceeds cost by more than this share, or by so many $/MWh; else empty."""
    parts = (("energy", _energy, most_for_energy), ("no-load", _no_load, np.inf), ("start-up", _start_up, np.inf))
    for part, prices_of, most in parts:
        cost = prices_of(reference)
        if _above(prices_of(offer), cost + np.minimum(share * np.abs(cost), most)).any():
            return part
    return ""


def _above(prices: Floats, limits: Floats) -> Bools:
    return prices > limits + 1e-6 * (1 + np.abs(limits))


def _energy(offer: Offer) -> Floats:
    return offer.energy_prices()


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
