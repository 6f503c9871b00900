"""Seeded random auctions with awkward features, small enough to enumerate."""

from dataclasses import replace
from math import inf

import numpy as np

from market.auction import Auction
from market.constraints.constraint import Constraint
from market.lines import DcLine, Interface, Line
from market.network import Network
from market.prices import Prices
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.bids.block_bid import BlockBid
from market.resources.bids.demand_bid import DemandBid
from market.resources.feasibility import is_possible
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from market.shortage import Penalties, Step

PRODUCTS = (("spin", "up", None), ("fast", "up", 10), ("slow", "up", 30), ("down", "down", 20), ("spin2", "up", None))


def thermal(name="G", hours=1, *, mw, cost, **fields):
    """A unit whose cost curve is the same in every hour."""
    return ThermalOffer(name=name, curve_mw=np.tile(mw, (hours, 1)), curve_cost=np.tile(cost, (hours, 1)), **fields)


def unit(name, low, high, price, no_load=0, hours=1, **fields):
    """A thermal unit with one price from its least MW to its most."""
    return thermal(name, hours, mw=[low, high], cost=[no_load + price * low, no_load + price * high], **fields)


def one_bus(demand, *offers, **fields):
    return Auction(offers=offers, demand=np.array([demand], dtype=float), **fields)


def near_tie():
    """Base gives 80 of 100 MW for 800. A gives the rest for 700 at a price of 30, B for 701 at 20, and C for 800.

    The hull price is B's mean cost at full output, 20 + 301 / 50 = 26.02.
    """
    peakers = {"A": (30, 100), "B": (20, 301), "C": (40, 0)}
    return one_bus(
        [100],
        thermal("base", mw=[0, 80], cost=[0, 800]),
        *(
            thermal(name, mw=[10, 50], cost=[10 * price, 50 * price], startup_costs=(Tier(1, start),))
            for name, (price, start) in peakers.items()
        ),
    )


def random_products(rng, hours, count):
    chosen = [PRODUCTS[i] for i in rng.permutation(len(PRODUCTS))[:count]]
    return tuple(ReserveProduct(name, rng.uniform(0, 12, hours).round(1), *rest) for name, *rest in chosen)


def random_reserves(rng, products, share=0.8):
    return tuple(
        ReserveOffer(p.name, rng.choice([0, 0, 1.5, 4]), rng.choice([inf, inf, inf, inf, 6.0]))
        for p in products
        if rng.random() < share
    )


def random_tiers(rng, scale):
    hours = np.cumsum(rng.integers(1, 4, rng.integers(1, 4)))
    costs = rng.uniform(0, scale, len(hours)).round()
    return tuple(map(Tier, hours.tolist(), np.sort(costs) if rng.random() < 0.7 else costs))


def random_thermal(rng, name, hours, products=(), bus="system"):
    """Draws until the offer is valid and has a schedule."""
    while True:
        offer = _draw_thermal(rng, name, hours, products, bus)
        if not offer.faults and is_possible(offer, hours):
            return offer


def with_outages(rng, offer):
    """Derates and outages that come without notice, and perhaps a lower output before a stop."""
    available = rng.choice([inf, inf, inf, 0, offer.minimum[0] + 1], offer.hours)
    lower = replace(offer, shutdown_output=max(0, offer.minimum.max() + rng.choice([-1, 0, 3, inf])))
    return lower.limited_to(available).reconciled()[0]


