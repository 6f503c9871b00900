"""NYISO's and ISO-NE's own files, made up in their layouts."""

import zipfile

import pandas as pd
import pytest

import sim
from market.errors import InputError
from scenarios.readers.formats import load_system

BIDS = (
    "Masked Gen ID,Date Time,Duration,Market,Upper Oper Limit,Spare,Spare,Zero Start-Up Cost,On Dispatch,"
    "Bid SCHD Type Id,Fixed Min Gen MW,Fixed Min Gen Cost,Dispatch MW1,Dispatch MW2,Dispatch MW3,Dispatch $/MW1,"
    "Dispatch $/MW2,Dispatch $/MW3,Self Commit MW1,Self Commit MW2,10 Min Spin Cost,Masked Bidder ID\n"
)
UCDATA = (
    "Masked Gen ID,Min Run Time,Min Down Time,Max Stops per Day,Start Up Notification,Start Up bid Time 1,"
    "Start Up bid Time 2,Start Up bid Cost 1,Start Up bid Cost 2\n"
)
REPORT = (
    '"C","Day-Ahead Energy Market Historical Offer Report"\n'
    '"H","Day","Trading Interval","Masked Lead Participant ID","Masked Asset ID","Must Take Energy",'
    '"Maximum Daily Energy Available","Economic Maximum","Economic Minimum","Cold Startup Price",'
    '"Intermediate Startup Price","Hot Startup Price","No Load Price","Segment 1 Price","Segment 1 MW",'
    '"Segment 2 Price","Segment 2 MW","Claim 10","Claim 30","Unit Status"\n"H","Date","String"\n'
)
ENDINGS = [f"{hour:02}" for hour in range(1, 25)]


def folder_with(folder, files, start="2030-01-01", hours=24, zone=None):
    stamps = pd.date_range(start, periods=hours, freq="h", tz=zone)
    (folder / "series.csv").write_text("time,load\n" + "".join(f"{stamp},100\n" for stamp in stamps))
    for name, text in files.items():
        if name.endswith(".zip"):
            with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
                for entry, content in text.items():
                    archive.writestr(entry, content)
        else:
            (folder / name).write_text(text)
    return str(folder)


def read(*arguments, **options):
    system = load_system(folder_with(*arguments, **options))
    return {offer.name: offer for offer in system.auction.offers}, "\n".join(system.notes), system


def bid(
    unit, stamp="01JAN2030:05:00:00", hours=24, market="DAM", waived="N", kind=3, least=40, own=" ", prices=(20, 30)
):
    return (
        f"      {unit}, {stamp}, {hours}, {market},  150.0, , ,{waived}, Y,  {kind}.0,  {least},  1000.00,  30.0,"
        f"  100.0,  200.0,  5.00, {prices[0]}, {prices[1]},{own},{own}, .50, 77\n"
    )


def offer(day, ending, unit=1, status="ECONOMIC", daily=0, limits="300,50", price=20):
    return f'"D","{day}","{ending}",9,{unit},0,{daily},{limits},900,600,300,80,{price},60,45,200,,,{status}\n'


def report(rows):
    return REPORT + "".join(rows) + f'"T","{len(rows)} lines"\n'


def test_nyiso_s_curves_and_schedules(tmp_path):
    rows = [bid(1), bid(1, market="HAM", least=1), bid(2, kind=4, own=60), bid(3, kind=5, own=120), bid(4, least=" ")]
    units, notes, _ = read(tmp_path, {"any name.zip": {"x.csv": BIDS + "".join(rows) + bid(5, kind=9, own=60)}})
    curves = {name: (unit.curve_mw[0].tolist(), unit.curve_cost[0].tolist()) for name, unit in units.items()}
    assert curves["1"] == ([40, 100, 150], [1000, 1000 + 60 * 20, 2200 + 50 * 30])
    assert curves["2"] == curves["5"] == ([60, 100, 150], [1000 + 20 * 20, 2200, 3700])
    assert curves["3"] == ([120], [2200 + 20 * 30])
    assert curves["4"][0] == [0, 30, 100, 150]
    assert [bool(unit.self_committed.all()) for unit in units.values()] == [False, True, True, False, True]
    for said in (
        "assumed: schedule types",
        "reserve and regulation (5 rows of 5 units",
        "no ucdata",
        "another schedule",
    ):
        assert said in notes


