"""Tables and cases as people really bring them. Costs are worked by hand."""

import logging
import re
import zipfile
from math import inf

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import sim
from market.errors import InputError
from scenarios.readers.case_file import case_data
from scenarios.readers.formats import load_system
from tests.peer_files import saved
from tests.scenarios.readers.test_cases import pglib
from tests.scenarios.small_studies import PLAIN, TWO_BUSES, as_tables, auctions, cost, run, series
from tests.systems import hullmarket

COAL = "name,kind,min_mw,max_mw,marginal_cost,no_load_cost\ncoal,thermal,40,100,10,5\npeak,,0,200,50,\n"
LINE = "name,from_bus,to_bus,reactance,limit_mw\ntie,North,South,0.1,{}\n"
MIDDAY = [100] * 8 + [0] * 8 + [100] * 8


def test_stated_states_hold_in_the_first_hour_though_a_discarded_day_gives_the_others(study):
    path = study(
        units="name,max_mw,marginal_cost,min_down,initial_on,initial_hours\ngas,200,50,,,\ncoal,10,1,6,false,2\n",
        storage="name,power_mw,energy_mwh,charge_mw,initial_mwh,final_mwh\ndam,50,240,0,240,0\n",
        series=series(dated=True),
    )
    expected = 200 * 1 + (2400 - 240 - 200) * 50
    assert (cost(path), cost(as_tables(path.parent / "system"))) == pytest.approx((expected, expected))


@pytest.mark.parametrize("curve", [{}, {"cost_curves": "unit,mw,cost\ncoal,40,400\ncoal,100,1000\n"}])
def test_a_series_above_a_thermal_maximum_is_refused_by_unit_and_row(study, curve):
    units = "name,kind,max_mw,marginal_cost\ncoal,thermal," + (",\n" if curve else "100,10\n")
    with pytest.raises(InputError, match=r"'coal'.*150 MW, above max_mw 100, first at series.csv, row 5"):
        sim.validate(study(units=units, series=series(coal=[100] * 3 + [150] * 21), **curve))


def test_an_exact_name_wins_and_a_loose_one_must_be_the_only_match(study):
    tables = {"units": "name,bus,max_mw,marginal_cost\na,N-1,400,10\n", "buses": "name\nN-1\nN_1\nN 1\n"}
    path = study(series=series().replace("load", "load.N-1"), **tables)
    assert (cost(path), cost(as_tables(path.parent / "system"))) == pytest.approx((24_000, 24_000))
    with pytest.raises(InputError, match=r"'load.n-1' could be for several names"):
        sim.validate(study(series=series().replace("load", "load.n-1"), **tables))
    with pytest.raises(InputError, match="bus 'n 1' is unknown"):
        sim.validate(study(**tables | {"units": tables["units"].replace("N-1", "n 1")}))


@pytest.mark.parametrize("name", ["load", "Load", "hour", "notes", "load.system"])
def test_no_unit_takes_over_a_fixed_column(study, name):
    units = f"name,max_mw,marginal_cost\n{name},60,10\npeak,200,50\n"
    load = series(notes=3).replace("load", "load.system" if "." in name else "load")
    auction = load_system("system", folder=study(units=units, series=load).parent).auction
    assert (set(auction.demand[0]), set(auction.offers[0].maximum)) == ({100}, {60})
    path = study(units=units, series=series(**{f"{name}.max_mw": [20, 40] * 12}))
    for source in (path, as_tables(path.parent / "system")):
        auction = load_system("system", folder=source.parent).auction
        assert (set(auction.demand[0]), auction.offers[0].maximum.tolist()) == ({100}, [20, 40] * 12)


def test_an_agent_entry_that_names_a_unit_exactly_is_no_pattern(study):
    path = study('[[agents]]\nunits = "g[1]"\nstrategy = "self_commit"', units=PLAIN + "g[1],9,1\ng1,9,1\n")
    strategies = run(path).view("unit_results", rule="ch").set_index("unit").strategy
    assert strategies[["g[1]", "g1"]].tolist() == ["self_commit", "truthful"]


