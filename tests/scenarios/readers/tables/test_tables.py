import re
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import sim
from market.errors import InputError
from scenarios.ownership import with_owners
from scenarios.readers.formats import load_system
from scenarios.starter import init_folder
from scenarios.study import InputSettings
from sim import load_case
from tests.systems import UNITS, assert_same_auction, series_rows, series_text, write_system

SERIES = series_text(series_rows())


@pytest.fixture
def read(tmp_path):
    folders = (tmp_path / str(number) for number in range(99))
    return lambda settings=None, **tables: load_system(
        str(write_system(next(folders), **tables)), InputSettings(**settings or {})
    )


def test_five_columns_make_a_system(read):
    system = read(units="name,max_mw,marginal_cost\nA,100,20\n", series=re.sub(r",[^,]*\n", "\n", SERIES))
    (unit,) = system.auction.offers
    assert (unit.curve_mw[0].tolist(), unit.curve_cost[0].tolist()) == ([0, 100], [0, 2000])
    assert (system.first_day, system.last_day, system.auction.demand[0, 0]) == (
        date(2020, 2, 28),
        date(2020, 2, 29),
        55,
    )


def test_the_example_of_the_manual(tmp_path):
    page = (Path(__file__).parents[4] / "docs" / "tables.md").read_text(encoding="utf-8")
    units, series, study = re.findall(r"^```(?:csv|toml)\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    write_system(tmp_path / "town", units=units, series=series)
    (tmp_path / "study.toml").write_text(study)
    days = sim.run(tmp_path / "study.toml", tmp_path / "results.db").results.daily_results.set_index("rule")
    hull_price = 50 + 300 / 60
    assert days.make_whole.to_dict() == pytest.approx({"tlmp": 1800 - 30 * 20, "ch": 1800 - 30 * hull_price})


def shouting_header(text):
    header, body = text.split("\n", 1)
    return " , ".join(name.upper().replace("_", " ") for name in header.split(",")) + "\n" + body


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: "Fleet and load, 2020\n\n" + text.replace("\n", ",,\n,,\n"),
        lambda text: text.replace("\n", "\r").replace(",", " , "),
        shouting_header,
    ],
)
def test_tables_read_the_same_however_they_were_saved(read, save):
    units = UNITS.replace("base", "Süd")
    assert read(units=save(units), series=save(SERIES)).fingerprint() == read(units=units).fingerprint()


@pytest.mark.parametrize(
    "stamp",
    ["%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M"],
)
def test_common_date_spellings(read, stamp):
    assert read(series=series_text(series_rows(), stamp)).fingerprint() == read().fingerprint()


@pytest.mark.parametrize("first_hour", [0, 1])
def test_date_and_hour_columns_in_any_row_order(read, first_hour):
    rows = [f"{t:%Y-%m-%d},{t.hour + first_hour},{load},{wind}\n" for t, load, wind in reversed(series_rows())]
    assert read(series="Date,Hour,load,wind\n" + "".join(rows)).fingerprint() == read().fingerprint()


def test_an_ambiguous_date_names_the_setting_that_settles_it(read):
    series = series_text(series_rows(1, "2020-04-03"), "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"'03/04/2020' can be read .* date_order"):
        read(series=series)
    assert read({"date_order": "day_first"}, series=series).first_day == date(2020, 4, 3)
    assert read({"date_order": "month_first"}, series=series).first_day == date(2020, 3, 4)


def test_an_ambiguous_number_names_the_setting_that_settles_it(read):
    units = 'name,max_mw,marginal_cost\nA,"1,234",20\nwind,30,0\n'
    with pytest.raises(InputError, match=r"units.csv: row 2, column 'max_mw': '1,234' .* set decimal"):
        read(units=units)
    assert read({"decimal": "."}, units=units).auction.offers[0].capacity == 1234
    assert read(units=units.replace(",20", ",20.5")).auction.offers[0].capacity == 1234
    assert read(units=units.replace(",20", ',"20,5"')).auction.offers[0].capacity == 1.234


def test_a_code_page_is_noted_and_can_be_named(read):
    units = UNITS.replace("base", "Łomża").encode("cp1250")
    assert "Windows-1252" in read(units=units).notes[0]
    assert read({"encoding": "cp1250"}, units=units).auction.names[0] == "Łomża"


def local_clock(start):
    stamps = pd.date_range(start, periods=48, freq="h", tz="Europe/Berlin")
    return [(stamp, *row[1:]) for stamp, row in zip(stamps, series_rows(), strict=True)]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (series_text(series_rows()[:5] + series_rows()[8:]), "row 7: a gap of 3 h from 2020-02-28 05:00"),
        (series_text(series_rows()[:6] + series_rows()[5:]), "row 8: 2020-02-28 05:00 is repeated"),
        (SERIES.replace(",55.0,", ",NaN,"), "row 2, column 'load': 'NaN' is not a number"),
        (SERIES.replace(",55.0,", ",,"), "row 2, column 'load': is empty"),
        (SERIES.replace(",55.0,", ",55,5,"), "row 2: a value has no column name"),
        (",time,load\n0,2020-02-28 00:00,55\n", "no column name; from pandas, save with index=False"),
        (series_text(local_clock("2020-03-28")), "a gap of 1 h from 2020-03-29 02:00; if clocks changed"),
        (series_text(local_clock("2020-10-24")), "2020-10-25 02:00 is repeated; if clocks changed"),
        (SERIES.replace("02-29", "03-01"), "a gap of 24 h from 2020-02-29 00:00"),
        (SERIES.replace("2020", "2021"), "'2021-02-29 00:00' is not a date"),
        (series_text([(t, 1, 1) for t in pd.date_range("2020", periods=32, freq="45min")]), "45 minutes apart"),
        (series_text(series_rows(3)[1:49]), "the first hour is 01:00"),
        (series_text(series_rows()[:6]), "the last day has 6 hours"),
        (SERIES.replace("load", "lod"), "the column 'lod' belongs to nothing: did you mean 'load'"),
        ("", "has no header row"),
    ],
)
def test_a_faulty_series_is_never_shifted_or_zeroed(read, series, message):
    with pytest.raises(InputError, match=f"series.csv: .*{message}"):
        read(series=series)