def test_nyiso_s_commitment_data_is_of_the_nearest_month(tmp_path):
    january = (
        bid(1, "31JAN2030:05:00:00", 12) + bid(1, "31JAN2030:17:00:00", 12, waived="Y") + bid(2, "31JAN2030:05:00:00")
    )
    files = {
        "a.csv": BIDS + january,
        "b.csv": BIDS + bid(1, "01FEB2030:05:00:00"),
        "20291101ucdata.csv": UCDATA + "1,9,9,2,0,0,8,1,2\n",
        "20300101ucdata.csv": UCDATA + "".join(f"1,4,2,2,0,0,8,{cost},{2 * cost}\n" for cost in (900, 100, 300)),
        "u.zip": {"20300201ucdata.csv": UCDATA + "1,6,2,2,0,0,8,500,700\n"},
    }
    units, notes, system = read(tmp_path, files, "2030-01-31", 48)
    assert [tier.hours for tier in units["1"].startup_costs] == [1, 8]
    assert units["1"].start_cost_table[[0, 12, 24]].tolist() == [[300, 600], [0, 0], [500, 700]]
    assert system.offered["1"]["min_up"].tolist() == [4, 6] and units["1"].min_down == 2
    assert "without ucdata has free starts and no minimum times (1 row of 1 unit" in notes
    assert "Max Stops per Day (1 row of 1 unit" in notes


def test_nyiso_s_odd_rows_are_read_with_a_note(tmp_path):
    pump = bid(2, least=-300).replace("150.0", "0.0")
    units, notes, _ = read(tmp_path, {"a.csv": BIDS + bid(1, least=1) + bid(1, prices=(20, 10)) + pump})
    assert units["1"].slopes[0].tolist() == [20, 20] and units["1"].minimum[0] == 40
    assert units["2"].unavailable.all()
    assert "so it is raised to that (1 row" in notes and "the later one holds" in notes and "pumping" in notes


@pytest.mark.parametrize(("zone", "hour"), [(None, 11), ("America/New_York", 12)])
def test_nyiso_s_stamps_are_utc(tmp_path, zone, hour):
    text = BIDS + bid(1, "01JUL2030:04:00:00", 48) + bid(2, "01JUL2030:16:00:00", 1)
    units, *_ = read(tmp_path, {"a.csv": text}, "2030-07-01", zone=zone)
    assert (~units["2"].unavailable).nonzero()[0].tolist() == [hour]


def test_an_iso_ne_day_costs_what_its_offers_say(tmp_path):
    """Unit 2 gives its 240 MWh. Unit 1 gives the other 90 MW on average: 60 at 20, and 30 at 45."""
    rows = [offer("07/15/2030", ending, status="MUST_RUN" if ending < "07" else "ECONOMIC") for ending in ENDINGS]
    rows += [f'"D","07/15/2030","{ending}",8,2,0,240,20,0,0,0,0,0,-5,20,,,,,ECONOMIC\n' for ending in ENDINGS]
    rows += [offer("07/15/2030", ending, 3, "UNAVAILABLE", price=0) for ending in ENDINGS]
    units, notes, _ = read(tmp_path, {"offers.csv": report(rows)}, "2030-07-15")
    assert units["1"].startup_costs == ((1, 300), (8, 600), (48, 900)) and units["1"].owner == "9"
    assert units["1"].self_committed.sum() == 6 and units["1"].maximum[0] == 300
    assert "daylight time" in notes and "the last price holds" in notes
    results = sim.run(sim.Study(system=str(tmp_path), rules=["tlmp"]), tmp_path / "results.db").results
    assert results.daily_results["cost"].item() == pytest.approx(24 * (80 + 60 * 20 + 30 * 45) - 240 * 5)


def test_must_run_energy_above_the_daily_limit_gives_way(tmp_path):
    rows = [offer("07/15/2030", e, unit, "MUST_RUN", daily) for unit, daily in ((1, 0), (2, 1100)) for e in ENDINGS]
    name = folder_with(tmp_path, {"a.csv": report(rows)}, "2030-07-15")
    results = sim.run(sim.Study(system=name, rules=["tlmp"]), tmp_path / "results.db").results
    assert results.view("unit_results", unit="2")["energy_mwh"].item() == pytest.approx(1100)
    assert "self_committed gives way" in " ".join(results.warnings["message"])


