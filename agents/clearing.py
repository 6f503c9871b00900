"""How the ISO clears an auction."""

from dataclasses import dataclass, replace
from math import isfinite

from market.auction import Auction
from market.audit import audit
from market.clearing.alternatives import alternatives
from market.clearing.options import ClearingOptions
from market.errors import MarketError
from market.resources.energy.carrier import carries_energy
from market.resources.rows import plans_of
from market.response import Fleet
from market.schedule import Schedule, build_schedule
from pricing.rule import PricingRule
from pricing.rules.tlmp import Tlmp


@dataclass(frozen=True)
class OwnClearing:
    """A rule's way to clear. The rule may have cleared other offers, so its schedule is costed anew and audited."""

    rule: PricingRule

    def __call__(self, auction: Auction, options: ClearingOptions) -> Schedule:
        found = self.rule.clear(auction, options)
        if not isinstance(found, Schedule) or found.plans.output.shape != (len(auction.offers), auction.hours):
            raise MarketError(
                "clear must return a Schedule with a plan for each of the auction's resources and periods"
            )
        plans = plans_of(auction.offers, found.plans.on, found.plans.output, found.plans.reserve, auction.products)
        schedule = build_schedule(auction, plans, found.unserved, found.surplus, found.dc_flows)
        audit(auction, schedule)
        marginal = Tlmp().price(auction, schedule)
        bound = schedule.cost - (found.cost - found.bound)
        bound = bound if isfinite(bound) else Fleet(auction).respond(marginal).dual_value
        return replace(
            schedule, bound=min(bound, schedule.cost), hull_prices=found.hull_prices, marginal_prices=marginal
        )


def alternative_schedules(
    auction: Auction, schedule: Schedule, options: ClearingOptions, count: int, settled_hours: int
) -> list[Schedule]:
    """Up to `count` other schedules within the gap, audited."""
    found = alternatives(auction, schedule, options, count, settled_hours)
    for other in found:
        audit(auction, other)
    return found


def with_marginal_prices(auction: Auction, schedule: Schedule) -> Schedule:
    """The value of carried energy and a daily constraint's toll need the cost of one more MWh, not just any duals."""
    if not (auction.constraints or any(map(carries_energy, auction.offers))):
        return schedule
    marginal, seen = Tlmp().price(auction, schedule), auction.as_priced()
    return replace(
        schedule, marginal_prices=marginal, visible_prices=None if seen is auction else Tlmp().price(seen, schedule)
    )