@pytest.mark.parametrize("start", ["2020-03-28", "2020-10-24"])
def test_with_utc_offsets_a_change_of_clocks_shifts_nothing(read, start):
    system = read(series=series_text(local_clock(start), "%Y-%m-%dT%H:%M%z"))
    assert system.auction.demand[0].tolist() == [load for _, load, _ in series_rows()]


def test_every_fault_of_every_table_is_listed_at_once(read):
    with pytest.raises(InputError) as refusal:
        read(units=UNITS.replace("60,", "sixty,").replace(",90", ",-9"), storage="name,power_mw,enrgy_mwh\nS,1,2\n")
    assert sorted(refusal.value.faults) == [
        "storage.csv: the column 'energy_mwh' is missing",
        "storage.csv: unknown column 'enrgy_mwh': did you mean 'energy_mwh'?",
        "units.csv, row 2 ('base'): max_mw: 'sixty' is not a number",
        "units.csv, row 3 ('peak'): startup_cost: should be greater than or equal to 0, not -9.0",
    ]


def test_sound_rows_are_checked_although_others_cannot_be_read(read):
    with pytest.raises(InputError) as refusal:
        read(units=UNITS.replace("60,", "#N/A,").replace("peak,5,", "peak,50,"))
    assert refusal.value.faults[1] == "units.csv, row 3 ('peak'): min_mw 50 is above max_mw 40"


def test_a_stray_comma_is_refused_although_the_row_ends_in_empty_cells(read):
    with pytest.raises(InputError, match="row 4 has 7 cells for 6 columns"):
        read(units=UNITS.replace("wind,,30,0,,", "wind,,30,0,5,,"))


def test_a_series_cannot_serve_both_a_unit_and_a_product(read):
    with pytest.raises(InputError, match=r"'wind.max_mw', 'wind.requirement_mw'"):
        read(reserves="name,requirement_mw\nwind,5\n")


ON_TWO_BUSES = {
    "units": "name,bus,max_mw,marginal_cost\nA,north,90,20\nB,south,50,30\nwind,north,30,0\n",
    "buses": "name,zone,load_share\nnorth,N,1\nsouth,S,3\n",
}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"lines": "name,from_bus,to_bus,reactance\nL,north,suoth,1\n"}, "line 'L': to_bus 'suoth' is unknown"),
        ({"lines": "name,from_bus,to_bus,reactance\nL,north,south,0\n"}, "line 'L': reactance is 0"),
        (
            {
                "buses": "name,zone,load_share\nnorth,,1\nsouth,,1\nisle,I,0\n",
                "reserves": "name,requirement_mw,zone\nR,5,I\n",
            },
            "'R': no unit may supply it",
        ),
        ({"buses": "name,load_share\nnorth,1\nsouth,3\nTotal,4\n"}, "row 4 .'Total'.: this looks like a total"),
        ({"series": re.sub(r",[^,]*\n", "\n", SERIES)}, "'wind'.: the series has no column of its name"),
        ({"units": UNITS.replace("base", "Река").encode("cp1251")}, "line 2 is neither UTF-8 nor Western.*encoding"),
        ({"buses": "name\nnorth\nsouth\n"}, "load_share is needed"),
        ({"cost_curves": "unit,mw,cost\nAA,0,0\n"}, "unit 'AA' is unknown"),
        ({"cost_curves": "unit,mw,cost\nA,0,0\nA,90,9\n"}, "leave marginal_cost and no_load_cost empty"),
        ({"units": "name,bus,max_mw,marginal_cost\nwind,north,3,0\n"}, "its series reaches 15 MW, above max_mw 3"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused_by_name(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**ON_TWO_BUSES | tables)


@pytest.mark.parametrize("header", ["latitude,longitude", "Lat,LNG", "lat,lon\n,,,deg,°E"])
def test_coordinates_are_kept_but_are_no_change_of_data(read, header):
    plain = read(**ON_TWO_BUSES)
    system = read(**ON_TWO_BUSES | {"buses": f"name,zone,load_share,{header}\nnorth,N,1,41.5,-93\nsouth,S,3,,\n"})
    assert (system.fingerprint(), system.part_fingerprints()) == (plain.fingerprint(), plain.part_fingerprints())
    cut = with_owners(system, {"us": ["A"]}).with_cleared_states().between(system.last_day, system.last_day)
    assert (plain.coordinates, cut.coordinates) == ({}, {"north": (-93, 41.5)})


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("41,", "give both longitude and latitude"),
        ("41,-93", "longitude 41 and latitude -93 .* swapped"),
        ("267,41", "west of Greenwich as a negative number"),
        ("448000,4600000", "metres"),
        ("inf,41", "longitude: 'inf' is not a number"),
    ],
)
def test_faulty_coordinates_are_refused_by_row(read, cells, message):
    with pytest.raises(InputError, match=f"buses.csv, row 3 .'south'.: .*{message}"):
        read(**ON_TWO_BUSES | {"buses": f"name,load_share,lon,lat\nnorth,1,0,0\nsouth,3,{cells}\n"})


