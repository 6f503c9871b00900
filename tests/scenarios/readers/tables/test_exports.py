"""Headers and file names as an export has them, and what a refusal says of them."""

import pytest

from market.base.options import suggestion
from market.errors import InputError
from scenarios.readers.formats import load_system
from scenarios.study import InputSettings

HOURS = [f"3/2/2026,{hour}" for hour in range(1, 25)]
LOAD = "Date,Hour Ending,Load (MW)\n" + "".join(f"{hour},{100 + at}\n" for at, hour in enumerate(HOURS))
OFFERS = "Unit,Date,Hour Ending,Min MW,MW1,Price1 ($/MWh),MW2,Price2,Start-up Cost\n"
OFFERS += "".join(f"coal,{hour},50,100,$20.00,200,$30.00,$500.00\n" for hour in HOURS)
PRICES = "Date,Hour Ending,LMP\n3/2/2026,4,24.5\n3/2/2026,19,61\n"
UNITS = "name,max_mw,marginal_cost\nbase,200,10\n"


def read(folder, date_order="month_first", **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return load_system(str(folder), InputSettings(date_order=date_order))


def refusal(folder, **tables):
    with pytest.raises(InputError) as error:
        read(folder, **tables)
    return error.value


def test_an_export_is_read_as_it_is(tmp_path):
    system = read(tmp_path, series=LOAD, offers=OFFERS, observed=PRICES)
    (coal,) = system.auction.offers
    assert (str(system.first_day), system.auction.demand[0].tolist()) == ("2026-03-02", list(range(100, 124)))
    assert (coal.curve_mw[0].tolist(), coal.curve_cost[0].tolist()) == ([50, 100, 200], [1000, 2000, 5000])
    assert coal.start_cost_table.max() == 500
    assert (system.observed.minutes.tolist(), system.observed.prices[""].tolist()) == ([180, 1080], [24.5, 61])


def test_one_refusal_has_the_remedy_for_each_file(tmp_path):
    missing, load, prices, dates = refusal(tmp_path, date_order=None, load=LOAD, offers=OFFERS, prices=PRICES).faults
    assert missing == "the table 'series' is missing"
    assert load.startswith("load.csv was not read") and load.endswith("call it 'series'")
    assert prices.startswith("prices.csv was not read") and prices.endswith("call it 'observed'")
    assert dates.startswith("load.csv: the date '3/2/2026'") and "date_order" in dates


@pytest.mark.parametrize("load", [LOAD, LOAD.replace(",101", ",x")], ids=["sound", "faulty"])
def test_the_faults_of_independent_tables_come_together(tmp_path, load):
    tables = {"offers": OFFERS.replace("Min MW", "Floor"), "orders": "name,time,side,mw\n", "neighbours": "a\n"}
    faults = refusal(tmp_path, series=load, observed=PRICES.replace("61", "high"), **tables).faults
    found = {fault.partition(".")[0] for fault in faults}
    assert found == {*tables, "observed"} | ({"series"} if load != LOAD else set())


@pytest.mark.parametrize("name", ["load", "serie", "prices", "unit"])
def test_no_hint_names_a_table_that_is_there(tmp_path, name):
    (note,) = read(tmp_path, series=LOAD, units=UNITS, observed=PRICES, **{name: "a\n"}).notes
    assert "choose from actuals" in note and not any(word in note for word in ("series", "units", "observed"))


def test_no_unknown_column_is_hidden_among_others(tmp_path):
    units = "name,max_mw,marginal_cost,Fuel,Region,Heat rate,Age,Colour,min_upp\n"
    message = str(refusal(tmp_path, series=LOAD, units=units))
    assert "'Fuel', 'Region', 'Heat rate', 'Age', 'Colour', 'min_upp' (did you mean 'min_up'?)" in message
    assert message.endswith("non_fuel_startup_cost")


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"series": LOAD.replace("(MW)", "(kW)")}, "'Load (kW)' is in 'kW', but is read in MW"),
        ({"series": "hour,load [MWh]\n0,5\n0.5,5\n"}, "'load [MWh]' is in MWh, but is read in MW"),
        ({"series": "hour,load,Load (MW)\n0,5,5\n"}, "appears twice"),
        ({"series": "hour,load (north)\n0,5\n"}, "belongs to nothing: choose from load, base, "),
        ({"units": "name,max_mw,marginal_cost,Ramp up (MW/min)\n"}, "is in 'MW/min', but is read in MW/h"),
        ({"offers": OFFERS.replace("$/MWh", "$/kWh")}, "is in '$/kWh', but is read in $/MWh"),
        ({"observed": PRICES.replace("LMP", "Price (ct/kWh)")}, "is in 'ct/kWh', but is read in $/MWh"),
    ],
)
def test_a_unit_of_measure_in_a_header_is_never_dropped_unchecked(tmp_path, tables, fault):
    assert fault in str(refusal(tmp_path, **{"series": LOAD, "units": UNITS} | tables))


def test_a_name_with_brackets_keeps_its_own_column(tmp_path):
    units = UNITS + "Load (MW),,0\nHE,,0\n"
    system = read(tmp_path, units=units, series="hour,load,Load (MW),HE\n0,5,7,1\n1,6,8,2\n")
    assert [offer.capacity for offer in system.auction.offers] == [200, 8, 2]
    assert system.auction.demand[0].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("name", "known", "hint"),
    [
        ("Start-up Cost", ["startup_cost_2", "startup_cost"], "did you mean 'startup_cost'?"),
        ("MW2", ["mw_1", "mw_2"], "did you mean 'mw_2'?"),
        ("ramp", ["ramp_up", "ramp_down"], "did you mean 'ramp_up' or 'ramp_down'?"),
        ("prices", ["series"], "choose from series"),
        ("Harbor CT1", ["Harbour coal"], "choose from Harbour coal"),
        ("turbine_3", ["turbine_1"], "choose from turbine_1"),
        ("fuel_cost", ["non_fuel_cost"], "choose from non_fuel_cost"),
        ("min_daily_mwh", ["max_daily_mwh"], "choose from max_daily_mwh"),
        ("power_kw", ["power_mw"], "choose from power_mw"),
        ("timestamp_utc", ["timestamp"], "choose from timestamp"),
    ],
)
def test_a_hint_is_given_for_a_slip_and_not_for_another_meaning(name, known, hint):
    assert suggestion(name, known) == hint
