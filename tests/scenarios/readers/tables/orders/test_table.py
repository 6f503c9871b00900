"""The tables `orders` and `neighbours`."""

import gzip
from dataclasses import replace

import pytest

import sim
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.readers.case_file import read_case
from scenarios.readers.formats import load_system
from scenarios.readers.tables.writer import write_tables
from scenarios.system import System
from tests.books import random_case
from tests.systems import assert_same_auction

HEADER = "name,time,side,mw,price,block,least_ratio,parent,exclusive,minimum_mw,fixed_cost\n"
BOOK = "buyer,0,buy,100,100\nA,0,Sell,60,20\nA,0,,100,60\n"


def system(folder, orders=BOOK, header=HEADER, **tables):
    for name, text in ({"orders": header + orders} | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return load_system(str(folder))


def test_orders_alone_are_a_system(tmp_path):
    family = "K,0,sell,20,70,parent\nK,0,sell,15,10,first,,parent\nK,0,sell,15,30,second,1,parent\n"
    cleared = sim.clear(system(tmp_path, BOOK + family).auction)
    assert (cleared.schedule.cost, cleared.schedule_of("european").cost) == pytest.approx((-7000, -6950))


def test_a_packed_table_is_read_alike(tmp_path):
    plain = system(tmp_path, BOOK, "name,time,side,mw,price\n")
    (tmp_path / "orders.csv.gz").write_bytes(gzip.compress((tmp_path / "orders.csv").read_bytes()))
    (tmp_path / "orders.csv").unlink()
    assert_same_auction(plain.auction, load_system(str(tmp_path)).auction)


def test_a_small_table_in_another_spelling_is_read_alike(tmp_path):
    header, rows = "name,time,side,mw,price,block,least_ratio\n", "K,0,sell,5,10,a,0.5\n"
    plain = system(tmp_path, rows, header)
    spelt = system(tmp_path, ",,,MW,€/MWh,,share\n" + rows.replace(",0,", ",00:00:00,"), header)
    assert spelt.fingerprint() == plain.fingerprint()
    assert spelt.notes == ("orders.csv, row 2 was read as units of measure, and passed over",)


@pytest.mark.parametrize("seed", range(6))
def test_written_tables_clear_as_the_book_does(tmp_path, seed):
    auction = read_case(random_case(seed), "book")
    write_tables(System(auction=auction), tmp_path)
    again = load_system(str(tmp_path)).auction
    assert not (tmp_path / "resources.csv").exists()
    costs = [sim.clear(own, ["european"]).schedule_of("european").cost for own in (auction, again)]
    assert (again.names, costs[0]) == (auction.names, pytest.approx(costs[1]))


def test_an_order_with_days_of_its_own_is_written_whole(tmp_path):
    auction = read_case(random_case(0), "book")
    offers = (replace(auction.offers[0], day_periods=24.0), *auction.offers[1:])
    write_tables(System(auction=replace(auction, offers=offers)), tmp_path)
    assert load_system(str(tmp_path)).auction.offers[0].day_periods == 24


def test_a_block_whose_price_changes_is_one_for_each_day(tmp_path):
    series = "time,load\n" + "".join(f"2025-01-0{1 + at // 24} {at % 24:02}:00,5\n" for at in range(48))
    rows = "K,2025-01-01 03:00,sell,5,10,a\nK,2025-01-02 03:00,sell,5,12,a\nK,2025-02-01 00:00,sell,5,12,a\n"
    read = system(tmp_path, rows, series=series)
    assert [(own.name, own.price) for own in read.auction.offers[0].blocks] == [
        ("a 2025-01-01", 10),
        ("a 2025-01-02", 12),
    ]
    assert "outside the system's days are left out" in read.notes[0]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("K,0,sell,1,1,a,,b\nK,0,sell,1,1,b,,a\n", r"line 5 \('K'\): the parents of its blocks form a circle"),
        ("K,0,sell,1,1,a,,x\n", "its parent 'x' is unknown"),
        ("K,0,sell,1,1,a,1.2\n", "line 5: least_ratio of the block 'a' of 'K' is 1.2"),
        ("K,0,sell,1,1,a,-1\n", "line 5: least_ratio of the order 'K' is negative"),
        ("K,0,sell,1,1,a\nK,1,sell,1,2,a\n", "another price for this block and day"),
        ("K,0,sell,1,1,a\nK,0,sell,1,1,a\n", "line 6: an earlier row has the block 'a'"),
        ("A,0,sell,1,1,a\n", "both steps and blocks"),
        ("A,0,buy,1,1\n", "another side"),
        ("K,0,,1,1\n", "side is empty"),
        ("K,0,offer,1,1\n", "side is 'offer'"),
        ("K,0,sell,,1\n", "line 5: mw is empty"),
        ("K,0,sell,x,1\n", "line 5: mw: 'x' is not a number"),
        ("K,0,sell,1,1,,0.5\n", "only a block has a least_ratio"),
        ("K,0,sell,1,1,,,,,2\n", "minimum is 2 in period 0"),
        ("K,0,sell,1,1,,,,,,5\nK,1,sell,1,1,,,,,,6\n", "another fixed_cost on this day"),
    ],
)
def test_a_faulty_row_is_refused_by_name(tmp_path, rows, fault):
    with pytest.raises(InputError, match=fault):
        system(tmp_path, BOOK + rows)


@pytest.mark.parametrize("limit", ["ORDER_ROWS", "ORDER_CELLS"])
def test_its_size_is_limited(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="above the limit of 2"):
        system(tmp_path)


BORDER = {"buses": "name\nhome\nabroad\n", "lines": "name,from_bus,to_bus,kind,limit_mw\nlink,home,abroad,dc,25\n"}
AT_HOME = "".join(
    f"{name},{t},{rest},home\n" for t in (0, 1) for name, rest in (("d", "buy,50,99"), ("s", "sell,60,40"))
)


def test_a_neighbour_trades_at_its_price_within_its_border(tmp_path):
    prices = "time,Abroad\n0,10\n1,70\n"
    read = system(tmp_path, AT_HOME, "name,time,side,mw,price,bus\n", neighbours=prices, **BORDER)
    cleared = sim.clear(read.auction)
    assert cleared.schedule.plans.output[-1] == pytest.approx([25, -10])
    assert cleared.prices["european"].energy.ravel() == pytest.approx([40, 70, 10, 70])


@pytest.mark.parametrize(
    ("prices", "fault"),
    [
        ("time,abroad\n0,10\n", "no row for 01:00"),
        ("time,abroad\n0,10\n0,11\n1,5\n", "more than one row for 00:00"),
        ("time,abroad\n0,10\n0:30,11\n1,5\n", "line 3: its time begins none"),
        ("time,elsewhere\n0,1\n1,1\n", "unknown column 'elsewhere'"),
        ("time,abroad\n0,1\n1,\n", "line 3: a price is empty"),
    ],
)
def test_faulty_neighbours_are_refused(tmp_path, prices, fault):
    with pytest.raises(InputError, match=fault):
        system(tmp_path, AT_HOME, "name,time,side,mw,price,bus\n", neighbours=prices, **BORDER)
