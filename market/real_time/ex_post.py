"""The day as run as one auction, in which every status is open again."""

from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.audit import audit
from market.real_time.as_run import AsRun
from market.resources.energy.carrier import carries_energy
from market.resources.rows import plans_of
from market.schedule import Schedule, build_schedule


def ex_post_auction(as_run: AsRun) -> tuple[Auction, Schedule]:
    """It has the actual load, weather and outages, and the offers that stood at the day's end."""
    forecaster, run, intervals = as_run.forecaster, as_run.schedule, np.arange(as_run.auction.hours)
    available, offers = forecaster.actuals.available.copy(), []
    available[forecaster.renewables] = np.inf
    for unit, whole in enumerate(as_run.final_offers):
        offer = whole.take(intervals)
        offer = offer.closing_with(offer.closing_value) if carries_energy(offer) else offer
        offers.append(offer.limited_to(available[unit]) if np.isfinite(available[unit]).any() else offer)
    auction = forecaster.auction(0, offers, forecaster.hindsight())
    offers = [
        offer.giving_way_to(plan, auction.products) if any(offer.audit(plan, auction.products)) else offer
        for offer, plan in zip(auction.offers, run.plans, strict=True)
    ]
    auction = replace(auction, offers=tuple(offers), is_sound=True).as_priced()
    plans = plans_of(offers, run.plans.on, run.plans.output, run.plans.reserve, auction.products)
    schedule = build_schedule(auction, plans, run.unserved, run.surplus, run.dc_flows)
    audit(auction, schedule)
    return auction, schedule
