"""Conduct-and-impact mitigation: an offer is set back to cost if it is far above it or withholds, with an impact."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents.cleared import Cleared
from agents.market_power.offer_rules import marked_up
from agents.market_power.owners import portfolios
from agents.market_power.residual_supply import ResidualSupply
from market.auction import Auction
from market.base.periods import clock
from market.real_time.screening import Impact, Payments
from market.resources.offer import Offer
from market.settlement import settle
from pricing.rules.tlmp import Tlmp

CENT = 0.01
"""$/MWh below which no rise is an impact."""
STATED = "stated "
"""Begins the name of a part of an offer that is a limit, and no price."""


class Threshold(NamedTuple):
    """A rise passes it by exceeding either part."""

    share: float
    price: float
    """$/MWh."""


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
        failed = {unit: part for unit, offer, true in changed if (part := self._misconduct(offer, true))}
        if not (failed and self.pivotal_only):
            return failed
        pivotal = _pivotal(ResidualSupply.of(cost_based), cost_based, settled_hours)
        return {unit: part for unit, part in failed.items() if unit in pivotal}

    def _misconduct(self, offer: Offer, truth: Offer) -> str:
        """The monitor knows the true limits, so any tighter one fails. A unit is free to commit itself."""
        withheld = [name for name in offer.tighter_than(truth) if name != "self_committed"]
        return marked_up(offer, truth, *self.conduct) or (STATED + withheld[0] if withheld else "")

    def in_real_time(self, admitted: Auction, cost_based: Auction) -> "RealTimeScreen | None":
        """For the admitted offers that fail the conduct test, if there are any."""
        parts = replace(self, pivotal_only=False).suspects(admitted, cost_based, admitted.hours)
        references = {
            unit: cost_based.offers[unit].committing_itself(admitted.offers[unit].self_committed_hours())
            for unit in parts
        }
        return RealTimeScreen(self, parts, references) if parts else None

    def findings(self, suspects: dict[int, str], as_offered: Cleared, at_cost: Cleared) -> dict[int, str]:
        """The impact test: by unit that fails it too, the reason. `at_cost` has all suspects' offers set back."""
        high, low, period = _payments(as_offered), _payments(at_cost), as_offered.auction.period_hours
        return self.reasons(suspects, high, low, period)

    def reasons(
        self, suspects: Mapping[int, str], high: Payments, low: Payments, period: float, start: float = 0.0
    ) -> dict[int, str]:
        """`findings` from the payments as offered and at cost. Their periods begin at the time `start`."""
        impacts = {unit: next(self._impacts(unit, high, low, period, start), "") for unit in suspects}
        parts = {unit: part if part.startswith(STATED) else f"{part} price" for unit, part in suspects.items()}
        return {
            unit: f"mitigated: its {parts[unit]} fails the conduct test, and {impact}"
            for unit, impact in impacts.items()
            if impact
        }

    def _impacts(self, unit: int, high: Payments, low: Payments, period: float, start: float) -> Iterator[str]:
        allowed = np.maximum(np.minimum(self.impact.share * np.abs(low.price[unit]), self.impact.price), CENT)
        rise = high.price[unit] - low.price[unit]
        hour = int(np.argmax(rise - allowed))
        if rise[hour] > allowed[hour] + 1e-6:
            when = clock(start + hour * period)
            yield f"the price at its bus rises by {rise[hour]:,.2f} {self.currency}/MWh in {when}"
        more = high.make_whole[unit] - low.make_whole[unit]
        if more > max(allowed.mean() * high.energy[unit], CENT) + 1e-6:
            yield f"its make-whole rises by {more * period:,.2f} {self.currency}"


@dataclass(frozen=True, eq=False)
class RealTimeScreen:
    """The same tests in real time. There, a supplier is pivotal against those that can run in time."""

    mitigation: Mitigation
    parts: Mapping[int, str]
    references: Mapping[int, Offer]

    def findings(self, impact: Impact, start: float) -> dict[int, str]:
        suspects = {unit: self.parts[unit] for unit in impact.units}
        found = self.mitigation.reasons(suspects, impact.as_offered, impact.at_cost, impact.period_hours, start)
        if not (found and self.mitigation.pivotal_only and impact.auction):
            return found
        auction = impact.auction()
        pivotal = _pivotal(ResidualSupply.in_time(auction), auction, auction.hours)
        return {unit: reason for unit, reason in found.items() if unit in pivotal}


def _pivotal(supply: ResidualSupply, auction: Auction, periods: int) -> set[int]:
    held = portfolios(auction.offers).values()
    return {unit for units in held if supply.index(units)[:periods].min() < 1 for unit in units}


def _payments(cleared: Cleared) -> Payments:
    auction, schedule = cleared.auction, cleared.schedule
    prices = Tlmp().price(auction.as_priced(), schedule)
    energy = np.maximum(schedule.plans.output, 0.0).sum(axis=1)
    return Payments(prices.energy[auction.offer_buses], settle(auction, schedule, prices).make_whole, energy)
