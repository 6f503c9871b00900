import numpy as np
import pytest

from scenarios.study import Study
from scenarios.study_plan import plan_study
from scenarios.variability.conditions import Conditions
from scenarios.variability.draws import Draws, Stream
from tests.systems import series_rows, write_system

UNITS = """name,technology,min_mw,max_mw,marginal_cost,startup_cost,non_fuel_cost,must_run
gas,Gas,10,200,30,100,4,
wind,Wind,,100,0,,,
roof,Solar,,40,0,,,true
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rows = [
        f"{t:%Y-%m-%d %H:%M},{100 + t.day},50,{20 * (6 <= t.hour < 18)}\n" for t, *_ in series_rows(30, "2020-06-01")
    ]
    return write_system(tmp_path_factory.mktemp("system"), units=UNITS, series="time,load,wind,roof\n" + "".join(rows))


def auctions(folder, days=1, seed=1, **scenarios):
    """By scenario and day."""
    plan = plan_study(Study(system=str(folder), days=days, seed=seed, scenarios=scenarios))
    system = plan.needed_system()
    return {s.name: [Conditions(plan.study, system, s).auction(day, {}) for day in plan.days] for s in plan.scenarios}


def test_errors_have_the_stated_spread_and_correlations():
    days = np.array([[Draws(1, n).errors(Stream.WIND, d, 24, 3, 0.8, 0.4) for d in (700, 701)] for n in range(1500)])
    series = np.concatenate([days[:, 0], days[:, 1]], axis=2)

    def correlation(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1]

    assert (series.mean(), series.std()) == pytest.approx((0, 1), abs=0.02)
    assert correlation(series[..., :-1], series[..., 1:]) == pytest.approx(0.8, abs=0.01)
    assert correlation(series[..., :-5], series[..., 5:]) == pytest.approx(0.8**5, abs=0.02)
    assert correlation(series[..., 23], series[..., 24]) == pytest.approx(0.8, abs=0.02)
    assert correlation(series[:, 0], series[:, 2]) == pytest.approx(0.4, abs=0.02)
    assert correlation(series[1:], series[:-1]) == pytest.approx(0, abs=0.02)


def test_errors_reach_the_auction_in_the_right_units_and_within_physical_limits(folder):
    drawn = [day for (day,) in auctions(folder, samples=150, wind_error=0.1, solar_error=0.5, load_error=0.03).values()]
    wind, roof = (np.array([auction.offers[at].maximum[:24] for auction in drawn]) for at in (1, 2))
    assert wind.std() == pytest.approx(0.1 * 100, rel=0.08)
    assert np.std([auction.demand[0, :24] for auction in drawn]) == pytest.approx(0.03 * 101, rel=0.08)
    assert (roof.min(), roof.max(), roof[:, :6].max(), roof[:, 18:].max()) == (0, 40, 0, 0)
    assert all(np.array_equal(auction.offers[2].minimum, auction.offers[2].maximum) for auction in drawn)


def test_the_look_ahead_sees_tomorrows_draws(folder):
    today, tomorrow = auctions(folder, 2, wind_error=0.2, load_error=0.02, weather_days=True)["sample=0"]
    assert np.array_equal(today.offers[1].maximum[24:], tomorrow.offers[1].maximum[:12])
    assert np.array_equal(today.demand[:, 24:], tomorrow.demand[:, :12])


def test_draws_are_the_same_at_every_point_of_a_sweep_and_in_a_longer_study(folder):
    short = auctions(folder, wind_error=0.2)["sample=0"][0].offers[1].maximum
    swept = auctions(folder, 3, samples=2, wind_error=0.2, sweep={"wind_scale": [1, 2], "gap": [0.01]})
    assert list(swept) == [f"gap=0.01,wind_scale={scale},sample={n}" for n in (0, 1) for scale in (1.0, 2.0)]
    first, doubled, other_sample, _ = (days[0].offers[1].maximum for days in swept.values())
    assert np.array_equal(first, short) and np.array_equal(doubled, 2 * short)
    assert not np.allclose(other_sample, short)
    assert not np.allclose(auctions(folder, seed=2, wind_error=0.2)["sample=0"][0].offers[1].maximum, short)


def test_scales_by_hand(folder):
    ((auction,),) = auctions(folder, renewable_scale=2, solar_scale=1.5, load_scale=0.5, fuel_price_scale=3).values()
    gas, wind, roof = auction.offers
    assert (wind.maximum[12], roof.maximum[12], roof.minimum[12], auction.demand[0, 0]) == (100, 60, 20, 50.5)
    assert (gas.slopes[0, 0], gas.startup_costs[0].cost) == (4 + 3 * 26, 300)


def test_weather_days_are_whole_and_from_the_same_season(folder):
    loads = [days[0].demand[0, :24] for days in auctions(folder, samples=60, weather_days=True, season_days=4).values()]
    assert all(np.ptp(load) == 0 for load in loads)
    assert {load[0] - 100 for load in loads} == {1, 2, 3, 4, 5}
    assert {Draws(1, n).weather_day(1000, 1000, 366, 2) for n in range(60)} == {364, 365, 0, 1, 2}


def test_outages_take_their_share_of_days_and_count_down():
    rate, repair = np.tile([0.1, 0.3, 0.0], 300), np.tile([24.0, 96.0, 48.0], 300)
    out = np.array([Draws(1, 0).days_out(day, rate, repair) for day in range(500, 560)])
    assert (out > 0).reshape(-1, 3).mean(axis=0) == pytest.approx([0.1, 0.3, 0], abs=0.02)
    assert (out[1:] >= out[:-1] - 1).all()
    assert out[:, 0::3].max() == 1 and out[:, 1::3].max() > 4


def test_an_outage_makes_a_unit_unavailable_for_whole_days(folder):
    (days,) = auctions(folder, 20, forced_outages=True, outage_rate=0.5).values()
    assert {day.offers[0].unavailable[:24].sum() for day in days} == {0, 24}
