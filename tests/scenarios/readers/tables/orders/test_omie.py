"""OMIE's files, written small in their own layouts."""

import zipfile
from datetime import date

import pytest

import sim
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.readers.formats import load_system
from scenarios.starter import init_folder
from tests.systems import assert_same_auction

DAY = date(2025, 6, 21)


def order_line(number, unit, side, zone, fixed_cost=0):
    return f"{number:10}{0:5}{unit:7}{'CAÑÓN':30}{side}O{fixed_cost:17.3f}{100:7.1f}{zone:2}20250620101015"


def step_line(number, period, price, mw, step=1, block=0, group=0, minimum=0, ratio=0):
    return f"{number:10}{0:5}{period:3}{block:2}{step:2}{group:2}{price:17.3f}{mw:7.1f}{minimum:7.1f}{ratio:5.3f}"


def write_day(folder, day=DAY, hours=24, per_hour=1, france=True):
    """Spain bids 100 MW and Morocco 10. Spain sells 60 at 20 and more at 60, France 5 at 10, and Portugal 15 at 0.

    So 30 MW are left for Spain's dear step, or for a block of 50 at 30, or for a plant at 25 that costs 48,000 a day.
    """
    periods = range(1, hours * per_hour + 1)
    orders = [
        ("BUY", "C", 1),
        ("MOROC", "C", 5),
        ("SELL", "V", 1),
        ("EDP", "V", 2),
        ("LUMP", "V", 1),
        ("GAS", "V", 1, 48e3),
    ]
    steps = [
        *(step_line(1, t, 100, 100) for t in periods),
        step_line(1, 25 * per_hour, 100, 1) if hours == 24 else "",
        *(step_line(2, t, 100, 10) for t in periods),
        *(step_line(3, t, *own) for t in periods for own in ((20, 60), (60, 100, 2))),
        *(step_line(4, t, 0, 99) for t in periods),
        *(step_line(5, t, 29 + block, 50, block=block, group=1, ratio=1) for block in (1, 2) for t in periods),
        *(step_line(6, t, 25, 50, minimum=10) for t in periods),
    ]
    labels = [f"H{(t + 3) // 4}Q{(t - 1) % 4 + 1}" if per_hour > 1 else t for t in periods]
    borders = {2: "-15,0;-15,0;0;1.000,0;0;1.015,0", 3: "-5,0;-5,0;0;7,5;0;12,5"}
    capacities = [f"{label};{day:%d/%m/%Y};{code};{cells};" for code, cells in borders.items() for label in labels]
    header = "Periodo;Fecha;Frontera;Capacidad importación;Ocupación Importación;a;b;c;d;"
    files = {
        "CAB": [order_line(number, *own) for number, own in enumerate(orders, 1)],
        "DET": filter(None, steps),
        "capacidad_inter_pbc": ["OMIE - Mercado de electricidad;;;;", "", header, *capacities, ";;;;;;;;;"],
        "marginalpdbc": ["MARGINALPDBC;", *(f"{day:%Y;%m;%d};{t};0.5;{t}.25;" for t in periods), "*"],
    }
    for name, lines in files.items():
        (folder / f"{name}_{day:%Y%m%d}.1").write_bytes("".join(f"{line}\r\n" for line in lines).encode("latin-1"))
    if france:
        with (folder / "neighbours.csv").open("a") as table:
            clock = [0, 1, *[2] * (hours - 23), *range(3, 24)]
            table.write("time,France\n" * (table.tell() == 0) + "".join(f"{day} {hour:02}:00,10\n" for hour in clock))
    return folder


@pytest.mark.parametrize(
    ("day", "hours", "per_hour"), [(DAY, 24, 1), (date(2025, 10, 26), 25, 4), (date(2025, 3, 30), 23, 1)]
)
def test_a_day_is_a_case_with_its_own_periods(tmp_path, day, hours, per_hour):
    cleared = sim.clear(write_day(tmp_path, day, hours, per_hour))
    assert (cleared.auction.hours, cleared.auction.network.buses) == (hours * per_hour, ("Spain", "Portugal"))
    assert cleared.schedule.cost == pytest.approx(hours * (50 + 50 * 30 + 40 * 20 - 11_000))
    assert cleared.schedule_of("european").cost == pytest.approx(hours * (50 + 60 * 20 + 30 * 60 - 11_000))
    assert cleared.prices["european"].energy[:, -1] == pytest.approx([60, 0])
    assert cleared.rejections("european") == [("LUMP group 1", "1", pytest.approx(hours * 50 * 30))]


