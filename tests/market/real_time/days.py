"""Small real-time days, without a study."""

from dataclasses import replace

import numpy as np

from agents.auctioneer import Auctioneer, MarketDesign
from market.clearing.options import ClearingOptions
from market.real_time.actuals import Actuals
from market.real_time.options import RealTimeOptions
from market.resources.renewable import RenewableOffer
from pricing.rule import RULES
from tests.fleets import real_market

DAY = 4
"""The hours of a day in the tests of laws."""


def as_forecast(auction, minutes, hours, persistence=0.9):
    """Actuals for the first hours, as the day-ahead auction has them."""
    fine = auction.in_periods().in_periods(minutes)
    most = np.array([o.maximum if isinstance(o, RenewableOffer) else np.full(fine.hours, np.inf) for o in fine.offers])
    today = slice(hours * 60 // minutes)
    return Actuals(
        demand=fine.demand[:, today].copy(),
        requirements=fine.requirements[:, today].copy(),
        available=most[:, today].copy(),
        is_out=np.zeros(most.shape, dtype=bool)[:, today],
        ceiling=most + 10,
        must_take=np.zeros(len(most)),
        persistence=persistence,
    )


def auctioneer(auction, rules, hours, uplift="make_whole", **options):
    design = MarketDesign(
        rules={name: RULES.create(name) for name in rules},
        clearing=ClearingOptions(gap=0.0),
        settled_hours=hours * 60 // auction.period_minutes,
        uplift=uplift,
        real_time=RealTimeOptions(**options),
    )
    return Auctioneer(design)


def day_ahead(auction, rules):
    return Auctioneer(replace(auctioneer(auction, rules, DAY).design, real_time=None)).hold(auction)


def both_markets(auction, actuals, rules, **options):
    iso = auctioneer(auction, rules, actuals.demand.shape[1] * options["interval_minutes"] // 60, **options)
    cleared = iso.hold(auction)
    return cleared, iso.run_real_time(cleared, actuals)


def random_day(seed, hours=3, rationed=False):
    """An auction with every feature and a look-ahead, actuals with errors, derates and trips, and the options.

    Thermal units have daily energy limits only if `rationed`, since those make hull prices slow.
    """
    rng = np.random.default_rng([seed, 2])
    auction = real_market(
        seed, buses=int(rng.choice([1, 3])), units=4, hours=hours + int(rng.choice([0, 2])), bids=seed % 3 == 0
    )
    units = [replace(offer, notice_hours=rng.choice([0, 0, 1, np.inf])) for offer in auction.offers[:4]]
    if not rationed:
        units = [replace(offer, max_daily_mwh=np.inf) for offer in units]
    auction = replace(auction, offers=(*units, *auction.offers[4:]))
    auction = auction.in_periods(int(rng.choice([60, 60, 30]))).reconciled()
    minutes = int(rng.choice([m for m in (60, 30, 15, 10) if auction.period_minutes % m == 0]))
    actuals = as_forecast(auction, minutes, hours)
    intervals = actuals.demand.shape[1]
    actuals.demand[:] *= rng.uniform(0.7, 1.5, intervals)
    actuals.requirements[:] *= rng.uniform(0.8, 1.2, actuals.requirements.shape)
    actuals.available[4] *= rng.uniform(0.3, 1.2, intervals)
    for unit in (0, 1, 5):
        first, end = np.sort(rng.integers(0, intervals + 2, 2))
        actuals.available[unit, first:end] = rng.choice([np.inf, 0, 0.6 * auction.offers[unit].capacity])
    options = {"interval_minutes": minutes, "lookahead_minutes": int(rng.choice([0, 30, 90]))}
    return auction, actuals, options | {"commitment_hours": int(rng.choice([1, 3]))}
