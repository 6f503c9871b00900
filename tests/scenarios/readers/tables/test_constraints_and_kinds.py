"""Own constraints, DC lines with losses, and resources of any kind, as tables."""

import json

import pytest

import sim
from market.errors import InputError
from scenarios.readers.formats import load_system
from scenarios.starter import init_folder
from tests.market.resources.test_own_kinds import GRID, HEATER
from tests.systems import assert_same_auction, hullmarket, write_system

UNITS = "name,max_mw,marginal_cost,kind\ncoal,100,20,\ngas,100,50,\nsun,0,,renewable\n"
CAPPED = {
    "units": UNITS,
    "series": "hour,load,CO2.most,co2.least\n0,100,70,-inf\n1,100,inf,0\n",
    "constraints": "name\nco2\n",
    "constraint_terms": "constraint,unit,output,on\nco2,coal,1,\nCO2,Gas,0.4,\n",
}
POOL = {
    "units": "name,kind,max_mw\ngrid,renewable,500\n",
    "series": "hour,load,grid.marginal_cost,pool.heat_mw\n0,50,10,10\n1,50,60,10\n2,50,60,10\n",
    "resources": f"name,kind,power_mw,tank_mwh,Fuel price,notes\npool,{HEATER['kind']},30,15,$40,warm\n",
}
LINKED = {
    "buses": "name,load_share\nA,0\nB,1\n",
    "units": "name,bus,max_mw,marginal_cost\ncheap,A,200,10\ndear,B,200,50\n",
    "series": "hour,load\n0,90\n",
    "lines": "name,from_bus,to_bus,kind,limit_mw,efficiency,price\ntie,A,B,dc,200,90%,2\n",
    "interfaces": "name,limit_mw\nborder,50\n",
    "interface_lines": "interface,line\nborder,tie\n",
}


@pytest.mark.parametrize(
    ("tables", "cost"),
    [(CAPPED, 3500 + 2000), (LINKED, 50 * (10 + 2) + 45 * 50), (POOL, 75 * 10 + 100 * 60 + 5 * 40)],
)
def test_tables_clear_at_the_cost_found_by_hand(tmp_path, tables, cost):
    system = load_system(str(write_system(tmp_path, **tables)))
    assert sim.clear(system.auction, [], gap=0).schedule.cost == pytest.approx(cost)


def test_a_case_comes_back_from_tables(tmp_path):
    throttled = {"kind": "tests.market.resources.test_own_kinds:Throttled", "name": "old", "min_up": 2}
    throttled |= {"curve_mw": [10, 100], "curve_cost": [[50, 500], [50, 900], [50, 500]], "must_run": [1, 0, 0]}
    throttled |= {"output_cap": [None, 60, None], "reserves": [{"product": "spin", "price": 1}]}
    case = {
        "demand": {"A": [0] * 3, "B": [150] * 3},
        "reserves": [{"name": "spin", "requirement": 5}],
        "units": [GRID | {"bus": "B"}, HEATER | {"bus": "B", "heat_mw": [10, 5, 10]}, throttled | {"bus": "A"}],
        "dc_lines": [{"name": "tie", "from_bus": "A", "to_bus": "B", "limit": 99, "efficiency": 0.9, "price": 1}],
        "interfaces": [{"name": "border", "lines": {"tie": 1}, "limit": [65, 99, 99]}],
        "constraints": [
            {"name": "fuel", "output": {"Old": 2}, "on": {"old": 9}, "most": 330, "per": "day", "day_hours": 3},
            {"name": "=local", "on": {"old": 1}, "least": [None, 1, 0], "priced": False, "penalty": 700},
        ],
    }
    (tmp_path / "case.json").write_text(json.dumps(case))
    init_folder(tmp_path / "new", str(tmp_path / "case.json"))
    tables, given = load_system(str(tmp_path / "new" / "system")).auction, sim.load_case(tmp_path / "case.json")
    assert_same_auction(tables, given)
    assert type(tables.offers[2]).__name__ == "Throttled"
    assert sim.clear(tables, [], gap=0).schedule.cost == pytest.approx(sim.clear(given, [], gap=0).schedule.cost)


def test_each_step_of_a_bid_keeps_its_weight(tmp_path):
    bid = {"kind": "demand_bid", "name": "mill", "quantity": [10, 10], "price": [90, 80]}
    limit = {"name": "feeder", "output": {"mill": -1}, "most": 15}
    (tmp_path / "case.json").write_text(json.dumps({"demand": [0] * 3, "units": [GRID, bid], "constraints": [limit]}))
    init_folder(tmp_path / "new", str(tmp_path / "case.json"))
    tables = load_system(str(tmp_path / "new" / "system")).auction
    assert sim.clear(tables, [], gap=0).schedule.cost == pytest.approx(15 * (10 + 60 + 60) - 3 * (900 + 400))


def terms(*rows):
    return CAPPED | {"constraint_terms": "\n".join(["constraint,unit,output,on", *rows])}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (terms("co2,cole,1,"), r"constraint_terms.csv, row 2 \('co2'\): unit 'cole' is unknown: .*'coal'"),
        (terms("co3,coal,1,"), "row 2 .*constraint 'co3' is unknown"),
        (terms("co2,coal,1,", "co2,coal,,1"), "row 3 .*'coal' is in this constraint already"),
        (terms("co2,coal,,"), "row 2 .*'coal' has no weight"),
        (terms("co2,sun,,1"), "row 2 .*'sun' has no commitment"),
        (CAPPED | {"constraints": "name\nco2\nnox\n"}, r"constraints.csv, row 3 \('nox'\): it has no unit"),
        (CAPPED | {"constraints": "name\nco2\nco2\n"}, "row 3 .*of this name already"),
        (CAPPED | {"constraints": "name\n" + "co2\n" * 2001}, "2,001 constraints is above the limit"),
        (
            CAPPED | {"constraints": "name,least\nco2,80\n", "series": "hour,load,co2.most\n0,9,90\n1,9,70\n"},
            r"row 2 \('co2'\): least 80 is above most 70 at series.csv, row 3",
        ),
        (LINKED | {"lines": LINKED["lines"].replace("90%", "90")}, r"lines.csv, row 2 \('tie'\): efficiency is 90"),
        (LINKED | {"lines": LINKED["lines"].replace("dc", "coupler")}, "row 2 .*only a DC line has an efficiency"),
        (POOL | {"resources": POOL["resources"].replace("tank_mwh", "tank")}, "row 2 .*no field 'tank'.*'tank_mwh'"),
        (POOL | {"resources": POOL["resources"].replace("30", "big")}, "row 2 .*power_mw: 'big' is not a number"),
        (POOL | {"resources": POOL["resources"].replace("30", "[3")}, "row 2 .*power_mw: its JSON"),
        (POOL | {"resources": "name,kind\npool,heatr\n"}, "resources.csv, row 2 .*unknown kind 'heatr'"),
    ],
)
def test_a_fault_names_its_row(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        load_system(str(write_system(tmp_path, **tables)))


def test_validate_notes_a_daily_bound_that_changes_within_the_day(tmp_path, capsys):
    write_system(tmp_path, **CAPPED | {"constraints": "name,per\nco2,day\n"})
    assert "constraints.csv, row 2 ('co2'): a daily bound changes" in str(hullmarket(capsys, "validate", tmp_path))
