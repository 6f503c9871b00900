"""The table `offers`."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import sim
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.readers.formats import load_system
from scenarios.readers.tables.frames import streams
from scenarios.study_plan import plan_study
from scenarios.variability.conditions import Conditions
from tests.systems import write_system

HEADER = "unit,time,hours,status,min_mw,max_mw,no_load_cost,mw_1,price_1,mw_2,price_2,startup_cost,min_up\n"
BASE = "base,2030-01-01,48,,0,100,,100,10,,,,\n"


def system(folder, offers, load=(50,) * 48, step="h", **tables):
    stamps = pd.date_range("2030-01-01", periods=len(load), freq=step)
    series = "time,load\n" + "".join(f"{stamp},{mw}\n" for stamp, mw in zip(stamps, load, strict=True))
    folder.mkdir(exist_ok=True)
    for name, text in ({"series": series} | ({"offers": offers} if offers else {}) | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return str(folder)


def offers_of(name):
    return {offer.name: offer for offer in load_system(name).auction.offers}


def run(name, tmp_path, **more):
    study = sim.Study(**{"system": name, "rules": ["tlmp"], "market": {"lookahead_hours": 0, "gap": 0}} | more)
    outcome = sim.run(study, tmp_path / "results.db", overwrite=True)
    assert outcome.failures == ()
    return outcome.results


def test_steps_are_cut_to_the_limits_and_the_last_holds_to_the_maximum(tmp_path):
    rows = "g,2030-01-01 00:00,,,30,80,100,20,10,60,15,,\ng,2030-01-01 01:00,,,10,50,100,20,10,60,15,,\n"
    name = system(tmp_path, HEADER + BASE + rows)
    unit = offers_of(name)["g"]
    assert unit.curve_mw[:2].tolist() == [[30, 80, 80], [10, 20, 50]]
    at_30 = 100 + 20 * 10 + 10 * 15
    assert unit.curve_cost[:2].tolist() == [[at_30, at_30 + 750, at_30 + 750], [200, 300, 300 + 30 * 15]]
    assert unit.unavailable.tolist() == [False] * 2 + [True] * 46
    assert "the last price holds up to it (1 row of 1 unit, from offers.csv, line 3)" in sim.validate(name)


def test_start_tiers_may_move_in_cost_and_in_time(tmp_path):
    text = "unit,time,hours,max_mw,price_1,startup_cost,startup_hours_2,startup_cost_2\n"
    text += "g,2030-01-01,24,90,10,100,4,300\ng,2030-01-02,24,90,10,150,8,400\n"
    tiers = offers_of(system(tmp_path, text))["g"].startup_costs
    assert [(hours, cost[0], cost[24]) for hours, cost in tiers] == [(1, 100, 150), (4, 300, 150), (8, 300, 400)]


def test_a_run_is_carried_into_a_day_of_other_terms(tmp_path):
    """The peaker starts for hour 22. The next day's minimum of 5 hours holds it to hour 3, at that day's prices."""
    rows = "peak,2030-01-01,24,,10,50,0,50,30,,,200,1\npeak,2030-01-02,24,,20,50,0,50,40,,,900,5\n"
    load = [50] * 22 + [120, 120] + [50] * 24
    results = run(system(tmp_path / "s", HEADER + BASE + rows, load), tmp_path)
    output = results.view("hourly_dispatch", unit="peak").sort_values(["day", "hour"])["output"]
    assert output.tolist() == pytest.approx([0] * 22 + [20] * 5 + [0] * 21)
    assert results.view("unit_results", unit="peak")["cost"].tolist() == pytest.approx([200 + 40 * 30, 60 * 40])


def test_a_unit_that_comes_back_pays_the_start_of_its_whole_time_off(tmp_path):
    text = "unit,time,hours,min_mw,max_mw,price_1,startup_cost,startup_hours_2,startup_cost_2\n"
    text += "base,2030-01-01,72,0,100,10,,,\ng,2030-01-01,20,10,50,5,100,28,700\ng,2030-01-03,24,10,50,5,100,28,700\n"
    results = run(system(tmp_path / "s", text, [50] * 72), tmp_path)
    assert results.view("unit_costs", unit="g")["start_cost"].tolist() == [0, 0, 700]


def test_daily_energy_changes_by_day_also_in_a_later_start(tmp_path):
    text = "unit,time,hours,max_mw,price_1,max_daily_mwh\nbase,2030-01-01,96,100,10,\n"
    text += "".join(f"hydro,2030-01-0{day},24,20,0,{mwh}\n" for day, mwh in enumerate((10, 100, "", 30), 1))
    results = run(system(tmp_path / "s", text, [50] * 96), tmp_path, start="2030-01-03")
    assert results.view("unit_results", unit="hydro")["energy_mwh"].tolist() == pytest.approx([20 * 24, 30])


@pytest.mark.parametrize(("status", "make_whole"), [("self_committed", 0), ("Must run", 24 * 20 * (30 - 10))])
def test_a_loss_under_self_commitment_is_the_unit_s_own(tmp_path, status, make_whole):
    results = run(system(tmp_path / "s", HEADER + BASE + f"g,2030-01-01,48,{status},20,40,,40,30,,,,\n"), tmp_path)
    assert results.view("unit_results", unit="g")["make_whole"].tolist() == pytest.approx([make_whole] * 2)


def test_minimum_times_do_not_overrule_a_unit_s_own_schedule(tmp_path):
    results = run(
        system(tmp_path / "s", HEADER + BASE + "g,2030-01-01 05:00,2,self_committed,9,9,,9,30,,,,8\n"), tmp_path
    )
    assert results.view("unit_results", unit="g")["energy_mwh"].tolist() == pytest.approx([18, 0])
    assert results.warnings.empty


def test_real_time_and_short_periods_pay_the_start_of_its_hour(tmp_path):
    rows = "peak,2030-01-01,12,,10,50,0,50,30,,,900,\npeak,2030-01-01 12:00,36,,10,50,0,50,30,,,200,\n"
    name = system(tmp_path / "s", HEADER + BASE + rows, [50] * 14 + [120] * 2 + [50] * 32)
    market = {"lookahead_hours": 0, "gap": 0, "period_minutes": 30}
    results = run(name, tmp_path, days=1, rules=["tlmp", "ch"], market=market, real_time={"interval_minutes": 30})
    costs = results.view("unit_costs", unit="peak")
    assert costs[["start_cost", "start_cost_as_run"]].to_numpy() == pytest.approx(np.full((2, 2), 200))


def test_a_row_of_units_adds_what_the_offers_lack(tmp_path):
    units = "name,owner,ramp_up,startup_cost,initial_on,initial_mw\nbase,Acme,7,55,true,40\n"
    unit = offers_of(system(tmp_path, HEADER + BASE, units=units))["base"]
    assert (unit.owner, unit.ramp_up, unit.startup_costs[0].cost, unit.initial.output) == ("Acme", 7, 55, 40)
    with pytest.raises(InputError, match="has no use for max_mw"):
        load_system(system(tmp_path, HEADER + BASE, units="name,max_mw\nbase,10\n"))


def test_what_it_reaches_from_off_counts_for_reserve_that_allows_the_time(tmp_path):
    text = "unit,time,hours,max_mw,price_1,offline_10_mw,offline_30_mw\ng,2030-01-01,48,90,10,20,60\n"
    reserves = "name,requirement_mw,response_minutes\nfast,5,5\nten,5,10\nslow,5,30\n"
    unit = offers_of(system(tmp_path, text, reserves=reserves))["g"]
    assert [np.max(held.offline_limit) for held in unit.reserves] == [0, 20, 60]


def test_the_system_has_the_days_that_the_offers_cover(tmp_path):
    found = load_system(system(tmp_path, HEADER + BASE.replace("01-01,48", "01-01 23:00,30"), range(96)))
    assert (str(found.first_day), found.days, found.auction.demand[0, 0]) == ("2030-01-02", 1, 24)
    gap = HEADER + BASE.replace("48", "30") + BASE.replace("01-01", "01-03")
    with pytest.raises(InputError, match=r"series\.csv, row 32: no unit has an offer for this period"):
        load_system(system(tmp_path, gap, range(96)))


MIXED = (
    HEADER
    + BASE
    + "=g,2030-01-01 03:00,9,self_committed,5,50,7,20,1.5,40,2.25,30,2\n=g,2030-01-02,9,,5,60,7,20,3,,,80,4\n"
)


@pytest.mark.parametrize("form", ["large", "zip", "gz", "semicolons", "xlsx"])
def test_every_form_of_the_table_reads_alike(tmp_path, monkeypatch, form):
    expected, folder = load_system(system(tmp_path / "plain", MIXED)), tmp_path / "other"
    name = system(folder, MIXED if form == "large" else "")
    monkeypatch.setattr(streams, "BLOCK_BYTES", 50)
    if form == "large":
        monkeypatch.setattr("scenarios.readers.tables.frames.table.SHEET_BYTES", 10)
    elif form == "zip":
        with zipfile.ZipFile(folder / "all.zip", "w") as archive:
            archive.writestr("offers.csv", MIXED.replace("\n", "\r\n"))
    elif form == "gz":
        (folder / "offers.csv.gz").write_bytes(gzip.compress(MIXED.strip().encode("utf-8-sig")))
    elif form == "semicolons":
        (folder / "Offers.csv").write_text("A title\n" + MIXED.replace(",", ";").replace(".", ","), "utf-16")
    else:
        with pd.ExcelWriter(name := str(tmp_path / "book.xlsx"), engine="openpyxl") as book:
            for table in ("series", "offers"):
                pd.read_csv(tmp_path / "plain" / f"{table}.csv").to_excel(book, sheet_name=table, index=False)
            for cell in book.sheets["offers"]["A"]:
                cell.data_type = "s"
    assert load_system(name).fingerprint() == expected.fingerprint()


def test_init_writes_tables_that_give_the_same_days(tmp_path):
    name = system(tmp_path / "s", MIXED, observed="time,price\n2030-01-01 01:00,12.5\n2030-01-02 00:00,\n")
    copy = str(sim.init_folder(tmp_path / "copy", name).parent / "system")
    for day in (0, 1):
        plans = (plan_study(sim.Study(system=own)) for own in (name, copy))
        one, other = (Conditions(p.study, p.system, p.scenarios[0]).auction(p.days[day], {}).offers[1] for p in plans)
        assert (one.name, one.min_up) == (other.name, other.min_up) == ("=g", [1, 4][day])
        assert (one.unavailable == other.unavailable).all() and (one.self_committed == other.self_committed).all()
        for field in ("curve_mw", "curve_cost", "start_cost_table"):
            assert getattr(one, field) == pytest.approx(getattr(other, field))
    assert (tmp_path / "copy/system/observed.csv").read_text() == (tmp_path / "s/observed.csv").read_text()


def test_a_series_gives_start_costs_by_period_and_init_keeps_them(tmp_path):
    tables = {
        "units": "name,max_mw,marginal_cost\ng,90,10\n",
        "cost_tiers": "unit,after_hours,cost\ng,1,5\ng,6,50\n",
        "series": "hour,load,g.startup_cost_2\n0,10,60\n1,10,70\n",
    }
    name = str(write_system(tmp_path / "s", **tables))
    for own in (name, str(sim.init_folder(tmp_path / "copy", name).parent / "system")):
        assert offers_of(own)["g"].start_cost_table.tolist() == [[5, 60], [5, 70]]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("g,2030-01-01,,,0,9,,9,1", "has 9 cells for 13 columns"),
        ("g,2030-01-01,,,0,9x,,9,1,,,,", "max_mw: '9x' is not a number"),
        ("g,2030-01-01,,,0,nan,,9,1,,,,", "max_mw: 'nan' is not a number"),
        ("g,2030-01-01,,,0,9,,9,inf,,,,", "price_1 is inf, beyond the limit"),
        ("g,someday,,,0,9,,9,1,,,,", "'someday' is not a date"),
        ("g,2030-01-01 00:20,,,0,9,,9,1,,,,", "no whole number of the series' periods"),
        ("g,2030-01-01,0,,0,9,,9,1,,,,", "its length of 0 hours"),
        ("g,2030-01-01,1e11,,0,9,,9,1,,,,", "lasts too long"),
        (",2030-01-01,,,0,9,,9,1,,,,", "unit is empty"),
        ("g,2030-01-01,,{on},0,9,,9,1,,,,", "the status '{on}' is none of"),
        ("g,2030-01-01,,,0,9,,5,8,9,7,,", "price is below that of the step before"),
        ("g,2030-01-01,,,0,9,,5,7,4,8,,", "do not rise"),
        ("g,2030-01-01,,,0,9,,5,7,9,,,", "MW but no price"),
        ("g,2030-01-01,,,0,9,,,,,,,", "no step gives a price"),
        ("g,2030-01-01,,,0,,,,7,,,,", "max_mw is empty"),
        ("g,2030-01-01,,,0,9,,9,1,,,-5,", "startup_cost is -5, below zero"),
        ("base,2030-01-02 03:00,,,0,9,,9,1,,,,", "an earlier row has the same unit and period"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(tmp_path, monkeypatch, row, fault, is_large):
    monkeypatch.setattr("scenarios.readers.tables.frames.table.SHEET_BYTES", 10 if is_large else 10_000)
    with pytest.raises(InputError, match=r"offers\.csv[,:] line 3: ") as refusal:
        load_system(system(tmp_path, HEADER + BASE + row))
    assert fault in str(refusal.value)


@pytest.mark.parametrize(
    ("limit", "value", "what"),
    [
        ("OFFER_FILES", 0, "files"),
        ("OFFER_BYTES", 100, "unpacked bytes"),
        ("OFFER_ROWS", 2, "rows of offers"),
        ("OFFER_CELLS", 20, "cells of offers"),
        ("OFFER_CELLS", 200, "points times hours"),
        ("LINE_BYTES", 20, "line 1: is longer than"),
    ],
)
def test_the_limits_cover_an_archive(tmp_path, monkeypatch, limit, value, what):
    name = system(tmp_path, "")
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("offers.csv", MIXED)
    monkeypatch.setattr(streams, "BLOCK_BYTES", 50)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=what):
        load_system(name)


@pytest.mark.parametrize(
    ("name", "data", "note"),
    [("backup.zip", b"PK", "cut off or damaged"), ("bids.csv.gz", gzip.compress(b"name,price\n"), "unpack it")],
    ids=["damaged", "packed"],
)
def test_an_archive_beside_ordinary_tables_is_passed_over_with_a_note(tmp_path, name, data, note):
    (write_system(tmp_path) / name).write_bytes(data)
    found = load_system(str(tmp_path))
    assert found.auction.names == ("base", "peak", "wind")
    assert [own for own in found.notes if name in own and note in own]


@pytest.mark.parametrize("name", ["offers.zip", "orders.csv.gz"])
def test_a_damaged_archive_with_a_table_s_name_is_refused_beside_units(tmp_path, name):
    (write_system(tmp_path) / name).write_bytes(gzip.compress(MIXED.encode())[:30])
    with pytest.raises(InputError, match=f"{name}: .*cut off or damaged"):
        load_system(str(tmp_path))


def test_an_empty_start_cost_is_the_units_own(tmp_path):
    rows = "g,2030-01-01 04:00,4,,10,10,,10,0,,,,\ng,2030-01-02 04:00,4,,10,10,,10,0,,,300,\n"
    tiers = offers_of(system(tmp_path, HEADER + BASE + rows, units="name,startup_cost\ng,1000\n"))["g"].startup_costs
    assert [tier.cost[[4, 28]].tolist() for tier in tiers] == [[1000, 300]]


def test_a_stop_cancels_a_self_commitment_only_if_it_took_place_and_then_with_a_warning(tmp_path):
    header = "unit,time,hours,status,min_mw,max_mw,price_1,min_down\nbase,2030-01-01,48,,0,100,10,\n"
    day = "g,2030-01-0{0} 00:00,6,self_committed,20,20,90,24\ng,2030-01-0{0} 06:00,18,,20,20,90,24\n"
    results = run(system(tmp_path, header + day.format(1) + day.format(2)), tmp_path, days=2)
    assert results.view("unit_results", unit="g")["energy_mwh"].tolist() == pytest.approx([6 * 20, 0])
    assert results.warnings.query("message.str.contains('gives way')")["day"].tolist() == ["2030-01-02"]


@pytest.mark.parametrize(
    ("times", "periods"),
    [
        (pd.date_range("2030-01-01", periods=2), 2),
        (pd.date_range("2030-01-01", periods=24, freq="2h"), 24),
        (
            [
                *pd.date_range("2030-01-01", periods=24, freq="h"),
                *pd.date_range("2030-01-02", periods=96, freq="15min"),
            ],
            48,
        ),
    ],
)
def test_real_prices_may_have_a_long_step_or_one_that_changes(tmp_path, times, periods):
    """Prices are 10 and 50 in turn, and the real ones 30."""
    offers = HEADER + BASE + "peak,2030-01-01,48,,0,100,,100,50,,,,\n"
    observed = "time,price\n" + "".join(f"{time},30\n" for time in times)
    fit = sim.compare(run(system(tmp_path, offers, (50, 150) * 24, observed=observed), tmp_path, days=2)).fit
    assert fit[["bias", "mean_error", "periods"]].iloc[0].tolist() == pytest.approx([0, 20 * (periods == 48), periods])


def test_an_initial_output_above_every_offer_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"base.*900"):
        offers_of(system(tmp_path, HEADER + BASE, units="name,initial_on,initial_mw\nbase,true,900\n"))


def test_a_long_rest_today_keeps_no_unit_on_for_a_duty_tomorrow(tmp_path):
    rows = "unit,time,hours,status,min_mw,max_mw,price_1,min_down\nbase,2030-01-01,48,,0,1000,50,\n"
    rows += "g,2030-01-01,6,self_committed,50,100,80,24\ng,2030-01-01 06:00,18,,50,100,80,24\n"
    rows += "g,2030-01-02,24,self_committed,50,100,80,1\n"
    units = run(system(tmp_path / "s", rows, (200,) * 48), tmp_path, market={"gap": 0}).view("unit_results", unit="g")
    assert units["energy_mwh"].tolist() == pytest.approx([6 * 50, 24 * 50])
    assert units["make_whole"].tolist() == pytest.approx([0, 0])


@pytest.mark.parametrize("real_time", [None, {"interval_minutes": 30}])
@pytest.mark.parametrize(("today", "tomorrow", "late_mwh"), [(100, "", 0), ("", 100, 200), (100, 1200, 0)])
def test_the_look_ahead_has_the_next_day_s_energy(tmp_path, today, tomorrow, late_mwh, real_time):
    """`late` saves 20 $/MWh. Its start of 6,000 pays only if it also runs tomorrow, when `lake` is short of water."""
    rows = "unit,time,hours,min_mw,max_mw,price_1,startup_cost,max_daily_mwh\nbase,2030-01-01,48,0,1000,50,,\n"
    rows += f"lake,2030-01-01,24,0,100,60,,{today}\nlake,2030-01-02,24,0,100,10,,{tomorrow}\n"
    rows += "late,2030-01-01 22:00,26,50,100,30,6000,\n"
    name = system(tmp_path / "s", rows, (100,) * 48, units="name,initial_on\nlate,false\n")
    units = run(name, tmp_path, market={"gap": 0}, real_time=real_time, rules=["tlmp", "ch"]).unit_results
    mwh = units[units["rule"] == "ch"].set_index(["unit", "day"])["energy_mwh"]
    assert mwh["late", "2030-01-01"] == pytest.approx(late_mwh)
    assert mwh["lake", "2030-01-02"] == pytest.approx(tomorrow or 2400)


def test_periods_without_any_offer_are_noted_beside_other_supply(tmp_path):
    name = system(tmp_path, HEADER + BASE.replace(",48,", ",30,"), units="name,max_mw,marginal_cost\nother,100,90\n")
    assert [note for note in load_system(name).notes if "in 18 periods" in note]


def test_real_prices_in_a_file_of_their_own_may_have_offsets_as_the_series_has(tmp_path):
    def stamped(column, zone, values):
        times = pd.date_range("2030-01-01", periods=24, freq="h", tz="Etc/GMT+5").tz_convert(zone)
        return pd.DataFrame({"time": times, column: values}).to_csv(index=False)

    name = system(tmp_path / "s", HEADER + BASE, series=stamped("load", "Etc/GMT+5", 50))
    (tmp_path / "real.csv").write_text(stamped("price", "UTC", range(24)))
    observed = plan_study(sim.Study(system=name, observed=str(tmp_path / "real.csv"))).system.observed
    assert (observed.minutes // 60).tolist() == observed.prices[""].tolist() == list(range(24))


@pytest.mark.parametrize(
    ("text", "line"),
    [('"C","Offers"\r\n"C","of a day"\r\n"H","Day","Trading Int', 3), ('"C","Offers"\n"', 2), (" Masked Gen ID,Da", 1)],
)
def test_an_operator_s_file_that_ends_in_its_header_is_refused(tmp_path, text, line):
    with pytest.raises(InputError, match=f"cut.csv: line {line}: is cut off in its header"):
        load_system(system(tmp_path, HEADER + BASE, cut=text))


def test_why_names_a_loss_from_self_commitment_under_any_rule(tmp_path):
    """At 30 $/MWh `own` loses under `tlmp`. Under `ch` the price is `peak`'s average cost of 20 + 2,000 / 50."""
    rows = "unit,time,hours,status,min_mw,max_mw,price_1,no_load_cost\nown,2030-01-01,24,self_committed,10,10,30,\n"
    name = system(tmp_path / "s", rows + "peak,2030-01-01,24,,10,50,20,2000\n", (30,) * 24)
    results = run(name, tmp_path, rules=["tlmp", "ch"], scenarios={"sweep": {"load_scale": [1, 1.1]}})
    found = sim.why(results, "own", rule="ch", scenario="load_scale=1.1")
    assert found.scenario == "load_scale=1.1,sample=0"
    assert "Under tlmp it bears a loss itself" in " ".join(found.sentences())