@pytest.mark.parametrize(
    "tables",
    [
        {"series": series(coal=MIDDAY)},
        {"series": series(coal=[mw or 39 for mw in MIDDAY])},
        {"series": series(coal=MIDDAY, **{"coal.min_mw": [0.4 * mw for mw in MIDDAY]})},
        {"outages": "unit,from,to\ncoal,8,16\n"},
        {"outages": "unit,from,to,available_mw\nCOAL,8:30,12,0\ncoal,10,15:01,39\n"},
        {"outages": "unit,from,to\ncoal,2025-01-06 08:00,2025-01-06 16:00\n", "series": series(dated=True)},
    ],
)
def test_a_unit_is_off_during_an_outage(study, tables):
    path, expected = study(units=COAL, **tables), 16 * (1000 + 5) + 8 * 5000
    assert run(path).view("hourly_dispatch", rule="ch", unit="coal").is_on.tolist() == [mw > 0 for mw in MIDDAY]
    assert (cost(path), cost(as_tables(path.parent / "system"))) == pytest.approx((expected, expected))


@pytest.mark.parametrize("out", [[0, 0], [40, 0]])
def test_a_unit_in_a_case_file_is_off_where_its_curve_ends_at_zero(tmp_path, out):
    unit = {"name": "coal", "curve_mw": [[40, 100], out], "curve_cost": [405, 1005], "must_run": True}
    peak = {"name": "peak", "curve_mw": [0, 200], "curve_cost": [0, 10_000]}
    cleared = sim.clear(saved(tmp_path, {"demand": [100, 100], "units": [unit, peak]}))
    assert cleared.schedule.cost == pytest.approx(1005 + 5000)
    assert cleared.warnings == ("unit 'coal', hour 1: it cannot run, so must_run gives way",)


def test_outages_reach_every_kind_of_resource_whatever_the_weather(study):
    path = study(
        "[scenarios]\nwind_error = 0.5",
        units="name,max_mw,marginal_cost,must_run\nriver,30,0,true\ng,200,10,\nwind,50,0,\n",
        series=series(river=30, wind=25),
        storage="name,power_mw,energy_mwh\nS,9,20\n",
        bids="name,mw,price\nmill,8,40\n",
        outages="unit,from,to,available_mw\nriver,1,2,4\nS,1,2,5\nmill,1,2,6\ng,1,2,7\nwind,0,20,0\n",
    )
    river, unit, wind, store, mill = auctions(path)[0].offers
    assert not wind.maximum[:20].any()
    left = river.minimum, store.charge_limit, mill.quantity[:, 0], unit.maximum, unit.curve_cost[:, -1]
    assert [values[:3].tolist() for values in left] == [
        [30, 4, 30],
        [9, 5, 9],
        [8, 6, 8],
        [200, 7, 200],
        [2000, 70, 2000],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("cole,2025-01-06,2025-01-07", "unit 'cole' is unknown: did you mean 'coal'"),
        ("coal,2025-01-06,2025-01-06", "row 2 .*to is not after from"),
        ("coal,soon,2025-01-07", "row 2 .*'soon' is not a date"),
        ("coal,2025-01-06 08:00+01:00,2025-01-07", "has a UTC offset, and the series has none"),
        ("coal,06/01/2025,07/01/2025", "day or the month first"),
    ],
)
def test_a_faulty_outage_is_refused(study, row, message):
    with pytest.raises(InputError, match=message):
        sim.validate(study(units=COAL, series=series(dated=True), outages=f"unit,from,to\n{row}\n"))


def test_a_unit_with_a_curve_takes_hourly_limits_and_costs(study):
    tables = {
        "units": "name,kind,max_mw,marginal_cost\ncoal,thermal,,\npeak,,200,50\n",
        "cost_curves": "unit,mw,cost\ncoal,40,400\ncoal,80,800\ncoal,100,1200\n",
    }
    derated = {"coal": [mw or 70 for mw in MIDDAY], "coal.min_mw": [40, 50] * 12}
    path, expected = study(series=series(**derated), **tables), 16 * 1200 + 8 * (700 + 30 * 50)
    assert (cost(path), cost(as_tables(path.parent / "system"))) == pytest.approx((expected, expected))
    dearer = study(series=series(**derated, **{"coal.marginal_cost": 2}), **tables)
    assert cost(dearer) == pytest.approx(expected + 2 * (1600 + 560))


