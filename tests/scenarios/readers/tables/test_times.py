"""Every table gives its times as `series` does, and no hour is read an hour off."""

import gzip

import pandas as pd
import pytest

from market.errors import InputError
from scenarios.readers.formats import load_system, with_observed
from scenarios.study import InputSettings

DAY = "2030-01-01"
UNITS = "name,max_mw,marginal_cost\nbase,100,10\n"


def series(header="date,hour", first=0):
    """One day, whose load is the hour at which a period starts."""
    day = f"{DAY}," * ("," in header)
    return f"{header},load\n" + "".join(f"{day}{hour + first},{hour}\n" for hour in range(24))


def stamped(step="60min", start=DAY, zone=None, days=1):
    times = pd.date_range(start, periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step, tz=zone)
    return "time,load\n" + "".join(f"{time},5\n" for time in times)


def table(header, times, more, cells):
    return f"{header},{more}\n" + "".join(f"{time},{cells}\n" for time in times)


@pytest.fixture
def read(tmp_path):
    def read(**tables):
        for name, text in ({"units": UNITS} | tables).items():
            if text:
                (tmp_path / f"{name}.csv").write_text(text)
        return load_system(str(tmp_path))

    return read


def offers(header, times):
    return table(header, times, "unit,max_mw,price_1", "g,9,20")


def orders(header, times):
    return table(header, times, "name,side,mw,price", "o,sell,9,20")


def observed(header, times):
    return table(header, times, "price", 20)


def offered(system):
    return (~system.auction.offers[system.auction.names.index("g")].unavailable).nonzero()[0].tolist()


def ordered(system):
    return system.auction.offers[system.auction.names.index("o")].quantity[:, 0].nonzero()[0].tolist()


def on_day(*hours):
    return [f"{DAY},{hour}" for hour in hours]


@pytest.mark.parametrize(
    ("header", "first"), [("Date,Hour Ending", 1), ("Date,Hour Beginning", 0), ("hour_ending", 1), ("Date,Hour", 1)]
)
def test_series_and_actuals_name_their_hours_in_any_way(read, header, first):
    system = read(series=series(header, first), actuals=series(header, first))
    assert system.auction.demand[0].tolist() == system.actuals.demand[0].tolist() == list(range(24))


@pytest.mark.parametrize(
    ("load", "header", "times", "starts"),
    [
        (series(), "Date,Hour Ending", on_day(4, 11), [3, 10]),
        (series(), "Date,Hour Ending", on_day("04:00", "24:00"), [3, 23]),
        (series(first=1), "Date,Hour Beginning", on_day(4, 11), [4, 11]),
        (series(), "Date,Hour", on_day(4, 11), [4, 11]),
        (series(first=1), "Date,Hour", on_day(4, 11), [3, 10]),
        (stamped(), "Date,Hour", on_day(4, 24), [3, 23]),
        (stamped(), "Date,Hour", on_day(0, 11), [0, 11]),
        (stamped(), "Date,Time", on_day("04:00", "11:00"), [4, 11]),
        (series("date,hour_ending", 1), "Timestamp", [f"{DAY} 04:00", f"{DAY} 11:00"], [4, 11]),
        (series("hour", 1), "hour", [4, 11], [3, 10]),
        (series("hour", 1), "time", [4, 11], [3, 10]),
        (series("hour", 0), "hour_ending", [4, 11], [3, 10]),
    ],
    ids=range(12),
)
def test_tables_with_only_some_hours_agree_on_them(read, load, header, times, starts):
    system = read(series=load, **{make.__name__: make(header, times) for make in (offers, orders, observed)})
    assert offered(system) == ordered(system) == (system.observed.minutes // 60).tolist() == starts


@pytest.mark.parametrize("make", [offers, orders, observed])
@pytest.mark.parametrize(
    ("load", "header", "times", "fault"),
    [
        (stamped(), "date,hour", on_day(4, 11), "does not show whether hours count from 0 or from 1: call it"),
        (series("date,hour_ending", 1), "date,hour", on_day(4, 11), "does not show whether"),
        (series("date,time", 1), "date,time", on_day("04:00"), "does not show whether"),
        (stamped(), "date,hour", on_day("04:00"), "does not show whether"),
        (series(), "date,hour", on_day(4, 24), "counts from 1, and the series' hours from 0"),
        (series("hour", 1), "hour", [0, 4], "counts from 0, and the series' hours from 1"),
        ("hour,load\n0,5\n1,5\n2,5\n", "hour", [1, 2, 3], "counts from 1, and the series' hours from 0"),
        (stamped(), "date,hour", on_day(0, 24), "line 3: hour 24 lies past a day that begins at 0"),
        (stamped(), "date,hour_ending", on_day(25), "hour_ending 25 lies past .* if clocks changed"),
        (stamped(), "date,hour_ending", on_day(0), "'0' is no hour ending"),
        (stamped("15min"), "date,hour_ending", on_day("01:15"), "'01:15' is no hour ending"),
        (stamped(), "time", [f"{DAY} 24:00"], "ends a day: stamp periods by their start"),
        (stamped(), "time,hour_ending", [f"{DAY} 03:00,4"], "has a time of day"),
        (stamped(), "date,time,hour", [f"{DAY},03:00,4"], "'hour' gives the time a second time"),
        (stamped(), "date,hour,hour_ending", [f"{DAY},3,4"], "both give the hour"),
        (stamped(), "hour_ending", [4], "add a column 'date'"),
        (series("hour"), "date,hour", on_day(4), "one day that repeats"),
    ],
    ids=range(17),
)
def test_doubtful_times_are_refused(read, make, load, header, times, fault):
    with pytest.raises(InputError, match=rf"{make.__name__}\.csv.*{fault}") as refusal:
        read(series=load, **{make.__name__: make(header, times)})
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    ("load", "fault"),
    [
        (series("Date,HE", 1), "up to 24 rows, .* if 'HE' does, call it 'hour_ending'"),
        (table("Date,Interval", on_day(*range(1, 97)), "load", 5), "up to 96 rows, .* start in a column 'time'"),
        (series("date,hour_ending", 0), "row 2: '0' is no hour ending"),
        (series("date,hour_beginning", 1), "the first hour is 01:00"),
        (table("hour_ending", range(1, 24, 2), "load", 5), "2 hours apart"),
    ],
    ids=range(5),
)
def test_a_series_is_told_what_its_hours_lack(read, load, fault):
    with pytest.raises(InputError, match=fault):
        read(series=load)


