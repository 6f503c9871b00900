"""A real-time day to work out by hand.

Base gives up to 100 MW at 20 $/MWh, and a fast peaker 10 to 50 MW at 60 after a start of 300. Load is forecast at 90 MW
all day, which costs 43,200, and is 105 in hour 10. The peaker is added for that hour at 10 MW, so the day as run costs
43,200 + 300 + 10 x 60 + 5 x 20 = 44,200. That hour's price is 20 under `tlmp`, and 60 + 300 / 50 = 66 under `ch`.
"""

import pandas as pd

import sim
from tests.systems import write_study

UNITS = """name,min_mw,max_mw,marginal_cost,startup_cost,fast_start,initial_on,initial_mw
base,0,100,20,0,false,true,90
peaker,10,50,60,300,true,false,0
"""
REAL_TIME = "[real_time]\ninterval_minutes = 60\nlookahead_minutes = 0\ncommitment_hours = 1\n"


def hourly(days=1, **columns):
    """A table of series. A column is one value, or a day's 24."""
    day = pd.DataFrame(columns, index=range(24))
    time = pd.date_range("2020-02-28", periods=24 * days, freq="h")
    return pd.concat([day] * days).set_index(time).to_csv(index_label="time")


def in_hour_10(usual, then):
    return [then if hour == 10 else usual for hour in range(24)]


def run_peaker_day(folder, more=REAL_TIME, peak=105, days=1, **tables):
    own = {"units": UNITS, "series": hourly(days, load=90), "actuals": hourly(days, load=in_hour_10(90, peak))}
    return sim.run(write_study(folder, more, **own | tables), folder / "r.db")