def test_an_outage_beyond_the_look_ahead_wins_on_its_day_with_a_warning(study):
    units = (
        "name,kind,min_mw,max_mw,marginal_cost,min_up,initial_on\ncoal,thermal,40,100,10,48,no\npeak,,0,200,50,,yes\n"
    )
    results = run(study(units=units, series=series(72, True, coal=[100] * 38 + [0] * 22 + [100] * 12)), days=3)
    assert results.view("daily_results", rule="ch").cost.tolist() == pytest.approx([24_000, 64_000, 72_000])
    ((day, message),) = results.warnings[["day", "message"]].to_numpy()
    assert (day, message[:42]) == ("2025-01-07", "unit 'coal', hour 14: it cannot stop in ti")


def test_the_discarded_day_does_not_replay_the_first_day_s_outage(study):
    units = "name,min_mw,max_mw,marginal_cost,min_down,must_run\ncoal,40,100,10,12,yes\npeak,0,200,50,,\n"
    path = study(
        units=units, series=series(dated=True), outages="unit,from,to\ncoal,2025-01-06 20:00,2025-01-06 24:00\n"
    )
    assert cost(path) == pytest.approx(20 * 1000 + 4 * 5000)


@pytest.mark.parametrize(
    ("tables", "coal_mw"),
    [
        ({"series": series(coal=60)}, 60),
        ({"series": series(coal=30)}, 0),
        ({"series": series(**{"coal.capacity_factor": 0})}, 0),
        ({"outages": "unit,from,to,available_mw\ncoal,0,24,60\n"}, 60),
        ({"outages": "unit,from,to\ncoal,22,4\ncoal,4,22\n"}, 0),
        ({"units": "name,min_mw,max_mw,marginal_cost\ncoal,40,0,10\npeak,0,200,50\n"}, 0),
    ],
)
def test_an_outage_may_last_the_whole_series(study, tables, coal_mw):
    units = "name,kind,min_mw,max_mw,marginal_cost,initial_on,initial_mw\n"
    units += "coal,thermal,40,100,10,yes,100\npeak,,0,200,50,,\n"
    assert cost(study(**{"units": units} | tables)) == pytest.approx(24 * (10 * coal_mw + 50 * (100 - coal_mw)))


def test_an_outage_s_dates_show_their_own_order_before_they_take_that_of_the_series(study):
    american = pd.DataFrame({"time": pd.date_range("2025-02-01", periods=24 * 40, freq="h"), "load": 1})
    hours = american.to_csv(index=False, date_format="%m/%d/%Y %H:%M")
    for row, first_day_out in (("02.03.2025,03.03.2025", 29), ("02/03/2025,02/04/2025", 2)):
        path = study(series=hours, outages=f"unit,from,to\ng,{row}\n")
        assert load_system("system", folder=path.parent).auction.offers[0].unavailable.argmax() == 24 * first_day_out


def test_a_share_is_never_read_as_mw(study):
    with pytest.raises(InputError, match="available_mw: '50%' is a share"):
        sim.validate(study(outages="unit,from,to,available_mw\ng,1,2,50%\n"))


def test_a_day_on_which_a_unit_cannot_start_does_not_fail(study):
    units = "name,kind,max_mw,marginal_cost,startup_limit,initial_on\ncoal,thermal,100,60,40,no\npeak,,200,50,,yes\n"
    results = run(study(units=units, series=series(96, True, **{"coal.min_mw": [40] * 24 + [60] * 72})), days=3)
    assert results.daily_results.cost.tolist() == pytest.approx([120_000] * 6)


