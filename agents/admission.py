"""Which offers enter the auction: those that can be delivered and pass the offer rules, or else cost-based ones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from agents.auctioneer import Auctioneer
from agents.cleared import Balanced, Cleared
from agents.market_power.offer_rules import inadmissible
from market.auction import Auction
from market.real_time.actuals import Actuals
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

    def objection(self, offer: Offer, unit: int, cost_based: Auction, *, is_sound: bool = False) -> str:
        """Why the offer for this unit is rejected; empty if it is not."""
        truth = cost_based.offers[unit]
        fault = "" if is_sound else inadmissible(offer, truth, cost_based.penalties.unserved)
        return fault or self.design.monitor.objection(offer, truth)

    def admit(self, offers: Sequence[Offer], cost_based: Auction, sound: Collection[int] = ()) -> Admission:
        """`sound` are the units whose offers are known to keep to their true limits."""
        if len(offers) != len(cost_based.offers):
            raise ValueError("give one offer for each unit")
        objections = (self.objection(own, unit, cost_based, is_sound=unit in sound) for unit, own in enumerate(offers))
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

    def run_real_time(self, cleared: Cleared, actuals: Actuals, cost_based: Auction | None = None) -> Balanced:
        if cost_based and cleared.whole:
            actuals = actuals.under_offers(cleared.whole[0], cost_based)
        return super().run_real_time(cleared, actuals, cost_based)


def _at_cost(offers: Sequence[Offer], cost_based: Auction, units: Collection[int]) -> Auction:
    chosen = tuple(cost_based.offers[unit] if unit in units else offer for unit, offer in enumerate(offers))
    return replace(cost_based, offers=chosen)