@pytest.mark.parametrize(
    ("day", "endings"),
    [
        ("2030-11-03", [*ENDINGS[:2], "02X", *ENDINGS[2:]]),
        ("2030-03-10", [ENDINGS[0], *ENDINGS[2:]]),
        ("2030-03-10", [*ENDINGS[:2], *ENDINGS[3:]]),
    ],
)
def test_each_hour_of_a_change_of_clocks_has_its_place(tmp_path, day, endings):
    first, second = (f"{pd.Timestamp(day) + pd.Timedelta(days=n):%m/%d/%Y}" for n in (0, 1))
    hours = [(first, ending) for ending in endings] + [(second, ending) for ending in ENDINGS]
    rows = [offer(*when, price=at / 2) for at, when in enumerate(hours)]
    files = {"days.zip": {"1.csv": report(rows[: len(endings)]), "2.csv": report(rows[len(endings) :])}}
    units, notes, system = read(tmp_path, files, day, 48, "America/New_York")
    assert (2 * units["1"].slopes[:, 0]).tolist() == pytest.approx(list(range(24 * system.days)))
    assert f"{day} has {len(endings)} hours" in notes


def test_a_lone_day_of_23_hours_is_refused_by_name(tmp_path):
    rows = [offer("03/10/2030", ending) for ending in ENDINGS if ending != "02"]
    with pytest.raises(InputError, match="2030-03-10 has 23 hours"):
        read(tmp_path, {"a.csv": report(rows)}, "2030-03-10")


DAY = report([offer("01/01/2030", ending) for ending in ENDINGS])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (DAY[: DAY.index('"T"')], "line 27: the file ends without its count"),
        (DAY[: DAY.index('"T"') - 30], r"line 27: has \d+ cells for 20 columns"),
        (DAY.replace("24 lines", "25 lines"), "line 28: its count is not that of the 24 rows"),
        (DAY.replace('"D","01/01/2030","05"', "\x7f?"), "line 8: is no line of an offer report"),
        (DAY.replace('"05"', '"05'), "line 8: a quote is left open"),
        (DAY.replace('"05"', '"0\0"'), "line 8: is not UTF-8 text"),
        (DAY.replace('"02"', '"02X"'), "line 5: .*2030-01-01 has 24 hours"),
        (DAY.replace("ECONOMIC", "ECONOMY", 1), "line 4: status: 'ECONOMY'"),
        (DAY.replace("Day-Ahead", "Real-Time"), "line 1: is the real-time report"),
        (DAY.replace("Economic Minimum", "Least"), "line 2: the column 'Economic Minimum' is missing"),
        (DAY.replace("2030", "2031"), "the offers run from 2031-01-01 00:00 to 2031-01-02 00:00"),
        (BIDS + bid(1) + bid(2)[:60], r"line 3: has \d+ cells for 22 columns"),
        (BIDS + bid(1) + bid(2, least="4O"), "line 3: min_mw: '4O' is not a number"),
        (BIDS + bid(1) + bid(2, "32JAN2030:05:00:00"), "line 3: time: day is out of range"),
        (BIDS + bid(1) + bid(2, market="DA"), "line 3: the Market 'DA'"),
        (BIDS + bid(1, market="HAM"), "no row has the Market DAM"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, {"a.csv": text})


@pytest.mark.parametrize("damage", [lambda data: data[:-40], lambda data: data[:60] + b"\xff" * 9 + data[69:]])
def test_a_damaged_archive_is_refused(tmp_path, damage):
    name, path = folder_with(tmp_path, {"a.csv": BIDS + bid(1), "b.zip": {"b.csv": BIDS + bid(2)}}), tmp_path / "b.zip"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"b\.zip.*cut off or damaged"):
        load_system(name)


def test_nyiso_s_month_changes_at_its_own_midnight(tmp_path):
    files = {
        "a.csv": BIDS + bid(1, "31JAN2030:05:00:00", 23) + bid(1, "01FEB2030:04:00:00", 1),
        "b.csv": BIDS + bid(1, "01FEB2030:05:00:00"),
        "20300101ucdata.csv": UCDATA + "1,1,1,2,0,0,8,100,100\n",
        "20300201ucdata.csv": UCDATA + "1,1,1,2,0,0,8,500,500\n",
    }
    assert read(tmp_path, files, "2030-01-31", 48)[0]["1"].startup_costs[0].cost[23:25].tolist() == [100, 500]


def test_a_file_of_nyiso_s_that_ends_with_its_header_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"20300101ucdata.csv.*line 1: no row follows the header"):
        read(tmp_path, {"a.csv": BIDS + bid(1), "20300101ucdata.csv": UCDATA})
