"""Conduct-and-impact mitigation: an offer is set back to cost if it is far above it, and that changes the outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.cleared import Cleared
from agents.market_power.owners import portfolios
from agents.market_power.residual_supply import ResidualSupply
from agents.monitor import marked_up
from market.auction import Auction
from market.base.arrays import Floats
from market.base.periods import clock
from market.settlement import settle
from pricing.rules.tlmp import Tlmp

CENT = 0.01
"""$/MWh below which no rise is an impact."""


class Threshold(NamedTuple):
    """A rise passes it by exceeding either part."""

    share: float
    price: float
    """$/MWh."""


class Payments(NamedTuple):
    """By unit, at marginal prices, so that mitigation is the same under every pricing rule."""

    price: Floats
    """At its bus, by hour."""
    make_whole: Floats
    energy: Floats


@dataclass(frozen=True, kw_only=True)
class Mitigation:
    conduct: Threshold
    impact: Threshold
    pivotal_only: bool = False
    currency: str = "$"

    def suspects(self, offered: Auction, cost_based: Auction, settled_hours: int) -> dict[int, str]:
        """The conduct test: by unit that fails it, the part of its offer that does."""
        pairs = enumerate(zip(offered.offers, cost_based.offers, strict=True))
        changed = [(unit, offer, true) for unit, (offer, true) in pairs if offer is not true and true.capacity > 0]
        failed = {unit: part for unit, offer, true in changed if (part := marked_up(offer, true, *self.conduct))}
        if not (failed and self.pivotal_only):
            return failed
        supply, held = ResidualSupply.of(cost_based), portfolios(cost_based.offers).values()
        pivotal = {unit for units in held if supply.index(units)[:settled_hours].min() < 1 for unit in units}
        return {unit: part for unit, part in failed.items() if unit in pivotal}

    def findings(self, suspects: dict[int, str], as_offered: Cleared, at_cost: Cleared) -> dict[int, str]:
        """The impact test: by unit that fails it too, the reason. `at_cost` has all suspects' offers set back."""
        high, low, period = _payments(as_offered), _payments(at_cost), as_offered.auction.period_hours
        impacts = {unit: next(self._impacts(unit, high, low, period), "") for unit in suspects}
        return {
            unit: f"mitigated: its {suspects[unit]} price fails the conduct test, and {impact}"
            for unit, impact in impacts.items()
            if impact
        }

    def _impacts(self, unit: int, high: Payments, low: Payments, period: float) -> Iterator[str]:
        allowed = np.maximum(np.minimum(self.impact.share * np.abs(low.price[unit]), self.impact.price), CENT)
        rise = high.price[unit] - low.price[unit]
        hour = int(np.argmax(rise - allowed))
        if rise[hour] > allowed[hour] + 1e-6:
            yield f"the price at its bus rises by {rise[hour]:,.2f} {self.currency}/MWh in {clock(hour * period)}"
        more = high.make_whole[unit] - low.make_whole[unit]
        if more > max(allowed.mean() * high.energy[unit], CENT) + 1e-6:
            yield f"its make-whole rises by {more * period:,.2f} {self.currency}"


def _payments(cleared: Cleared) -> Payments:
    auction, schedule = cleared.auction, cleared.schedule
    prices = Tlmp().price(auction, schedule)
    energy = np.maximum(schedule.plans.output, 0.0).sum(axis=1)
    return Payments(prices.energy[auction.offer_buses], settle(auction, schedule, prices).make_whole, energy)