def test_the_starter_system_can_be_drawn(tmp_path):
    init_folder(tmp_path)
    system = load_system("system", folder=tmp_path)
    assert tuple(system.coordinates) == system.auction.network.buses


def test_the_optional_tables(read):
    auction = read(
        **ON_TWO_BUSES,
        lines="name,from_bus,to_bus,reactance,limit_mw,kind\nL,north,south,0.1,,\nD,north,south,,7,DC\n",
        reserves="name,requirement_mw,zone,response_minutes\nsouth spin,4,S,10\nany,2,,\n",
        reserve_offers="unit,product,price\nS,any,1.5\n",
        storage="name,bus,power_mw,energy_mwh,charge_efficiency\nS,south,5,20,90%\n",
        bids="name,bus,mw,price,kind\nmill,north,8,45,block\n",
        warmup="unit,hour,mw,cost\nA,2,9,30\nA,1,0,10\n",
        cost_tiers="unit,after_hours,cost,event\nA,1,5,start\nA,6,50,start\nA,1,3,stop\n",
    ).auction
    units = dict(zip(auction.names, auction.offers, strict=True))
    assert auction.demand[:, 0].tolist() == [55 / 4, 55 * 3 / 4]
    assert [[r.product for r in units[name].reserves] for name in "ABS"] == [[], ["south spin"], ["any"]]
    assert (units["A"].warmup, units["A"].startup_costs, units["A"].shutdown_costs) == (
        ((0, 10), (9, 30)),
        ((1, 5), (6, 50)),
        ((1, 3),),
    )
    assert (units["S"].charge_efficiency, units["S"].initial_level, units["mill"].kind) == (0.9, 10, "block_bid")
    assert auction.network.dc_limits.tolist() == [7]


def test_costs_per_mwh_and_quadratic_ones_may_have_their_units_of_measure(read):
    store, unit = read(
        units="name,max_mw,marginal_cost,quadratic_cost\n,MW,$/MWh,$/MW²h\nA,100,20,0.5\nwind,30,0,\n",
        storage="name,power_mw,energy_mwh,charge_cost,spill_cost\n,MW,MWh,$/MWh,$/MWh\nS,5,20,2,3\n",
    ).auction.offers[::-2]
    assert (unit.curve_cost[0, -1], store.charge_price, store.spill_price) == (20 * 100 + 0.5 * 100**2, 2, 3)


def test_a_workbook_reads_like_the_folder(tmp_path, read):
    book = openpyxl.Workbook()
    book.active.title = "Series "
    for row in [["Hourly data"], [], ["Time", "Load", "Wind"], *series_rows()]:
        book.active.append(list(row))
    units = book.create_sheet("UNITS")
    for line in UNITS.splitlines():
        units.append([float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")])
    book.save(path := tmp_path / "system.xlsx")
    assert load_system(str(path)).fingerprint() == read().fingerprint()
    units["F2"] = "=200*2"
    book.save(path)
    with pytest.raises(InputError, match="sheet 'UNITS': row 2: a formula has no value"):
        load_system(str(path))


@pytest.mark.parametrize("name", ["two-node", "linked-hours", "ramp", "integral"])
def test_an_example_written_as_tables_reads_back_the_same(tmp_path, name):
    init_folder(tmp_path, f"example:{name}")
    assert_same_auction(load_system("system", folder=tmp_path).auction, load_case(f"example:{name}"))


def test_init_overwrites_nothing(tmp_path):
    init_folder(tmp_path)
    with pytest.raises(InputError, match="already"):
        init_folder(tmp_path)
