"""Curves, reserve, security and water as users state them: in tables, case files and studies."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sim
from market.errors import InputError
from market.shortage import USUAL_CURVES, Penalties
from scenarios.readers.case_file import write_case
from scenarios.readers.formats import load_system
from scenarios.study import bundled_studies
from scenarios.study_plan import plan_study
from scenarios.variability.conditions import Conditions
from tests.fleets import real_market
from tests.peer_files import saved
from tests.scenarios.small_studies import PLAIN, TWO_BUSES, as_tables, auctions, cost, run, series
from tests.systems import assert_same_auction, hullmarket

TRIANGLE = {
    "units": "name,bus,max_mw,marginal_cost\nG1,A,300,10\nG2,C,300,50\n",
    "buses": "name,load_share\nA,0\nB,0\nC,1\n",
    "lines": "name,from_bus,to_bus,reactance,limit_mw,emergency_limit_mw\n"
    "AC,A,C,1,100,120\nAB,A,B,1,100,120\nBC,B,C,1,100,130\n",
    "series": series(load=150),
}
SHORT = {"units": "name,max_mw,marginal_cost\ng,110,20\n", "reserves": "name,requirement_mw\nspin,20\n"}


@pytest.mark.parametrize("hydro", [{}, {"series": series(hydro=100)}])
def test_a_daily_energy_limit(study, hydro):
    path = study(units="name,max_mw,marginal_cost,max_daily_mwh\nhydro,100,0,600\ngas,200,50,\n", **hydro)
    days = run(path, days=2).daily_results
    assert days.cost.tolist() == pytest.approx([(2400 - 600) * 50] * 4) and not days.curtailed_mwh.any()


@pytest.mark.parametrize(("ends", "flow", "limit"), [("North,South", 60, 60), ("South,North", -20, 20)])
@pytest.mark.parametrize("kind", ["ac", "dc"])
def test_a_limit_for_each_direction(study, ends, flow, limit, kind):
    lines = f"name,from_bus,to_bus,reactance,limit_mw,reverse_limit_mw,kind\nl,{ends},1,60,20,{kind}\n"
    results = run(study(**TWO_BUSES, lines=lines))
    assert results.daily_results.cost[0] == pytest.approx(24 * (limit * 10 + (100 - limit) * 50))
    assert results.hourly_flows[["flow", "limit_mw"]].to_numpy()[0] == pytest.approx([flow, limit])


def test_a_limit_by_the_hour(study):
    limits = [30, np.inf] * 12 + [70] * 24
    lines = "name,from_bus,to_bus,reactance\ntie,North,South,1\n"
    results = run(study(**TWO_BUSES, lines=lines, series=series(48, True, **{"tie.limit_mw": limits})), days=2)
    stored = results.view("hourly_flows", rule="ch").sort_values(["day", "hour"])
    assert stored.limit_mw.fillna(np.inf).tolist() == limits
    assert stored.flow.tolist() == pytest.approx(np.minimum(limits, 100))


def test_a_view_shows_which_limit_bound_after_which_outage(study):
    interfaces = {"interfaces": "name,limit_mw\ncut,500\n", "interface_lines": "interface,line\ncut,AB\ncut,ac\n"}
    path = study('[scenarios]\nsweep = { contingencies = ["none", ["AC"], "all"] }', **TRIANGLE, **interfaces)
    results = run(path)
    assert results.view("daily_results", rule="ch").cost.tolist() == pytest.approx([36_000, 64_800, 64_800])
    rows = results.view("hourly_limits", scenario="contingencies=AC,sample=0", rule="tlmp", hour=5).set_index("name")
    assert (rows.kind.to_dict(), rows.outage["AB"]) == ({"cut": "interface", "AB": "line"}, "AC")
    assert rows.loc[["AB", "cut"], ["flow", "limit_mw", "price"]].to_numpy().ravel() == pytest.approx(
        [120, 120, 40, 120, 500, 0]
    )
    assert sim.export(results, "parquet", path.with_name("out")).is_dir()


def test_the_command_takes_contingencies(study, capsys, tmp_path):
    write_case(load_system("system", folder=study(**TRIANGLE).parent).auction.take(np.arange(1)), tmp_path / "c.json")
    status, out, _ = hullmarket(
        capsys, "clear", tmp_path / "c.json", "--contingencies", "all", "--json", tmp_path / "o.json"
    )
    (limit,) = json.loads((tmp_path / "o.json").read_text())["rules"]["tlmp"]["limits"]
    assert status == 0 and "cost 2,700.00" in out and "outages that bind" in out
    assert ({limit["name"], limit["outage"]} <= {"AB", "AC", "BC"}, limit["price"]) == (True, pytest.approx(40))


def test_every_penalty_can_be_swept(study):
    sweep = (
        "sweep = { penalties.reserve_shortfall = [400, 900], reserve_steps = [[], [{ share = 0.25, price = 100 }]] }"
    )
    results = run(study(f"[scenarios]\n{sweep}", **SHORT))
    days = results.view("daily_results", rule="ch").merge(results.scenario_parameters)
    by_point = days.set_index(["reserve_shortfall", "reserve_steps"]).cost / 24 - 2000
    assert by_point.to_dict() == pytest.approx(
        {(400, "[]"): 4000, (900, "[]"): 9000, (400, "25%@100"): 2500, (900, "25%@100"): 5000}
    )
    assert {"uplift_against_reserve_steps", "uplift_against_reserve_shortfall"} <= set(sim.figures(results))


@pytest.mark.parametrize(
    ("more", "tables", "message"),
    [
        (
            "[market.penalties]\nreserve_steps = [{share=0.1, price=9}, {share=0.1, price=8}]",
            SHORT,
            "reserve_steps: step 2 falls",
        ),
        (
            "[scenarios]\nsweep = { reserve_shortfall = [50] }",
            SHORT | {"reserve_steps": "product,mw,price\nspin,1,60\n"},
            "'spin': steps: the price falls",
        ),
        ('[market]\ncontingencies = ["CA"]', TRIANGLE, "market.contingencies: line 'CA' is unknown"),
        ("", {"units": "name,max_mw,marginal_cost,max_daily_mwh,day_hours\ng,9,9,9,168\n"}, "day_hours is 168"),
        ('[market]\ncontingencies = "AC"', TRIANGLE, "or a list of AC lines"),
        (
            "",
            TRIANGLE | {"interfaces": "name\ncut\n", "interface_lines": "interface,line\ncut,CA\n"},
            "'cut': line 'CA' is unknown",
        ),
        ("", {"reserves": "name,requirement_mw,counts_toward\na,1,b\nb,1,a\n"}, "in a circle, 'a' > 'b' > 'a'"),
    ],
)
def test_faults_are_refused_before_any_day(study, more, tables, message):
    with pytest.raises(InputError, match=message):
        sim.validate(study(more, **tables))


def test_a_product_counts_through_one_that_is_not_bought(study):
    tables = {
        "reserves": "name,requirement_mw,counts_toward\nreg,5,Spin\nspin,9,slow\nslow,15,\n",
        "reserve_offers": "unit,product,price\ng,reg,3\ng,spin,1\ng,slow,8\n",
    }
    assert cost(study('[market]\nreserves = ["reg", "slow"]', **tables)) == pytest.approx(24 * (1000 + 15 * 3))


def test_actuals_change_one_requirement_and_leave_the_forecast_alone(study):
    reserves = "name,requirement_mw\nspin,20\nslow,30\n"
    plan = plan_study(sim.load_study(study("[real_time]", reserves=reserves, actuals=series(slow=36))))
    conditions = Conditions(plan.study, plan.system, plan.scenarios[0])
    forecast = conditions.auction(plan.days[0], {})
    actuals = conditions.actuals(plan.days[0], forecast)
    assert [set(row) for row in (*actuals.requirements, *forecast.requirements)] == [{20}, {36}, {20}, {30}]


def test_a_cyclic_reservoir_chooses_its_level_once_and_carries_it(study):
    storage = "name,power_mw,energy_mwh,charge_mw,inflow_mw,loss_per_hour,cyclic\ndam,50,200,0,6,1%,true\n"
    results = run(study(storage=storage, series=series(**{"g.marginal_cost": [10] * 12 + [60] * 12})), days=3)
    hours = results.view("hourly_storage", rule="ch").merge(results.hourly_dispatch).sort_values(["day", "hour"])
    level, output = hours.level.to_numpy(), hours.output.to_numpy()
    assert level[1:] == pytest.approx(0.99 * level[:-1] + 6 - output[1:], abs=1e-5)
    assert output[:12].sum() == 0 < output.sum() and results.warnings.empty
    assert level[47] == pytest.approx(level[71])


def test_inflow_in_the_look_ahead_alone_does_not_change_what_a_store_can_do(study):
    tables = {
        "storage": "name,power_mw,energy_mwh,initial_mwh\ns,20,50,50\n",
        "reserves": "name,requirement_mw,direction,response_minutes\ndown,10,down,5\n",
        "reserve_offers": "unit,product,price\ns,down,0\ng,down,5\n",
    }
    results = run(study(series=series(72, True, **{"s.inflow_mw": 1 * (np.arange(72) == 54)}), **tables), days=3)
    assert results.view("daily_results", rule="ch").cost.sum() == pytest.approx(3 * 24_000 - 10)
    assert results.view("hourly_unit_reserve", unit="g").held.sum() == 0


@pytest.mark.parametrize(
    ("more", "tables"),
    [
        ("renewable_outage_rate = 0.5", {"units": PLAIN + "wind,50,0\n"}),
        ("", {"units": "name,max_mw,marginal_cost,outage_rate,repair_hours\ng,200,10,,\nwind,50,0,0.5,24\n"}),
    ],
)
def test_a_renewable_is_out_for_whole_days(study, more, tables):
    path = study(f"[scenarios]\nforced_outages = true\n{more}", series=series(wind=50), **tables)
    assert {auction.offers[1].maximum[:24].sum() for auction in auctions(path, days=20)} == {0, 24 * 50}


@pytest.mark.parametrize("seed", range(25))
def test_whatever_a_case_file_says_tables_say_too(tmp_path, seed):
    rng, auction = np.random.default_rng(seed), real_market(seed, hours=4, bids=True)
    derated = auction.offers[0].limited_to(rng.choice([np.inf, np.inf, 0, 26], 4)).reconciled()[0]
    auction = replace(auction, offers=(derated, *auction.offers[1:]))
    write_case(auction, tmp_path / "case.json")
    assert_same_auction(sim.load_case(tmp_path / "case.json"), auction)
    written = sim.load_study(as_tables(tmp_path / "case.json"))
    read = load_system("system", folder=written.folder).auction
    read = replace(read, penalties=written.market.penalties.applied_to(read.penalties))
    assert read.penalties in (auction.penalties, USUAL_CURVES)
    read = replace(read, penalties=auction.penalties)
    assert sim.price(read, tol=1e-9).hull.lower == pytest.approx(sim.price(auction, tol=1e-9).hull.lower, abs=1e-3)


def test_a_case_file_takes_offline_reserve_and_a_demand_curve(tmp_path):
    turbine = {
        "name": "T",
        "curve_mw": [10, 50],
        "curve_cost": [900, 4100],
        "reserves": [{"product": "slow", "offline_limit": 15}],
    }
    data = {
        "demand": [100],
        "units": [{"name": "base", "curve_mw": [0, 100], "curve_cost": [0, 1000]}, turbine],
        "reserves": [{"name": "slow", "requirement": 20, "response_minutes": 30, "steps": [{"mw": 6, "price": 7}]}],
        "contingencies": "all",
    }
    assert sim.clear(saved(tmp_path, data)).schedule.cost == pytest.approx(1000 + 5 * 7)


def test_the_bundled_studies_and_init_use_the_curves(tmp_path):
    for source in (*bundled_studies(), sim.init_folder(tmp_path)):
        study = sim.load_study(source)
        market = study.market.swept({key: values[0] for key, values in study.scenarios.sweep.items()})
        assert market.penalties.applied_to(Penalties()) == USUAL_CURVES