def test_validate_looks_beyond_the_first_day_and_the_first_point(study):
    late_bid = series(72, True, **{"mill.price": [40] * 71 + [20_000]})
    with pytest.raises(InputError, match="'mill': price 20000 is not below the penalty"):
        sim.validate(study(bids="name,mw,price\nmill,5,40\n", series=late_bid))
    units = "name,max_mw,marginal_cost,startup_cost,non_fuel_startup_cost\ng,200,10,10,30\n"
    with pytest.raises(InputError, match="'g': startup_costs must be"):
        sim.validate(study("[scenarios]\nsweep = { fuel_price_scale = [1, 3] }", units=units))


@pytest.mark.parametrize(("start", "hours"), [("2025-03-29", 71), ("2025-10-25", 49)])
def test_one_change_of_clocks_drops_the_incomplete_last_day(study, start, hours):
    stamps = pd.date_range(start, periods=hours, freq="h", tz="Europe/Berlin")
    path = study(series=pd.DataFrame({"time": stamps, "load": 100}).to_csv(index=False))
    assert f"has only {hours - 48} of 24 hours, and was dropped" in sim.validate(path)
    assert run(path, days=2).daily_results.cost.tolist() == pytest.approx([24_000] * 4)


@pytest.mark.parametrize(("night", "is_noted"), [(-1e-15, False), (-0.4, True)])
def test_slightly_negative_availability_is_zero(study, tmp_path, night, is_noted):
    path = study(units=PLAIN + "pv,50,0\n", series=series(pv=[night, 50] * 12))
    sun = {"name": "pv", "kind": "renewable", "maximum": [night, 50]}
    assert cost(path) == pytest.approx(12 * 1500)
    for source in (path, saved(tmp_path, {"demand": [0, 9], "units": [sun]})):
        assert ("slightly below zero" in sim.validate(source)) == is_noted
    with pytest.raises(InputError, match=r"falls to -20 MW at series.csv, row 3"):
        sim.validate(study(units=PLAIN + "pv,50,0\n", series=series(pv=[0, -20] * 12)))


@pytest.mark.parametrize("spelt", ["inf", "Inf", "+Infinity", "∞"])
def test_infinity_is_no_limit(study, tmp_path, spelt):
    units = f"name,bus,max_mw,marginal_cost,ramp_up\ncheap,North,200,10,{spelt}\n"
    path = study(
        "[market]\ntime_limit = inf\noffer_cap = inf", **TWO_BUSES | {"units": units}, lines=LINE.format(spelt)
    )
    assert cost(path) == pytest.approx(24_000)
    unit = {
        "name": "g",
        "curve_mw": [0, 9],
        "curve_cost": [0, 9],
        "ramp_up": spelt,
        "ramp_down": inf,
        "output_cap": [inf],
    }
    (read,) = sim.load_case(saved(tmp_path, {"demand": [1], "units": [unit | {"startup_limit": None}]})).offers
    assert (read.ramp_up, read.ramp_down, read.startup_limit, read.output_cap[0]) == (inf,) * 4
    with pytest.raises(InputError, match=r"marginal_cost: .* is not a number"):
        sim.validate(study(units=PLAIN.replace("10", spelt)))


