"""How the ISO clears an auction."""

from dataclasses import dataclass, replace
from math import isfinite

from market.auction import Auction
from market.audit import audit
from market.clearing.alternatives import alternatives
from market.clearing.book.pool import Pool, pooled
from market.clearing.options import ClearingOptions
from market.errors import MarketError
from market.real_time.as_run import AsRun
from market.resources.rows import plans_of
from market.response import Fleet
from market.schedule import Schedule, build_schedule
from pricing.clearing import clear_auction
from pricing.rule import PricingRule
from pricing.rules.tlmp import Tlmp

UNDONE = "real time: it dispatches at least offered cost, so it may undo what the rule's own clearing chose"
RESTARTED = "real time: it starts units that the rule's own clearing left off, and makes them whole"


@dataclass(frozen=True)
class OwnClearing:
    """A rule's way to clear. The rule may have cleared other offers, so its schedule is costed anew and audited."""

    rule: PricingRule
    settled_periods: int | None = None
    least_cost: Schedule | None = None
    """Of the auction that it will be given, if that is known already."""

    def __call__(self, auction: Auction, options: ClearingOptions) -> Schedule:
        periods = self.settled_periods or auction.hours
        found = self.rule.clear_day(
            auction, options, periods, lambda: self.least_cost or clear_auction(auction, options)
        )
        if not isinstance(found, Schedule) or found.plans.output.shape != (len(auction.offers), auction.hours):
            raise MarketError(
                "clear must return a Schedule with a plan for each of the auction's resources and periods"
            )
        own = found.plans
        plans = plans_of(auction.offers, own.on, own.output, own.reserve, auction.products, own.ratios)
        schedule = build_schedule(auction, plans, found.unserved, found.surplus, found.dc_flows)
        audit(auction, schedule)
        marginal = Tlmp().price(auction, schedule)
        bound = schedule.cost - (found.cost - found.bound)
        bound = bound if isfinite(bound) else Fleet(auction).respond(marginal).dual_value
        schedule = replace(schedule, hull_prices=found.hull_prices, stake=found.stake, premium=found.premium)
        return replace(schedule, bound=min(bound, schedule.cost), marginal_prices=marginal)

    def undone(self, day_ahead: Schedule, as_run: AsRun) -> list[str]:
        """A warning, if real time may have undone the rule's choice.

        A rule that only chooses statuses keeps them, but for the units that real time starts. Those start as they
        would in a balancing market, and their make-whole counts against the rule.
        """
        if not self.rule.dispatches_at_least_cost:
            return [UNDONE]
        auction = as_run.auction
        is_started = auction.has_commitment & as_run.schedule.plans.on.any(axis=1) & ~day_ahead.plans.on.any(axis=1)
        return [RESTARTED] if day_ahead.premium > 0 and is_started.any() else []


def alternative_schedules(
    auction: Auction, schedule: Schedule, options: ClearingOptions, count: int, settled_hours: int
) -> list[Schedule]:
    """Up to `count` other schedules within the gap, audited."""
    if schedule.stake:
        options = options.scaled(min(schedule.stake / max(abs(schedule.cost), 1.0), 1.0))
    found = alternatives(*pooled(auction, schedule), options, count, settled_hours)
    if pool := Pool.of(auction):
        found = [replace(pool.spread(other), stake=schedule.stake) for other in found]
    for other in found:
        audit(auction, other)
    return found
