from dataclasses import replace
from math import inf

import numpy as np
import pytest

import sim
from market.base.periods import resampled
from market.errors import InputError
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from scenarios.readers.case_file import write_case
from tests.fleets import one_bus, real_market, unit


def test_quarter_hours_with_a_ramp():
    slow = unit("A", 0, 120, 20, hours=4, must_run=True, ramp_up=120, ramp_down=120, initial=InitialState(True, 9, 40))
    cleared = sim.clear(
        one_bus([40, 40, 100, 90], slow, unit("B", 0, 100, 50, hours=4), period_minutes=15), ["tlmp", "ch"]
    )
    assert cleared.schedule.plans.output[0] == pytest.approx([40, 40, 70, 90])
    assert (cleared.schedule.cost, cleared.settlements["ch"].dual_value) == pytest.approx((1575, 1575))
    assert cleared.prices["tlmp"].energy[0] == pytest.approx([20, -10, 50, 20])
    assert cleared.settlements["tlmp"].load_payment == pytest.approx((800 - 400 + 5000 + 1800) / 4)


def test_series_are_averaged_and_held():
    assert resampled(np.array([3.0, 6, 9]), 20, 30).tolist() == [(2 * 3 + 6) / 3, (6 + 2 * 9) / 3]
    assert resampled(np.array([inf, 5, inf, inf]), 30, 60).tolist() == [5, inf]
    assert resampled(np.array([False, True]), 30, 60).tolist() == [True]
    assert resampled(np.array([True, True]), 60, 30, is_edge=True).tolist() == [True, False, True, False]


@pytest.mark.parametrize("seed", range(20))
def test_an_hourly_case_costs_the_same_at_quarter_hours_with_its_statuses_held(seed):
    """Without what acts within an hour: ramps, start and stop limits, losses, and a store's reserve."""
    auction = real_market(seed, buses=3, hours=4, bids=True)
    no_limits = dict.fromkeys(("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"), inf)
    plain = {
        ThermalOffer: no_limits,
        StorageOffer: {"loss_per_hour": 0.0, "reserves": (), "charge_efficiency": 1, "discharge_efficiency": 1},
    }
    auction = replace(auction, offers=tuple(replace(offer, **plain.get(type(offer), {})) for offer in auction.offers))
    auction = replace(
        auction,
        offers=tuple(replace(o, min_down=np.ceil(o.min_down)) if o.kind == "thermal" else o for o in auction.offers),
    )
    hourly = sim.clear(auction, ["tlmp"], gap=0)
    held = tuple(offer.held_to(on) for offer, on in zip(hourly.auction.offers, hourly.schedule.plans.on, strict=True))
    quarters = sim.clear(replace(hourly.auction, offers=held).in_periods(15), ["tlmp"], gap=0)
    assert quarters.schedule.cost == pytest.approx(hourly.schedule.cost, abs=1e-3)


def test_times_and_energies_keep_their_units_in_longer_periods(tmp_path):
    """Periods of 2 hours: the warm-up takes the first, and 3 hours of minimum up time take two more."""
    warm = unit("warm", 10, 50, 10, hours=4, min_up=3, warmup=(WarmUpHour(4, 30),) * 2, startup_costs=(Tier(1, 70),))
    store = StorageOffer(name="store", discharge_limit=[9.0] * 4, charge_limit=0, energy_limit=8, initial_level=8)
    auction = one_bus([20, 40, 10, 0], warm, store, unit("gas", 0, 99, 50, hours=4), period_minutes=120)
    write_case(auction.in_periods(), tmp_path / "as cleared.json")
    for case in (auction, tmp_path / "as cleared.json"):
        assert sim.clear(case, ["ch"]).schedule.cost == pytest.approx(70 + 2 * 30 + 2 * 500 + (2 * 16 - 8) * 50)
    assert sim.price(auction).hull.lower == pytest.approx(sim.clear(auction, ["ch"]).settlements["ch"].dual_value)


@pytest.mark.parametrize("minutes", [0, 7, 90, 1500])
def test_a_period_must_fit_the_hour(minutes):
    with pytest.raises(InputError, match=f"period_minutes is {minutes}"):
        one_bus([1], unit("A", 0, 9, 1), period_minutes=minutes)


@pytest.mark.parametrize(
    ("offer", "fault"),
    [
        (
            unit("A", 0, 9, 1, hours=4, min_down=2, initial=InitialState(False, 1), must_run=[0, 0, 1, 1]),
            r"must_run falls inside the minimum down time \D*$",
        ),
        (
            StorageOffer(name="A", discharge_limit=[4.0] * 4, charge_limit=4, energy_limit=10, final_minimum=5),
            "it can only end 0.0% to 40.0% full",
        ),
        (
            unit("A", 0, 9, 1, hours=4, initial=InitialState(True, 9), keeps_status=True, held_off=[0, 0, 0, 1]),
            "no schedule meets .* in hour 0.75",
        ),
    ],
)
def test_a_fault_does_not_give_quarter_hours_as_hours(offer, fault):
    with pytest.raises(InputError, match=fault):
        sim.clear(one_bus([1] * 4, offer, period_minutes=15))


def test_what_a_unit_can_do_in_time_is_judged_at_the_period_s_length():
    def quarter_hours(most_mwh):
        steady = unit("A", 5, 10, 20, hours=4, must_run=True, max_daily_mwh=most_mwh)
        return one_bus([5] * 4, steady, period_minutes=15)

    def two_hour_periods(final_mwh):
        limits = {"discharge_limit": [4.0] * 2, "charge_limit": [4.0] * 2, "energy_limit": 20}
        store = StorageOffer(name="S", **limits, final_minimum=final_mwh)
        return one_bus([0, 0], unit("A", 0, 10, 20, hours=2), store, period_minutes=120)

    assert sim.clear(quarter_hours(6), []).schedule.cost == pytest.approx(5 * 20)
    assert sim.clear(two_hour_periods(12), []).schedule.cost == pytest.approx(12 * 20)
    with pytest.raises(InputError, match=r"unit 'A': max_daily_mwh is only 80\.00%"):
        quarter_hours(4)
    with pytest.raises(InputError, match=r"unit 'S': final_minimum .* to 80\.0% full"):
        two_hour_periods(17)
