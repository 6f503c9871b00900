import shutil
from datetime import date

import numpy as np
import pytest

import sim
from market.errors import InputError
from scenarios.readers.formats import load_system
from scenarios.readers.rts.files import packaged_folder
from scenarios.starter import init_folder
from scenarios.study import Study, load_study
from sim import load_case
from tests.scenarios.small_studies import auctions
from tests.systems import assert_same_auction


@pytest.fixture(scope="module")
def rts():
    return load_system("rts-gmlc")


def units(system):
    return dict(zip(system.auction.names, system.auction.offers, strict=True))


def test_the_published_sizes(rts):
    network, thermal = rts.auction.network, [o for o in rts.auction.offers if o.kind == "thermal"]
    assert (len(network.buses), len(network.lines), network.dc_limits.tolist()) == (73, 120, [100])
    assert (len(thermal), sum(unit.capacity for unit in thermal)) == (73, 8076)
    assert (rts.first_day, rts.last_day, rts.has_initial_state) == (date(2020, 1, 1), date(2020, 12, 31), False)
    assert rts.auction.demand[:, 0].sum() == pytest.approx(3337, abs=0.5)
    assert len(rts.coordinates) == 73 and rts.coordinates["101"] == pytest.approx((-113.835642, 33.396103))
    assert "212_CSP_1" in rts.notes[0]


def test_costs_by_hand(rts):
    turbine, steam, battery = (units(rts)[name] for name in ("101_CT_1", "101_STEAM_3", "313_STORAGE_1"))
    assert turbine.curve_mw[0] == pytest.approx([8, 12, 16, 20])
    assert turbine.curve_cost[0] == pytest.approx([1085.78, 1477.23, 1869.52, 2298.06], abs=0.01)
    assert np.array(steam.startup_costs) == pytest.approx(
        np.array([(4, 7144.02), (10, 10276.95), (12, 11172.01)]), abs=0.01
    )
    assert (battery.energy_limit, battery.initial_level, battery.reserves) == (150, 75, ())
    assert battery.charge_efficiency * battery.discharge_efficiency == pytest.approx(0.85)


def test_units_and_series_agree_with_the_pglib_version(rts):
    ours, published = units(rts), load_case("pglib:rts_gmlc/2020-07-06")
    hours = rts.hours_from(date(2020, 7, 6), 24)
    assert rts.auction.demand[:, hours].sum(axis=0) == pytest.approx(published.demand[0], abs=0.01)
    for theirs in published.offers:
        if theirs.kind == "thermal":
            unit = ours[theirs.name]
            assert (unit.min_up, unit.min_down) == (theirs.min_up, theirs.min_down)
            points = 1 if "NUCLEAR" in unit.name else None  # pglib-uc replaces its incremental heat rates of zero
            assert unit.curve_cost[0, :points] == pytest.approx(theirs.curve_cost[0, :points], rel=1e-3)  # rounded MW
            assert np.array(unit.startup_costs) == pytest.approx(np.array(theirs.startup_costs), abs=0.01)
        elif "CSP" not in theirs.name:
            assert ours[theirs.name].maximum[hours] == pytest.approx(theirs.maximum, abs=0.01)
            assert ours[theirs.name].minimum[hours] == pytest.approx(theirs.minimum, abs=0.01)


def test_the_demo_has_the_network_and_zonal_spinning_reserve():
    (auction,) = auctions(load_study())
    assert (len(auction.network.buses), auction.hours) == (73, 36)
    assert list(auction.products) == ["Spin_Up_R1", "Spin_Up_R2", "Spin_Up_R3"]
    offered = {offer.name: [r.product for r in offer.reserves] for offer in auction.offers}
    assert (offered["221_CC_1"], offered["309_WIND_1"], offered["121_NUCLEAR_1"]) == (
        ["Spin_Up_R2"],
        ["Spin_Up_R3"],
        [],
    )