def _draw_thermal(rng, name, hours, products, bus):
    low = rng.choice([0, 10, 25])
    widths = rng.integers(1, 25, rng.integers(0, 4))
    mw = np.tile(low + np.append(0, np.cumsum(widths)), (hours, 1)).astype(float)
    slopes = np.tile(np.sort(rng.uniform(-3, 50, len(widths)).round(1)), (hours, 1))
    if rng.random() < 0.25:
        mw *= rng.uniform(0.8, 1.1, (hours, 1)).round(2)
        slopes += rng.uniform(-5, 5, (hours, 1)).round(1)
    cost = rng.uniform(0, 500) + np.cumsum(np.column_stack([np.zeros(hours), slopes * np.diff(mw)]), axis=1)
    on = rng.random() < 0.5
    output = None if rng.random() < 0.25 else on * round(rng.uniform(mw[0, 0], mw[0, -1]), 1)
    warmup = rng.choice([0, 0, 0, 1, 2])
    return ThermalOffer(
        name=name,
        bus=bus,
        curve_mw=mw,
        curve_cost=cost,
        ramp_up=rng.choice([3, 8, 15, inf]),
        ramp_down=rng.choice([3, 8, 15, inf]),
        startup_limit=low + rng.choice([0, 4, 20, inf]),
        shutdown_limit=low + rng.choice([0, 6, 20, inf]),
        min_up=rng.choice([1, 1, 2, 2.2, 4, 6, 30]),
        min_down=rng.choice([1, 1, 2, 3, 30]),
        startup_costs=random_tiers(rng, 600),
        shutdown_costs=random_tiers(rng, rng.choice([0, 200])),
        warmup=tuple(WarmUpHour(rng.choice([0, low / 2]), rng.integers(0, 150)) for _ in range(warmup)),
        initial=InitialState(bool(on), int(rng.choice([1, 2, 3, 5, 40])), output),
        must_run=rng.random() < 0.1 or rng.random(hours) < 0.03,
        unavailable=rng.random(hours) < 0.03,
        reserves=random_reserves(rng, products),
    )


def random_network(rng, buses):
    """A ring with a chord or a parallel line, and a DC line."""
    if buses == 1:
        return Network()
    names = tuple(f"bus{i}" for i in range(buses))
    ends = [(i, (i + 1) % buses) for i in range(buses)] + [rng.permutation(buses)[:2] for _ in range(2)]
    lines = [
        Line(f"line{i}", names[a], names[b], round(rng.uniform(0.05, 0.3), 2), rng.choice([8, 15, 30, inf]))
        for i, (a, b) in enumerate(ends[:-1])
    ]
    return Network(names, tuple(lines), (DcLine("dc", names[ends[-1][0]], names[ends[-1][1]], 5.0),))


def random_storage(rng, hours, products=(), bus="system"):
    return StorageOffer(
        name="battery",
        bus=bus,
        discharge_limit=np.full(hours, 12.0),
        charge_limit=10.0,
        energy_limit=20.0,
        charge_efficiency=rng.choice([0.8, 1.0]),
        discharge_efficiency=0.9,
        initial_level=rng.choice([5.0, 20.0]),
        final_minimum=rng.choice([0.0, 5.0]),
        discharge_price=rng.choice([0.0, 2.0]),
        reserves=random_reserves(rng, products, 0.4),
    )


def random_bids(rng, hours, buses=("system",)):
    steps, block = rng.integers(0, 10, (hours, 2)), rng.choice([0, 8, 14], hours)
    return (
        DemandBid(name="steps", bus=rng.choice(buses), quantity=steps, price=rng.uniform(5, 70, (hours, 2))),
        BlockBid(name="block", bus=rng.choice(buses), quantity=block, price=rng.uniform(15, 60)),
    )


