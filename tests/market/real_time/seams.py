"""Random small markets with every kind of resource, for the laws that hold wherever an auction is cut."""

from dataclasses import replace
from math import inf

import numpy as np

from market.auction import Auction
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import InitialState, Tier
from tests.fleets import (
    enriched,
    random_bids,
    random_network,
    random_products,
    random_reserves,
    random_storage,
    thermal,
)

ALL_RULES = ["tlmp", "elmp", "ir", "ch", "aic", "amortised", "min_make_whole"]


def without_ramps(seed, hours, *, convex=False, day_hours=24):
    """No ramp or minimum time binds. If `convex`, nothing has a fixed cost, a minimum or a negative price."""
    rng = np.random.default_rng([seed, 7])
    network = random_network(rng, int(rng.choice([1, 1, 3])))
    if convex:  # a loop that is congested can drive a price below zero
        network = replace(network, lines=network.lines[:2], dc_lines=())
    products = tuple(p for p in random_products(rng, hours, 4) if not p.shares_ramp)[: rng.integers(0, 3)]
    products = tuple(p for p in products if p.is_up or not convex)

    def at_a_bus():
        return {"bus": str(rng.choice(network.buses)), "reserves": random_reserves(rng, products)}

    units = [_unit(rng, f"G{number}", hours, convex, **at_a_bus()) for number in range(4)]
    units[0] = replace(units[0], max_daily_mwh=0.4 * min(hours, day_hours) * units[0].capacity, day_hours=day_hours)
    wind = RenewableOffer(
        name="wind",
        maximum=rng.uniform(0, 50, hours).round(1),
        price=rng.choice([0, 0 if convex else -20]),
        **at_a_bus(),
    )
    river = RenewableOffer(
        name="river", maximum=np.full(hours, 15.0), max_daily_mwh=25.0, day_hours=day_hours, **at_a_bus()
    )
    backstop = thermal("backstop", hours, mw=[0, 200], cost=[0, 200 * 95], must_run=True, **at_a_bus())
    backstop = replace(backstop, reserves=random_reserves(rng, products, 1.0))
    stores = [_store(rng, name, hours, products, convex, network) for name in ("battery", "lake")]
    bids = random_bids(rng, hours, network.buses)[: 1 if convex else 2]
    if not convex:
        bids = bids[0], replace(bids[1], new_block=np.arange(hours) % day_hours == 0)
    demand = np.outer(rng.dirichlet(np.ones(len(network.buses))), rng.uniform(20, 150, hours)).round(2)
    offers = (*units, wind, river, backstop, *stores, *bids)
    return Auction(offers=offers, demand=demand, reserves=products, network=network)


def _unit(rng, name, hours, convex, **fields):
    least, fixed = (0, 0) if convex else (rng.choice([0, 10, 20]), rng.choice([0, 80]))
    widths, slopes = rng.integers(5, 20, 2), np.sort(rng.choice([15.0, 20, 30, 45, 60], 2))
    return thermal(
        name,
        hours,
        mw=least + np.cumsum([0, *widths]),
        cost=fixed + least * slopes[0] + np.cumsum([0, *widths * slopes]),
        startup_costs=(Tier(1, 0 if convex else rng.choice([0, 150, 600])),),
        shutdown_costs=(Tier(1, 0 if convex else rng.choice([0, 0, 200])),),
        initial=InitialState(on=bool(rng.random() < 0.5), is_cleared=True),
        notice_hours=rng.choice([0, 0, 1, inf]),
        **fields,
    )


def _store(rng, name, hours, products, convex, network):
    store = replace(random_storage(rng, hours, products, str(rng.choice(network.buses))), name=name)
    store = enriched(rng, store, products) if name == "lake" else store
    if convex:
        return replace(store, minimum_level=0.0, final_minimum=0.0, cyclic=False)
    return store