def test_hours_of_the_day_under_the_header_for_a_length_are_told_apart(read):
    with pytest.raises(InputError, match="'hours' is how long a row holds"):
        read(series=stamped(), offers=offers("Date,Hours", on_day(1, 2)))


def test_an_hour_holds_for_all_its_short_periods(read):
    times = "date,hour_ending", on_day(1, 13)
    system = read(series=stamped("15min"), offers=offers(*times), observed=observed(*times))
    assert offered(system) == [0, 1, 2, 3, 48, 49, 50, 51]
    assert (system.observed.period_minutes, system.observed.minutes.tolist()) == (60, [0, 720])
    with pytest.raises(InputError, match="its rows are hours, but the series' periods last 15 minutes"):
        read(orders=orders(*times))


def test_when_clocks_change_a_date_needs_its_offset(read):
    """New York's 3 November 2030 has 25 hours, of which the last starts 24 hours after its midnight."""
    load = stamped(start="2030-11-03", zone="America/New_York", days=2)
    times = ["2030-11-03T00:00-04:00,25", "2030-11-04T00:00-05:00,1"]
    assert offered(read(series=load, offers=offers("date,hour_ending", times))) == [24, 25]
    with pytest.raises(InputError, match="'2030-11-04' has no UTC offset"):
        read(offers=offers("date,hour_ending", ["2030-11-04,1"]))
    assert offered(read(series=stamped(start="2030-11-04", zone="America/New_York"))) == [0]


def test_orders_alone_give_the_periods_by_their_hours(read):
    system = read(units="", orders=orders("Date,Hour Ending", on_day(*range(1, 25))))
    assert (str(system.first_day), ordered(system)) == (DAY, list(range(24)))


def test_a_packed_table_has_the_same_times(read, tmp_path):
    (tmp_path / "offers.csv.gz").write_bytes(gzip.compress(offers("Date,Hour Ending", on_day(4, 24)).encode()))
    assert offered(read(series=stamped())) == [3, 23]


def test_a_neighbour_s_prices_go_by_their_hours(read):
    system = read(
        series=series(),
        units="name,bus,max_mw,marginal_cost\nbase,home,100,10\n",
        buses="name,load_share\nhome,1\nabroad,0\n",
        lines="name,from_bus,to_bus,kind,limit_mw\nlink,home,abroad,dc,5\n",
        neighbours=series("Date,Hour Ending", 1).replace("load", "abroad ($/MWh)"),
    )
    assert system.auction.offers[-1].price.tolist() == list(range(24))


def test_real_prices_in_a_file_of_their_own_must_show_how_their_hours_count(read, tmp_path):
    system, file = read(series=series("hour", 1)), tmp_path / "real.txt"
    file.write_text(observed("hour", [4, 24]))
    assert with_observed(system, file, InputSettings()).observed.minutes.tolist() == [180, 1380]
    file.write_text(observed("hour", [4, 11]))
    with pytest.raises(InputError, match="does not show whether"):
        with_observed(system, file, InputSettings())