def random_auction(seed, *, units=3, hours=None, products=None, buses=1, storage=False, bids=False):
    """Thermal units and a wind farm that may bid below zero; demand sometimes needs the slacks."""
    rng = np.random.default_rng(seed)
    hours = hours or int(rng.integers(1, 6))
    network = random_network(rng, buses)
    reserves = random_products(rng, hours, rng.integers(0, 3) if products is None else products)
    offers = [random_thermal(rng, f"G{i}", hours, reserves, rng.choice(network.buses)) for i in range(units)]
    wind = rng.uniform(0, 40, hours).round(1)
    offers.append(
        RenewableOffer(
            name="wind",
            bus=rng.choice(network.buses),
            maximum=wind,
            minimum=wind * rng.choice([0, 0.5]),
            price=rng.choice([0, -20]),
            reserves=tuple(ReserveOffer(product.name, 2.0, 5.0) for product in reserves),
        )
    )
    if storage:
        offers.append(random_storage(rng, hours, reserves, rng.choice(network.buses)))
    if bids:
        offers += random_bids(rng, hours, network.buses)
    total = rng.uniform(0.25, 0.7, hours) * sum(offer.capacity for offer in offers)
    demand = np.outer(rng.dirichlet(np.ones(buses)), total).round(1)
    penalties = Penalties() if rng.random() < 0.5 else Penalties(300, 200, 80, 150)
    return Auction(offers=tuple(offers), demand=demand, reserves=reserves, network=network, penalties=penalties)


def random_steps(rng, penalty):
    prices = np.sort(rng.uniform(0.02, 1, rng.integers(0, 3)) * min(penalty, 120)).round(1)
    return tuple(Step(price=price, **[{"share": 0.2}, {"mw": 1.5}][rng.integers(2)]) for price in prices)


def secured(rng, network, hours):
    """With outages, an interface, a phase shifter, and limits by direction and hour."""

    def limit(*choices):
        return rng.choice(choices, hours) if rng.random() < 0.3 else rng.choice(choices)

    def perhaps(value):
        return value if rng.random() < 0.5 else None

    lines = [
        replace(
            line,
            limit=limit(12, 20, 30, inf),
            reverse_limit=perhaps(limit(0, 10, 25, inf)),
            emergency_limit=perhaps(limit(18, 35, inf)),
            shift_mw=rng.choice([0, 0, 0, 9, -14]),
        )
        for line in network.lines
    ]
    weights = {lines[0].name: 1.0, lines[-1].name: rng.choice([-1, 0.5])}
    return replace(
        network,
        lines=tuple(lines),
        dc_lines=tuple(replace(line, limit=limit(2, 6), reverse_limit=perhaps(1.0)) for line in network.dc_lines),
        interfaces=(Interface("cut", weights, limit(8, 20), perhaps(limit(-1, 5, inf))),),
        contingencies="all" if rng.random() < 0.7 else (lines[1].name,),
    )


def nested(rng, products, penalty=80):
    """Each may have its own curve, and count toward later ones."""
    return tuple(
        replace(
            product,
            steps=random_steps(rng, penalty) if rng.random() < 0.4 else None,
            counts_toward=tuple(p.name for p in products[at + 1 :] if p.is_up == product.is_up and rng.random() < 0.6),
        )
        for at, product in enumerate(products)
    )


def enriched(rng, offer, products):
    """With offline reserve, a daily energy limit or water, as its kind allows."""
    if isinstance(offer, StorageOffer):
        is_cyclic = rng.random() < 0.3
        return replace(
            offer,
            charge_limit=rng.choice([10.0, 10.0, 0.0]),
            inflow=rng.choice([2.0, 3.0, 15.0], offer.hours) * rng.choice([0, 1, 1]),
            minimum_level=rng.choice([0.0, 3.0]),
            loss_per_hour=rng.choice([0, 0, 0.05]),
            end_value=0 if is_cyclic else rng.choice([0, 25]),
            initial_level=0 if is_cyclic else offer.initial_level,
            cyclic=is_cyclic,
            is_cleared=True,
        ).reconciled()[0]
    if isinstance(offer, ThermalOffer):
        upward = {product.name for product in products if product.is_up}
        limits = [rng.choice([0, 5, 12, inf]) if r.product in upward else 0 for r in offer.reserves]
        offer = replace(
            offer,
            reserves=tuple(replace(r, offline_limit=mw) for r, mw in zip(offer.reserves, limits, strict=True)),
            initial=replace(offer.initial, is_cleared=True),
        )
    if isinstance(offer, ThermalOffer | RenewableOffer) and rng.random() < 0.25:
        offer = replace(offer, max_daily_mwh=1.4 * offer.capacity, day_hours=int(rng.choice([2, 24])))
    return offer.reconciled()[0]


