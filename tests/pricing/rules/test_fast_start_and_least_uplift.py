from dataclasses import replace

import numpy as np
import pytest

import sim
from market.resources.bids.demand_bid import DemandBid
from market.resources.thermal.unit import InitialState, Tier
from tests.fleets import one_bus, real_market, unit


def with_peaker(load, no_load=0, minutes=60, **fields):
    peaker = unit(
        "peaker", 10, 50, 60, no_load, len(load), **{"startup_costs": (Tier(1, 300),), "fast_start": True} | fields
    )
    return one_bus(
        load, unit("base", 0, 100, 20, hours=len(load), initial=InitialState(on=True)), peaker, period_minutes=minutes
    )


@pytest.mark.parametrize(
    ("auction", "prices"),
    [
        (with_peaker([105]), [60 + 300 / 50]),
        (with_peaker([105] * 3, no_load=100, min_up=2), [62 + 300 / 100, 62 + 300 / 100, 62]),
        (with_peaker([105] * 3, minutes=30), [66, 66, 60]),
        (
            with_peaker(
                [105] * 2, min_up=2, initial=InitialState(True, 1, rested=5), startup_costs=(Tier(1, 300), Tier(4, 900))
            ),
            [69, 60],
        ),
        (with_peaker([105], fast_start=False), [20]),
        (with_peaker([105], must_run=True), [20]),
    ],
)
def test_amortised(auction, prices):
    assert sim.clear(auction, ["amortised"]).prices["amortised"].energy[0] == pytest.approx(prices)


def test_min_make_whole_on_bichler_knoerr_and_maldonado():
    cleared = sim.clear("example:minimum-run", ["min_make_whole"])
    assert cleared.prices["min_make_whole"].energy[0] == pytest.approx([9, 3, 5])
    assert cleared.settlements["min_make_whole"].make_whole.sum() == pytest.approx(0, abs=1e-6)


def test_a_bid_that_is_served_caps_how_far_the_price_can_rise():
    """The unit needs 30 $/MWh for its 10 MWh. Above 25, only the bid's 8 MWh lose, so 30 leaves the least."""
    bid = DemandBid(name="bid", quantity=[[8]], price=[[25]])
    cleared = sim.clear(one_bus([2], unit("G", 10, 20, 20, 100), bid), ["min_make_whole"])
    assert cleared.settlements["min_make_whole"].make_whole == pytest.approx([0, 8 * 5], abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_min_make_whole_leaves_no_deficit_and_no_more_make_whole_than_tlmp(seed):
    auction = real_market(seed, hours=3, bids=seed % 2 == 0)
    auction = replace(
        auction, offers=tuple(replace(o, fast_start=True) if o.kind == "thermal" else o for o in auction.offers)
    )
    cleared = sim.clear(auction, ["tlmp", "min_make_whole", "amortised"], gap=0)
    marginal, least, _ = cleared.settlements.values()
    assert least.make_whole.sum() <= marginal.make_whole.sum() + 1e-4
    assert (least.network_shortfall, least.excess_reserve_cost) == pytest.approx((0, 0), abs=1e-3)
    if marginal.make_whole.sum() < 1e-9:
        assert np.allclose(cleared.prices["min_make_whole"].energy, cleared.prices["tlmp"].energy, atol=1e-4)