def test_many_days_are_a_system_with_their_real_prices(tmp_path):
    for day, hours in ((25, 24), (26, 25), (27, 24)):
        write_day(tmp_path, date(2025, 10, day), hours)
    with zipfile.ZipFile(tmp_path / "cab_202510.zip", "w") as archive:
        for path in tmp_path.glob("CAB*"):
            archive.write(path, path.name)
            path.unlink()
    system = load_system(str(tmp_path))
    assert (system.first_day, system.days) == (date(2025, 10, 25), 3)
    assert system.observed.prices["Spain"][24:28].tolist() == [1.25, 2.25, 4.25, 5.25]
    notes = " ".join(system.notes)
    assert all(words in notes for words in ("Assumed", "has 25 hours", "steps of later ones are left out"))
    with pytest.raises(InputError, match="for 3 days, and a case is one"):
        sim.load_case(tmp_path)


@pytest.mark.parametrize(("day", "hours", "expected"), [(26, 25, [0, 1, 3, 4]), (25, 24, [0, 1, 2, 3])])
def test_france_has_the_price_of_the_hour_that_a_study_keeps(tmp_path, day, hours, expected):
    """Its prices count the rows. Of the two hours from 02:00, the orders of the second are kept."""
    write_day(tmp_path, date(2025, 10, day), hours)
    header, *rows = (table := tmp_path / "neighbours.csv").read_text().splitlines()
    table.write_text("\n".join([header, *(f"{row[:-2]}{at}" for at, row in enumerate(rows))]))
    assert load_system(str(tmp_path)).auction.offers[-1].price[:4].ravel().tolist() == expected
    table.write_text("\n".join([header, *rows, rows[2]]))
    with pytest.raises(InputError, match="more than one row for 02:00"):
        load_system(str(tmp_path))


def test_a_study_runs_on_them_and_on_their_tables(tmp_path):
    (folder := tmp_path / "omie").mkdir()
    write_day(write_day(folder), date(2025, 6, 22))
    study = sim.load_study(init_folder(tmp_path / "study", str(folder)))
    ours, written = (load_system(str(path)) for path in (folder, tmp_path / "study" / "system"))
    by_name = [sorted(own.auction.offers, key=lambda offer: offer.name) for own in (ours, written)]
    assert_same_auction(*(type(ours.auction)(**vars(ours.auction.needs), offers=tuple(own)) for own in by_name))
    run = sim.run(study.changed(system=str(folder), rules=["european"]), tmp_path / "r.db")
    assert run.results.view("daily_results")["cost"].tolist() == pytest.approx([24 * (3050 - 11_000)] * 2)
    assert len(run.compare().fit)


def test_files_are_told_by_their_content(tmp_path):
    expected = sim.load_case(write_day(tmp_path))
    for number, path in enumerate(tmp_path.glob("*.1")):
        path.rename(tmp_path / f"download{number}.txt")
    assert_same_auction(expected, sim.load_case(tmp_path))
    assert not any("was not read" in note for note in load_system(str(tmp_path)).notes)


def test_without_its_prices_france_trades_as_it_did(tmp_path):
    system = load_system(str(write_day(tmp_path, france=False)))
    assert sim.clear(system.auction, []).schedule.plans.output[-1] == pytest.approx([5] * 24)
    assert "no prices for France" in " ".join(system.notes)


def lines_of(data, count):
    return b"".join(data.splitlines(keepends=True)[:count])


