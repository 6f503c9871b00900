"""Other people's data in RTS-GMLC's format. Costs are worked out by hand, with Egret's meaning of the files."""

import random
import re
from datetime import date

import numpy as np
import pytest

import sim
from market.errors import InputError
from scenarios.readers.formats import load_system
from scenarios.readers.rts.columns import COLUMNS
from scenarios.readers.rts.files import RtsFiles, packaged_folder
from scenarios.study import InputSettings

UNIT = {"GEN UID": "cheap", "Bus ID": 1, "Unit Type": "STEAM", "PMax MW": 200, "PMin MW": 0, "Fuel Price $/MMBTU": 1}
UNIT |= {"Min Down Time Hr": 1, "Min Up Time Hr": 1, "Ramp Rate MW/Min": 100}
UNIT |= {"Output_pct_0": 0, "Output_pct_1": 1, "HR_avg_0": 10000, "HR_incr_1": 10000}
DEAR = UNIT | {"GEN UID": "dear", "Bus ID": 2, "Unit Type": "CT", "Fuel Price $/MMBTU": 5}
WIND = {"GEN UID": "wind", "Bus ID": 2, "Unit Type": "WIND", "PMax MW": 30}
LINE = {"UID": "L", "From Bus": 1, "To Bus": 2, "X": 0.1, "Cont Rating": 500, "STE Rating": 500, "Tr Ratio": 0}
LOAD = "DAY_AHEAD,Area,1,MW Load,da.csv"
RESERVE = "Reserve Product,Requirement (MW)\n"


def table(*rows):
    header = list(dict.fromkeys(key for row in rows for key in row))
    return "\n".join(",".join(map(str, line)) for line in (header, *([r.get(k, "") for k in header] for r in rows)))


def series(columns=None, periods=24, days=(1,)):
    """A value may be a list, which repeats."""
    columns = {"1": 100} | (columns or {})
    return table(
        *(
            {"Year": 2020, "Month": 1, "Day": day, "Period": at + 1}
            | {name: np.resize(mw, periods)[at] for name, mw in columns.items()}
            for day in days
            for at in range(periods)
        )
    )


def pointers(*rows):
    return "\n".join(["Simulation,Category,Object,Parameter,Data File", *rows])


def settings(ahead=3600, real=300, more=""):
    return f"Simulation_Parameters,DAY_AHEAD,REAL_TIME\nPeriod_Resolution,{ahead},{real}\n{more}"


def files(cheap=None, *others, line=None, follow=None, **tables):
    """A unit at 10 $/MWh behind a line, and one at 50 beside 100 MW of load. `follow` is by object and parameter."""
    own = {f"{at}": series({name: mw}) for at, ((name, _), mw) in enumerate((follow or {}).items())}
    rows = [f"DAY_AHEAD,Generator,{name},{parameter},{at}.csv" for at, (name, parameter) in enumerate(follow or {})]
    return own | {
        "bus": "Bus ID,MW Load,Area\n1,0,1\n2,100,1\n",
        "gen": table(UNIT | (cheap or {}), DEAR, *others),
        "branch": table(LINE | (line or {})),
        "timeseries_pointers": pointers(LOAD, *rows),
        "da": series(),
        **tables,
    }


def written(folder, tables):
    for name, text in tables.items():
        if text is not None:
            (path := folder / f"{name}.csv").parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    return str(folder)


def first_day(tmp_path, tables, **keys):
    market = {"gap": 0, "lookahead_hours": 0} | keys.pop("market", {})
    study = sim.Study(system=written(tmp_path, tables), days=1, rules=["tlmp"], market=market, **keys)
    model = sim.StudyModel(study)
    model.step()
    return model


def served(mw):
    """By the cheap unit."""
    return 24 * (10 * mw + 50 * (100 - mw))