def test_one_bus_all_products_and_no_look_ahead_past_the_data():
    market = {"network": False, "reserves": ["spin", "reg", "Flex_*"]}
    (auction,) = auctions(Study(system="rts-gmlc", start=date(2020, 12, 31), market=market))
    assert (auction.network.buses, len(auction.products), auction.hours) == (("system",), 7, 24)
    assert (auction.products["Reg_Down"].direction, auction.products["Reg_Down"].response_minutes) == ("down", 5)


def test_tables_written_by_init_give_the_same_system(tmp_path, rts):
    copy = load_study(init_folder(tmp_path, "rts-gmlc"))
    system = load_system(copy.system, folder=tmp_path)
    assert (system.fingerprint(), system.coordinates) == (rts.fingerprint(), rts.coordinates)


@pytest.fixture
def checkout(tmp_path):
    ignored = shutil.ignore_patterns("REAL_TIME*", "origin", "HR_data")
    return shutil.copytree(packaged_folder(), tmp_path / "RTS_Data", ignore=ignored) / "SourceData"


def test_a_checkout_with_its_own_spelling_reserves_and_initial_state(tmp_path, checkout, rts):
    pointers = checkout / "timeseries_pointers.csv"
    pointers.write_text(pointers.read_text().replace("/Hydro/", "/HYDRO/").replace("regional_Load", "regional_load"))
    assert_same_auction(*(s.auction.take(np.arange(24)) for s in (load_system(str(tmp_path)), rts)))
    header = "Reserve Product,Timeframe (sec),Eligible Regions,Eligible Device SubCategories,Direction\n"
    (checkout / "reserves.csv").write_text(header + 'Spin_Up_R1,900,"(1,2)",(Coal),Up\n')
    thermal = [offer for offer in rts.auction.offers if offer.kind == "thermal"]
    rows = [[o.name, *(("-7", "0") if "CT" in o.name else ("30", str(o.minimum[0])))] for o in thermal]
    (checkout / "initial_status.csv").write_text("\n".join(map(",".join, zip(*rows, strict=True))))
    buses = checkout / "bus.csv"
    buses.write_text(buses.read_text().replace("33.3961032628", "north"))
    system = load_system(str(checkout))
    assert not system.coordinates and "not degrees east and north: '101'" in system.notes[-1]
    assert system.has_initial_state and system.auction.reserves[0].response_minutes == 15
    assert (units(system)["101_CT_1"].initial.hours, units(system)["201_STEAM_3"].initial.output) == (7, 30)
    may_supply = [o.name for o in system.auction.offers if "Spin_Up_R1" in [held.product for held in o.reserves]]
    assert "201_STEAM_3" in may_supply and "101_CT_1" not in may_supply
    assert "though reserves.csv lacks them" in " ".join(system.notes)


def test_a_gap_in_a_checkouts_series_is_named(checkout):
    wind = checkout.parent / "timeseries_data_files" / "WIND" / "DAY_AHEAD_wind.csv"
    lines = wind.read_text().splitlines()
    wind.write_text("\n".join(lines[:5] + lines[6:]))
    with pytest.raises(InputError, match=r"DAY_AHEAD_wind\.csv, row 6: expected period 5 of 2020-01-01"):
        load_system(str(checkout))


def test_a_day_as_a_case_starts_from_a_cleared_state_and_settles():
    cleared = sim.clear("rts-gmlc:2020-08-15", ["tlmp", "ch"], gap=0.02, polish=False)
    states = [offer.initial for offer in cleared.auction.offers if offer.kind == "thermal"]
    assert cleared.auction.hours == 24 and all(state.is_cleared for state in states)
    assert cleared.warnings == () and cleared.schedule.gap <= 0.02
    for settlement in cleared.settlements.values():
        uplift = settlement.lost_opportunity.sum() + settlement.revenue_shortfall
        assert cleared.schedule.cost - settlement.dual_value == pytest.approx(uplift, abs=0.01)