@pytest.mark.parametrize(
    ("name", "damage", "fault"),
    [
        ("CAB", lambda data: (b"1234567  0UNIT".ljust(168) + b"0\r\n") * 3, "CAB.*older layout"),
        ("DET", lambda data: (b"1234567  0 1 1".ljust(55) + b"SS\r\n") * 3, "DET.*older layout"),
        ("DET", lambda data: data[: 62 * 9 + 30], "DET.*line 10: has 30 characters"),
        ("DET", lambda data: lines_of(data, 25), "DET_20250621.1 ends at line 25"),
        ("DET", lambda data: data[:92] + b"x" + data[93:], "DET.*line 2: price is"),
        ("DET", lambda data: b"\0" * 60 + data[60:], "DET.*line 1: "),
        ("DET", lambda data: data + lines_of(data, 1), "an earlier line has this step"),
        ("DET", lambda data: data.replace(b"0.01.000", b"0.01.500"), "least_ratio of the block '1' of 'LUMP group 1'"),
        ("DET", lambda data: b"", "DET.*is empty"),
        ("CAB", lambda data: lines_of(data, 5), "DET.*line 170: the order 6 is not in CAB"),
        ("CAB", lambda data: data.replace(b" 520250620", b" 920250620"), "CAB.*line 2: its zone 9"),
        (
            "capacidad_inter_pbc",
            lambda data: lines_of(data, 30),
            "ends at line 30 without period 4 of the border with France",
        ),
        ("capacidad_inter_pbc", lambda data: data[:-25], "line 51: has . whole cells"),
        ("marginalpdbc", lambda data: data.replace(b";3.25;", b";3.x;"), "marginalpdbc.*line 4"),
        ("marginalpdbc", lambda data: lines_of(data, 9), "without period 9 of prices"),
    ],
)
def test_a_damaged_file_is_named_with_its_line(tmp_path, name, damage, fault):
    path = write_day(tmp_path) / f"{name}_20250621.1"
    path.write_bytes(damage(path.read_bytes()))
    for read in (sim.load_case, load_system):
        with pytest.raises(InputError, match=f"(?s){fault}"):
            read(str(tmp_path))


@pytest.mark.parametrize(("name", "lines"), [("marginalpdbc", 1 + 24), ("capacidad_inter_pbc", 3 + 96 + 24)])
def test_a_cut_file_of_quarters_is_not_taken_for_one_of_hours(tmp_path, name, lines):
    path = write_day(tmp_path, per_hour=4) / f"{name}_20250621.1"
    path.write_bytes(lines_of(path.read_bytes(), lines))
    with pytest.raises(InputError, match=f"ends at line {lines} without period 25"):
        load_system(str(tmp_path))


def test_steps_that_may_be_cut_within_their_last_order_are_noted(tmp_path):
    path = write_day(tmp_path) / "DET_20250621.1"
    assert "cut off" not in " ".join(load_system(str(tmp_path)).notes)
    path.write_bytes(lines_of(path.read_bytes(), -4))
    assert "ends with period 20 of 24 of an order of 'GAS'" in " ".join(load_system(str(tmp_path)).notes)


def test_braces_in_a_file_s_name_stay_text(tmp_path):
    path = (write_day(tmp_path) / "CAB_20250621.1").rename(tmp_path / "CAB {copy}")
    path.write_bytes(lines_of(path.read_bytes(), 5))
    with pytest.raises(InputError, match=r"the order 6 is not in CAB \{copy\}"):
        load_system(str(tmp_path))


def test_an_archive_that_is_named_as_the_case_gets_advice_that_works(tmp_path):
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        for path in write_day(tmp_path).glob("*.1"):
            archive.write(path, path.name)
            path.unlink()
    with pytest.raises(InputError, match=r"is a zip archive: .*name the folder that it lies in"):
        sim.load_case(tmp_path / "day.zip")
    assert sim.load_case(tmp_path).hours == 24


def test_a_missing_or_second_file_is_named(tmp_path):
    write_day(write_day(tmp_path), date(2025, 6, 23))
    with pytest.raises(InputError, match="CAB_20250622 is missing"):
        load_system(str(tmp_path))
    (tmp_path / "DET_20250621.2").write_bytes((tmp_path / "DET_20250621.1").read_bytes())
    with pytest.raises(InputError, match="is the DET file of 2025-06-21 too"):
        load_system(str(tmp_path))


def test_a_file_s_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "OMIE_BYTES", 5_000)
    with pytest.raises(InputError, match="larger than the limit of 5,000 bytes"):
        sim.load_case(write_day(tmp_path))


@pytest.mark.parametrize(("named", "currency"), [({}, "€"), ({"currency": "$"}, "$")])
def test_its_money_is_euros_unless_the_study_says_otherwise(tmp_path, named, currency):
    write_day(tmp_path)
    study = sim.Study(system=str(tmp_path), **named).changed(rules=["tlmp"])
    assert sim.run(study, tmp_path / "r.db").compare().currency == currency
    assert sim.price(tmp_path).currency == "€"
