"""How the ISO clears an auction."""

from dataclasses import replace
from math import inf
from time import perf_counter

from market.auction import Auction
from market.audit import audit
from market.clearing.alternatives import alternatives
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.programs.dispatch_only import dispatch_only
from market.resources.energy.carrier import carries_energy
from market.schedule import Schedule
from pricing.hull.hint import clearing_hint
from pricing.rules.tlmp import Tlmp


def clear_auction(auction: Auction, options: ClearingOptions | None = None) -> Schedule:
    """An audited schedule with its bound. Without a time limit, the same auction gives the same schedule."""
    options, hint, began = options or ClearingOptions(), None, perf_counter()
    if options.clearing == "hull":
        if schedule := dispatch_only(auction, (options.time_limit or inf) / 2):
            audit(auction, schedule)
            return schedule
        hint = clearing_hint(auction, options)
    if options.time_limit:
        left = max(options.time_limit - (perf_counter() - began), 1e-9)
        options = options.model_copy(update={"time_limit": left})
    schedule = clear(auction, options, hint)
    audit(auction, schedule)
    return schedule


def alternative_schedules(
    auction: Auction, schedule: Schedule, options: ClearingOptions, count: int, settled_hours: int
) -> list[Schedule]:
    """Up to `count` other schedules within the gap, audited."""
    found = alternatives(auction, schedule, options, count, settled_hours)
    for other in found:
        audit(auction, other)
    return found


def with_marginal_prices(auction: Auction, schedule: Schedule) -> Schedule:
    """If energy is carried, its value needs the cost of one more MWh, and not just any duals of the dispatch."""
    if not any(map(carries_energy, auction.offers)):
        return schedule
    return replace(schedule, marginal_prices=Tlmp().price(auction, schedule))