def test_a_bus_may_have_a_negative_share_of_load(study):
    tables = TWO_BUSES | {"lines": LINE.format(60)}
    path = study(**tables | {"buses": "name,load_share\nNorth,-25\nSouth,125\n"})
    assert cost(path) == pytest.approx(24 * (35 * 10 + 65 * 50))
    with pytest.raises(InputError, match="load_share adds up to 0"):
        sim.validate(study(**tables | {"buses": "name,load_share\nNorth,-1\nSouth,1\n"}))


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (LINE.format(0), "lines.csv, row 2 ('tie'): a limit of 0 lets nothing flow"),
        (LINE.splitlines()[0], "no lines join 'South' to the other buses"),
    ],
)
def test_a_doubtful_network_runs_with_the_reader_s_notes_and_its_own(study, caplog, lines, note):
    path = study(**TWO_BUSES | {"units": TWO_BUSES["units"].replace("South", "SOUTH")}, lines=lines)
    with caplog.at_level(logging.WARNING, "hullmarket"):
        assert cost(path) == pytest.approx(24 * 100 * 50)
    assert note in sim.validate(path) and note in caplog.text and "'SOUTH' as 'South'" in caplog.text


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (TWO_BUSES | {"lines": LINE.format(9).replace("South", "SOUTH")}, "read the bus 'SOUTH' as 'South'"),
        ({"units": PLAIN + "h,9,80000\n"}, "units.csv, row 3 ('h'): energy costs at least the penalty of 10000"),
        ({"units": PLAIN + "wind,200,0\n", "series": series(wind=0.5)}, "call it 'wind.capacity_factor'"),
        ({"units": "name,max_mw,marginal_cost,ramp_up\ng,200,10,5\n"}, "row 2 ('g'): a free restart gets round"),
        ({"units": PLAIN.replace("\ng", "\n,MW,[€/MWh]\ng")}, "units.csv, row 2 was read as units of measure"),
        ({"series": series().replace("\n0,", "\nh,MW\n0,")}, "series.csv, row 2 was read as units of measure"),
        ({"series": "time,load\n" + "".join(f"{45663 + h / 24:.3f},100\n" for h in range(24))}, "from 2025-01-06"),
        ({"units": "name,max_mw,marginal_cost,no_load_cost\ng,200,10,9e6\n"}, "energy costs at least the penalty"),
        ({"outages": "unit,from,to,available_mw\ng,1,2,0.5\n"}, "available_mw is read as MW"),
        ({"units": COAL, "outages": "unit,from,to,available_mw\ncoal,1,3,9\n"}, "'coal' is off in the 2 hours"),
        (
            {"units": COAL, "series": "hour,load,coal\n0:00,9,9\n0:30,9,50\n1:00,9,9\n1:30,9,9\n"},
            "'coal' is off in the 1.5 hours",
        ),
        ({"bids": "name,mw,price\nmill,9,40\n", "series": series(mill=0.5)}, "'mill' is read as MW"),
        ({"outages": "unit,from,to\ng,24,25\n"}, "row 2 ('g'): the outage lies outside the series"),
    ],
)
def test_validate_notes_what_was_assumed_or_can_hardly_be_meant(study, tables, note):
    assert note in sim.validate(study(**tables))


def test_a_case_gets_the_same_notes_and_a_sound_system_none(tmp_path):
    unit = {"name": "g", "bus": "NORTH", "curve_mw": [0, 99], "curve_cost": [0, 99e4], "ramp_down": 5}
    line = {"name": "tie", "from_bus": "north", "to_bus": "South", "reactance": 1, "limit": 0}
    summary = sim.validate(saved(tmp_path, {"demand": {"North": [0], "South": [9]}, "units": [unit], "lines": [line]}))
    assert all(note in summary for note in ("'NORTH' as 'North'", "limit of 0", "the penalty", "free restart"))
    assert sim.validate(sim.init_folder(tmp_path / "town")).count("note  ") == 1  # of the discarded day


@pytest.mark.parametrize("measures", [",kW,$/MWh", ",MW,$/kWh", ",MW,k$/MWh", ",%,"])
def test_another_unit_of_measure_is_never_passed_over(study, measures):
    with pytest.raises(InputError, match=r"row 2: the column .* but is read in"):
        sim.validate(study(units=PLAIN.replace("\ng", f"\n{measures}\ng")))


def test_a_series_can_be_a_share_of_capacity(study):
    path = study(units=PLAIN + "wind,120,0\n", series=series(**{"wind.capacity_factor": 0.5}))
    assert cost(path) == pytest.approx(24 * 40 * 10)


def test_the_currency_names_money_everywhere_and_stays_text(study, capsys):
    path = study('currency = "<b>₩"\n[market]\npenalties = { unserved = 1e7 }', units=PLAIN.replace("10", "₩80000"))
    status, out, err = hullmarket(capsys, "run", path, "--db", path.with_name("r.db"), "--days", 1)
    assert (status, "$" in out, "<b>₩ a day" in out, "note" in err) == (0, False, True, False)
    titles = [figure.layout.yaxis.title.text for figure in sim.figures(path.with_name("r.db")).values()]
    assert "Price (&lt;b&gt;₩/MWh)" in titles and "$" not in "".join(titles)