def real_market(seed, buses=4, **sizes):
    """A random auction with curves, nested and offline reserve, security and water, all at once."""
    rng, auction = (
        np.random.default_rng([seed, 1]),
        random_auction(seed, buses=buses, storage=True, products=3, **sizes),
    )
    flat = auction.penalties
    steps = {
        "reserve_steps": random_steps(rng, flat.reserve_shortfall),
        "overload_steps": random_steps(rng, flat.overload),
    }
    return replace(
        auction,
        offers=tuple(enriched(rng, offer, auction.reserves) for offer in auction.offers),
        reserves=nested(rng, auction.reserves),
        network=secured(rng, auction.network, auction.hours) if buses > 1 else auction.network,
        penalties=replace(flat, **steps),
    )


def with_couplers_and_own_prices(seed, auction):
    """Two lines lose their reactance, some limits get an overload price, and the DC line must carry something."""
    rng, network = np.random.default_rng([seed, 2]), auction.network

    def priced(row):
        return replace(row, overload_price=rng.choice([None, 4.0, 60.0]))

    lines = [replace(line, reactance=0.0, shift_mw=0.0, coupler=True) for line in network.lines[:2]]
    network = replace(
        network,
        lines=tuple(map(priced, (*lines, *network.lines[2:]))),
        interfaces=tuple(map(priced, network.interfaces)),
        dc_lines=tuple(replace(line, reverse_limit=-1.0) for line in network.dc_lines),
    )
    return replace(auction, network=network)


def constrained(seed, auction, unpriced=0.0):
    """With caps, duties and a daily limit near what the units can do, and losses and a price on the DC lines."""
    rng, network = np.random.default_rng([seed, 3]), auction.network
    committed = [offer.name for offer in auction.offers if isinstance(offer, ThermalOffer)]

    def drawn(name, per, has_output, has_status):
        outputs = rng.permutation(auction.names)[: 3 * has_output].tolist()
        output = {unit: rng.choice([1, 0.4, -0.5]) for unit in outputs}
        on = dict.fromkeys(rng.permutation(committed)[: 2 * has_status].tolist(), 8.0 if has_output else 1.0)
        middle = rng.uniform(0, 25, auction.hours).round(1) if has_output else rng.choice([0.0, 1.0, 2.0])
        middle = np.mean(middle) * auction.hours if per == "day" else middle
        bounds = [{"most": middle}, {"least": middle}, {"least": middle, "most": middle + 1}][rng.integers(3)]
        terms = {"output": output, "on": on, "penalty": rng.choice([30.0, 900.0]), "priced": rng.random() >= unpriced}
        return Constraint(name=name, per=per, **terms, **bounds)

    shapes = [("cap", "period", 1, 0), ("count", "period", 0, 1), ("mixed", "period", 1, 1), ("fuel", "day", 1, 1)]
    constraints = tuple(drawn(*shapes[at]) for at in rng.permutation(4)[: rng.integers(1, 4)])
    lossy = [replace(dc, efficiency=rng.choice([0.9, 0.7, 1]), price=rng.choice([0, 2.0])) for dc in network.dc_lines]
    cuts = [replace(cut, lines={**cut.lines, "dc": rng.choice([1, -0.5])}) for cut in network.interfaces]
    network = replace(network, dc_lines=tuple(lossy), interfaces=tuple(cuts))
    return replace(auction, network=network, constraints=constraints)


def random_prices(seed, auction):
    rng = np.random.default_rng(seed)
    hours, network = auction.hours, auction.network
    line = rng.choice([0, 0, 7.0, -4.0], (len(network.lines), hours)) * np.isfinite(network.limits)[:, None]
    reserve = rng.choice([0, 2, 9, 30], auction.requirements.shape) * rng.random(auction.requirements.shape)
    return Prices.of(auction, rng.uniform(-20, 90, hours), reserve, line)