OFF = "cheap,dear\n-5,1,\n0,0\n"
TIERS = {"Start Time Hot Hr": 1, "Start Heat Hot MBTU": 7, "Start Time Warm Hr": "", "Start Heat Warm MBTU": ""}
TIERS |= {"Start Time Cold Hr": 4, "Start Heat Cold MBTU": 90, "Non Fuel Start Cost $": 3}
BY_DAY = f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n2020,1,1{',50' * 24}"
CASES = {
    "a thermal unit's maximum": (files(follow={("cheap", "PMax MW"): 40}), served(40), ""),
    "one above its own": (files({"PMax MW": 50}, follow={("cheap", "PMax MW"): 80}), served(80), "extended"),
    "an outage": (files(follow={("cheap", "PMax MW"): [0] * 20 + [200] * 4}), 21 * 5000 + 3 * 1000, ""),
    "a thermal unit's minimum": (
        files(follow={("dear", "PMin MW"): 30, ("cheap", "PMax MW"): 90}),
        served(70),
        "highest of their series",
    ),
    "an unknown type": (files({"Unit Type": "COAL"}), 24_000, "thermal, as in Egret: 'COAL'"),
    "a rating of 0": (files(line={"Cont Rating": 0, "STE Rating": 0}), 24_000, ""),
    "no rating": (files(line={"Cont Rating": "", "STE Rating": "NA", "Tr Ratio": ""}), 24_000, ""),
    "no reactance": (files(line={"X": 0, "Cont Rating": 60}), served(60), "couplers"),
    "blank tiers": (files(TIERS, initial_status=OFF), 24_000 + 90 + 3 + 40 * 100, ""),
    "a status without output": (files({"Ramp Rate MW/Min": 1}, initial_status="cheap,dear\n5,5"), 24_000 + 40 * 40, ""),
    "a status for some": (files(initial_status="cheap,gone\n5,5\n100,0"), 24_000, "no status for these units: 'dear'"),
    "a curve above the minimum": (files({"Output_pct_0": 0.75}), 24_000, "extended to their limits"),
    "one point": (files({"Output_pct_0": 1, "Output_pct_1": ""}), 24_000, "extended to their limits"),
    "no heat rates": (files({"Output_pct_0": "", "Output_pct_1": "", "VOM": 2}), 24 * 200, "burn no fuel"),
    "a renewable without series": (files(None, WIND), 24 * 700, "PMax MW holds throughout: 'wind'"),
    "a renewable's minimum": (files(None, WIND | {"PMin MW": 9}, follow={("wind", "PMax MW"): 5}), 24 * 950, "falls"),
    "storage without volume": (files(None, WIND | {"Unit Type": "PS", "Fuel": "Storage"}), 24_000, "left out"),
    "an area without series": (files(bus="Bus ID,MW Load,Area\n1,7,west\n2,9,1.0"), 24 * 1070, "'west'"),
    "a shunt": (files(bus="Bus ID,MW Load,Area,MW Shunt G\n1,0,1,2\n2,9,1,"), 24 * 1020, "shunt"),
    "a DC line": (files(branch=None, dc_branch="UID,From Bus,To Bus,MW Load\nD,2,1,70"), served(70), ""),
    "a row a day": (files(da=BY_DAY), 12_000, ""),
    "half hours": (files(da=series({"1": [100, 50]}, 48)), 18_000, ""),
    "two hours, as stated": (files(da=series(periods=12), simulation_objects=settings(7200)), 24_000, ""),
    "less than a day": (files(da=series(periods=5), simulation_objects=settings()), 5_000, ""),
    "rows in any order": (files(da="\n".join(np.roll(series().split("\n")[::-1], 1))), 24_000, ""),
    "semicolons": ({k: t.replace(",", ";").replace("0.1", "0,1") for k, t in files().items()}, 24_000, ""),
    "any folders": (
        {f"a/b/{k}": t for k, t in files(da=None, timeseries_pointers=pointers(LOAD[:-6] + r"..\T\DA.csv")).items()}
        | {"a/t/da": series()},
        24_000,
        "",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_first_day_s_cost(tmp_path, name):
    tables, cost, note = CASES[name]
    assert first_day(tmp_path, tables).figures["cost"] == pytest.approx(cost)
    notes = load_system(str(tmp_path)).notes
    assert note in " ".join(notes) and (note or not notes)


def test_reserve_by_name_by_row_and_by_pointer(tmp_path):
    rows = RESERVE + "Spin_Up,9\nSpin_Up_R2,4\nReg_Down,3\nFast,2\nSpin_Up_R7,1"
    tables = files(None, WIND, reserves=rows, bus="Bus ID,MW Load,Area\n1,5,1\n2,0,2", flex=BY_DAY)
    tables["timeseries_pointers"] += "\nDAY_AHEAD,Reserve,Flex_Up,Requirement,flex.csv\nREAL_TIME,Area,1,MW Load,da.csv"
    tables["simulation_objects"] = settings(real=3600, more='Reserve_Products,"(Spin_Up, Reg_Down)",(Spin_Up)')
    system = load_system(written(tmp_path, tables), with_actuals=True)
    assert [
        (p.name, p.requirement[0], p.direction, p.response_minutes, p.counts_toward) for p in system.auction.reserves
    ] == [
        ("Spin_Up", 9, "up", 10, ()),
        ("Spin_Up_R2", 4, "up", 10, ("Spin_Up",)),
        ("Reg_Down", 3, "down", 5, ()),
        ("Flex_Up", 50, "up", 20, ()),
    ]
    offered = [[held.product for held in offer.reserves] for offer in system.auction.offers]
    assert offered == [["Spin_Up", "Reg_Down", "Flex_Up"], ["Spin_Up_R2", "Reg_Down", "Flex_Up"], []]
    assert {name: set(mw) for name, mw in system.actuals.requirements.items()} == {"Reg_Down": {0}}
    notes = " ".join(system.notes)
    assert "left out as in Egret: 'Fast', 'Spin_Up_R7'" in notes and "market.reserves: 'Reg_Down', 'Flex_Up'" in notes


def test_real_time_at_any_step_and_over_fewer_days(tmp_path):
    rows = ("Area,1,MW Load", "Generator,cheap,PMax MW", "Generator,wind,PMax MW", "Generator,wind,PMin MW")
    tables = files(None, WIND, da=series(days=(1, 2)), rt=series({"1": 110, "cheap": 60, "wind": 20}, 96))
    tables["timeseries_pointers"] += "".join(f"\nREAL_TIME,{row},rt.csv" for row in rows)
    model = first_day(tmp_path, tables, real_time={"interval_minutes": 60})
    assert model.result.real_time.cost == pytest.approx(24 * (10 * 60 + 50 * 30))
    system = load_system(str(tmp_path), with_actuals=True)
    assert (system.actuals.period_minutes, system.actuals.demand.sum(axis=0)[[95, 96]].tolist()) == (15, [110, 100])
    notes = " ".join(system.notes)
    assert "cover 1 of the 2 days" in notes and "and not their REAL_TIME one: 'wind'" in notes


def test_series_of_different_spans_are_cut_to_their_common_days(tmp_path):
    tables = files(None, WIND, follow={("wind", "PMax MW"): 5}, da=series(days=(1, 2, 3)))
    tables["0"] = series({"wind": 5}, days=(2, 3, 4)).rpartition("\n")[0]
    system = load_system(written(tmp_path, tables))
    assert (system.first_day, system.days) == (date(2020, 1, 2), 2) and "'da.csv', '0.csv'" in system.notes[0]


def test_a_repair_without_end_is_refused_only_where_outages_are_drawn(tmp_path):
    tables = files({"FOR": 0.1, "MTTR Hr": 1e9})
    assert first_day(tmp_path, tables).figures["cost"] == pytest.approx(served(100))
    with pytest.raises(InputError, match=r"unit 'cheap': a repair of 1e\+09 hours is above the limit"):
        first_day(tmp_path, tables, scenarios={"forced_outages": True})


def more_pointers(row):
    return files(timeseries_pointers=pointers(LOAD, row), other=series())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            more_pointers("DAY_AHEAD,Generator,cheap,Fuel Price,da.csv"),
            r"pointers.csv, row 3 \('cheap'\).*'Fuel Price'",
        ),
        (more_pointers("DAY_AHEAD,Branch,L,Cont Rating,da.csv"), "pointers.csv, row 3.*category 'Branch'"),
        (more_pointers("DAY_AHEAD,Area,1,MW Load,other.csv"), "row 3.*row 2.* names another file"),
        (more_pointers("DAY_AHEAD,Generator,dear,PMax MW,gone.csv"), "row 3.*there is no file gone.csv"),
        (more_pointers("DAY_AHEAD,Generator,dear,PMax MW,da.csv"), "da.csv, header row: the column 'dear' is unknown"),
        (files({"HR_incr_1": ""}), r"gen.csv, row 2 \('cheap'\): 'HR_incr_1' is empty"),
        (files({"Output_pct_0": 40, "Output_pct_1": 100}), "gen.csv, row 2.*write a share"),
        (files({"Bus ID": 9}), "gen.csv, row 2.*bus '9' is unknown"),
        (files({"GEN UID": "dear"}), "gen.csv, row 3.*also that of gen.csv, row 2"),
        (files(line={"X": "x"}), "branch.csv, row 2.*'X': 'x' is not a number"),
        (files(initial_status="cheap\n0"), "initial_status.csv, row 2.*status is 0"),
        (files(da=series({"1": [100, 100, np.nan]})), r"da.csv, row 4: '1' needs a number.*\(7 more"),
        (files(da=series(days=(1, 3))), "da.csv, row 26: expected period 1 of 2020-01-02"),
        (
            files(simulation_objects=settings(7200)),
            "da.csv, row 14: there is a period 13.*simulation_objects.csv, row 2",
        ),
        (files(timeseries_pointers=None), "timeseries_pointers.csv is missing"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        load_system(written(tmp_path, tables))


STORE = WIND | {"GEN UID": "store", "Unit Type": "STORAGE", "Pump Load MW": 5, "Storage Roundtrip Efficiency": 81}
EVERYTHING = files(
    TIERS | {"VOM": 1, "FOR": 0.1, "MTTR Hr": 9, "Category": "Coal"},
    WIND,
    STORE,
    follow={("wind", "PMax MW"): [0, 20], ("cheap", "PMax MW"): [150, 200]},
    dc_branch="UID,From Bus,To Bus,MW Load\nD,2,1,70",
    storage="GEN UID,Max Volume GWh,Initial Volume GWh,position\nstore,0.1,0.05,head",
    reserves="Reserve Product,Requirement (MW),Timeframe (sec),Direction,Eligible Regions\nSpin_Up,5,600,Up,1",
    simulation_objects=settings(real=3600),
    initial_status="cheap,dear\n5,-5\n100,0",
    rt=BY_DAY,
)
EVERYTHING["timeseries_pointers"] += "\nREAL_TIME,Area,1,MW Load,rt.csv"


@pytest.mark.parametrize("name", [*(name.removesuffix(".csv") for name in COLUMNS), "initial_status", "da"])
def test_a_column_without_a_decision_is_named(tmp_path, name):
    header, *rows = EVERYTHING[name].strip().split("\n")
    tables = EVERYTHING | {name: "\n".join([f"{header},Novelty", *(f"{row},1" for row in rows)])}
    assert "'Novelty'" in " ".join(load_system(written(tmp_path, tables)).notes)


def test_a_pointer_or_a_setting_without_a_decision_is_named(tmp_path):
    tables = more_pointers("DAY_AHEAD,Generator,gone,PMax MW,da.csv\nINTRADAY,Area,1,MW Load,da.csv")
    notes = " ".join(
        load_system(written(tmp_path, tables | {"simulation_objects": settings(more="Novelty,1,1")})).notes
    )
    assert all(f"'{name}'" in notes for name in ("gone", "INTRADAY", "Novelty"))


def test_every_column_and_pointer_of_the_published_data_has_a_decision():
    [note] = load_system("rts-gmlc", with_actuals=True).notes
    assert note.startswith("synchronous condensers and solar thermal are left out")
    assert RtsFiles(packaged_folder() / "SourceData").series("Area", "1", "MW Load").shape == (366 * 24,)


def test_tables_written_by_init_are_the_same_system(tmp_path):
    source = written(tmp_path / "theirs", EVERYTHING)
    studies = sim.Study(system=source), sim.load_study(sim.init_folder(tmp_path / "ours", source))
    models = [sim.StudyModel(study.changed(days=1, rules=["tlmp"], market={"gap": 0})) for study in studies]
    for model in models:
        model.step()
    assert models[0].figures["cost"] == pytest.approx(models[1].figures["cost"])


ODD_CELLS = ["", "NA", "x", "-1", "0", "0.5", "25", "1e300", "9" * 30, "inf", "1,5", '"', "..", "2020", "é", "٣", "\n"]


@pytest.mark.filterwarnings("error")
def test_damaged_files_get_a_message_with_its_file_and_row(tmp_path):
    rng, outcomes = random.Random(1), set()
    written(tmp_path, EVERYTHING)
    for _ in range(250):
        name = rng.choice(list(EVERYTHING))
        rows = [line.split(",") for line in EVERYTHING[name].split("\n")]
        row = rng.choice(rows)
        if rng.random() < 0.1:
            rows.remove(row) if rng.random() < 0.5 else rows.append(row)
        else:
            row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
        (tmp_path / f"{name}.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
        try:
            outcomes.add(bool(load_system(str(tmp_path), InputSettings(), with_actuals=True)))
        except InputError as error:
            outcomes.add(False)
            assert all(re.search(r"\.csv.*\brow\b", fault) for fault in error.faults), error
        written(tmp_path, {name: EVERYTHING[name]})
    assert outcomes == {True, False}
