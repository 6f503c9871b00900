"""Which offers enter the auction: those that pass the offer rules, and cost-based ones in place of the others."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from agents.auctioneer import Auctioneer
from agents.cleared import Cleared
from market.auction import Auction
from market.resources.offer import Offer


@dataclass(frozen=True, eq=False)
class Admission:
    auction: Auction
    """With offers as the ISO accepted or replaced them."""
    rejections: tuple[str, ...]
    """By unit, the reason; empty for an accepted offer."""
    cleared: Cleared | None = None
    """Without prices, if mitigation has had to clear this very auction."""


class ScreeningAuctioneer(Auctioneer):
    """It sees offers alone. True costs go no further than its offer rules."""

    def admit(self, offers: Sequence[Offer], cost_based: Auction) -> Admission:
        pairs = zip(offers, cost_based.offers, strict=True)
        objections = (self.design.monitor.objection(offer, reference) for offer, reference in pairs)
        reasons = {unit: why for unit, why in enumerate(objections) if why}
        auction, cleared = _at_cost(offers, cost_based, reasons), None
        mitigation = self.design.mitigation
        if mitigation and (suspects := mitigation.suspects(auction, cost_based, self.design.settled_hours)):
            set_back = _at_cost(auction.offers, cost_based, suspects)
            as_offered, at_cost = self.clear(auction), self.clear(set_back)
            found = mitigation.findings(suspects, as_offered, at_cost)
            auction, reasons = _at_cost(auction.offers, cost_based, found), reasons | found
            if len(found) == len(suspects):
                cleared = at_cost
            elif not found:
                cleared = as_offered
        return Admission(auction, tuple(reasons.get(unit, "") for unit in range(len(offers))), cleared)

    def hold_admitted(self, admission: Admission) -> Cleared:
        return self.priced(admission.cleared) if admission.cleared else self.hold(admission.auction)


def _at_cost(offers: Sequence[Offer], cost_based: Auction, units: Collection[int]) -> Auction:
    chosen = tuple(cost_based.offers[unit] if unit in units else offer for unit, offer in enumerate(offers))
    return replace(cost_based, offers=chosen)