def workbook(path, price):
    with xlsxwriter.Workbook(path) as book:
        units, hours = book.add_worksheet("units"), book.add_worksheet("series")
        units.write_row(0, 0, ["name", "max_mw", "marginal_cost"])
        units.write_row(1, 0, ["g", 200, price])
        for number, row in enumerate([["hour", "load"], [0, 100]]):
            hours.write_row(number, 0, row)
    return str(path)


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"sheet 'units': row 2: a formula has no value, in cell C2: .*recalculate"):
        load_system(workbook(tmp_path / "s.xlsx", "=5*2"))


def test_a_text_cell_in_a_workbook_is_as_ambiguous_as_in_a_csv_file(tmp_path):
    with pytest.raises(InputError, match=r"'9.000' may hold a decimal mark or a thousands separator"):
        load_system(workbook(tmp_path / "s.xlsx", "9.000"))


@pytest.mark.parametrize(
    ("cell", "start_cost"), [('t="str"><f>""</f><v></v>', 0), ("><f>1-1</f><v>0</v>", 0), ("><f>3+4</f><v>7</v>", 7)]
)
def test_a_calculated_formula_gives_its_value_and_empty_text_is_an_empty_cell(tmp_path, cell, start_cost):
    book = openpyxl.load_workbook(workbook(tmp_path / "s.xlsx", 10))
    book["units"]["D1"], book["units"]["D2"] = "startup_cost", "=1"
    book.calculation.fullCalcOnLoad = None
    book.save(tmp_path / "s.xlsx")
    with zipfile.ZipFile(tmp_path / "s.xlsx") as source, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(r'<c r="D2"><f>.*?</c>', f'<c r="D2" {cell}</c>', source.read(name).decode()))
    assert load_system(str(tmp_path / "saved.xlsx")).auction.offers[0].startup_costs[0].cost == start_cost


def test_a_curve_of_too_many_points_is_refused_at_once(study, tmp_path):
    points = list(range(200_000))
    unit = {"name": "g", "curve_mw": points, "curve_cost": points}
    in_tables = study(cost_curves="unit,mw,cost\n" + "".join(f"g,{mw},{mw}\n" for mw in points))
    for source in (in_tables, saved(tmp_path, {"demand": [1] * 48, "units": [unit]})):
        with pytest.raises(InputError, match="200,000 entries, above the limit of 1,000"):
            sim.validate(source)


def test_in_pglib_the_ramp_caps_output_before_a_stop_but_not_reserve(tmp_path):
    state = {"unit_on_t0": 1, "time_up_t0": 9, "time_down_t0": 0, "power_output_t0": 30}
    data = pglib(ramp_shutdown_limit=45, **state) | {"demand": [32, 0], "reserves": [14, 0], "renewable_generators": {}}
    path = saved(tmp_path, data)
    for source in (path, saved(tmp_path / "written", case_of(as_tables(path)))):
        schedule = sim.clear(source, []).schedule
        assert schedule.plans.output[0] == pytest.approx([10 + 20, 0])
        assert schedule.reserve_shortfall.sum() == 0


def case_of(study):
    return case_data(load_system("system", folder=study.parent).auction)


def test_names_that_look_like_formulas_are_written_as_text_and_read_back(tmp_path):
    written = as_tables(
        saved(tmp_path, {"demand": [1, 1], "units": [{"name": "=A1", "kind": "renewable", "maximum": [1, 2]}]})
    )
    assert "'=A1" in (written.parent / "system" / "series.csv").read_text()
    assert case_of(written)["units"][0]["name"] == "=A1"


def test_init_hands_over_no_tables_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match=r"cannot be written as tables: .*looks like a total"):
        as_tables(saved(tmp_path, {"demand": [1], "units": [{"name": "Sum", "kind": "renewable", "maximum": 2}]}))
    assert not (tmp_path / "written" / "system").exists()
