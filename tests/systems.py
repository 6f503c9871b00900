"""Small systems on disk, and ways to compare what was read or stored."""

import math

import pandas as pd
import pytest

import sim
from scenarios.readers.case_file import case_data
from sim.cli import main

UNITS = """name,min_mw,max_mw,marginal_cost,no_load_cost,startup_cost
base,20,60,12.5,100,400
peak,5,40,55,80,90
wind,,30,0,,
"""


def series_rows(days=2, start="2020-02-28"):
    stamps = pd.date_range(start, periods=24 * days, freq="h")
    return [(stamp, round(55 + 25 * math.sin(h / 3.8) + h / 10, 1), h % 7 * 2.5) for h, stamp in enumerate(stamps)]


def series_text(rows, stamp="%Y-%m-%d %H:%M"):
    return "time,load,wind\n" + "".join(f"{time:{stamp}},{load},{wind}\n" for time, load, wind in rows)


def hours_text(**columns):
    """A short day that repeats."""
    return pd.DataFrame(columns).to_csv(index_label="hour")


def write_system(folder, days=2, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in ({"units": UNITS, "series": series_text(series_rows(days))} | tables).items():
        (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def write_study(folder, more="", days=2, **tables):
    write_system(folder / "system", days, **tables)
    (folder / "study.toml").write_text(f'system = "system"\nrules = ["tlmp", "ch"]\n{more}', encoding="utf-8")
    return folder / "study.toml"


def assert_same_auction(one, other):
    assert case_data(one) == case_data(other)


def assert_same_results(one, other):
    one, other = sim.open_results(one), sim.open_results(other)
    for view in one.views:
        frames = (results.view(view) for results in (one, other))
        left, right = (frame.sort_values(list(frame.columns), ignore_index=True) for frame in frames)
        pd.testing.assert_frame_equal(left, right, check_exact=True, obj=view)


def hullmarket(capsys, *words):
    """The exit status, standard output and standard error of a command."""
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code, *capsys.readouterr()
