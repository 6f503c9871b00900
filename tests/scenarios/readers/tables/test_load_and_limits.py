"""Load that is given in two ways, and limits that close a line."""

import pytest

import sim
from scenarios.readers.formats import load_system
from tests.systems import write_system

NETWORK = {
    "units": "name,bus,max_mw,marginal_cost,must_run\nc,A,300,10,true\nd,B,300,50,true\n",
    "buses": "name,load_share\nA,1\nB,2\n",
    "lines": "name,from_bus,to_bus,reactance,limit_mw\nl1,A,B,0.1,80\nl2,A,B,0.1,80\n",
}


def hourly(columns):
    row = ",".join(map(str, columns.values()))
    return f"hour,{','.join(columns)}\n0,{row}\n1,{row}\n"


@pytest.mark.parametrize(
    ("forecast", "actual", "expected", "note"),
    [
        ({"load": 150}, {"load": 180}, [60, 120], ""),
        ({"load": 150}, {"load.A": 55, "load.B": 105}, [55, 105], ""),
        ({"load": 150}, {"load.B": 105}, [50, 105], ""),
        ({"load.A": 100, "load.B": 50}, {"load": 180}, [120, 60], ""),
        ({"load.A": 0, "load.B": 0}, {"load": 180}, [60, 120], ""),
        ({"load.A": 100, "load.B": 50}, {"load.B": 70}, [100, 70], ""),
        ({"load.A": 100, "load.B": 50}, {"load": 110, "load.B": 70}, [110, 70], ""),
        ({"load": 150, "load.A": 10}, {"load": 180}, [70, 120], ""),
        ({"load": 150, "load.A": 10}, {"load.A": 15}, [65, 100], "on top of its share"),
        ({"load": 150}, {"load": 120, "load.A": 30}, [70, 80], "on top of its share"),
        ({"load": 150, "load.A": 10}, {"load.A": 65, "load.B": 90}, [65, 90], ""),
        ({"load": 150}, {"load": 150, "load.A": 50, "load.B": 100}, [100, 200], "actuals.csv: the columns of load"),
        ({"load": 3, "load.A": 1, "load.B": 2}, {"load": 3}, [2, 4], "series.csv: the columns of load"),
    ],
)
def test_actual_load_replaces_the_forecast(tmp_path, forecast, actual, expected, note):
    system = load_system(str(write_system(tmp_path, series=hourly(forecast), actuals=hourly(actual), **NETWORK)))
    assert system.actuals.demand[:, 0].tolist() == pytest.approx(expected)
    assert note in " ".join(system.notes) and bool(note) == bool(system.notes)


def test_a_limit_of_zero_in_some_hours_is_noted_with_its_row(tmp_path):
    write_system(tmp_path, series="hour,load,l2.limit_mw\n0,9,80\n1,9,0\n2,9,0\n", **NETWORK)
    note = "line 'l2' in 2 periods, first at series.csv, row 3: a limit of 0 does not take an AC line out of service"
    assert note in sim.validate(tmp_path)
