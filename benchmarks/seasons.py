"""A week of RTS-GMLC in each season at 5 minutes, under four rules, with its totals beside Prescient's at 60.

Prescient runs by default with actuals that equal the forecast, so its totals compare with our day-ahead ones.
"""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import psutil

import sim
from benchmarks.days import WEEKS, day_ahead_week
from benchmarks.measure import in_own_process, table
from sim.store.results import Results

DAYS = 7
PEER = ("--days", DAYS, "--window", 2, "--seconds", 40, "--no-settlement")
"""CBC takes many minutes to clear a windy day."""
FUELS = ("Coal", "NG", "Oil", "Nuclear", "Hydro", "Wind", "Solar")


def ours(start: str, folder: Path) -> Results:
    """Prints a line on the run and one for each cause of unserved energy."""
    study, path, marks = day_ahead_week(start).changed(days=DAYS, real_time={}), folder / f"{start}.db", []
    run = sim.run(study, path, on_progress=lambda _: marks.append((process_time(), psutil.Process().memory_info().rss)))
    clock, memory = np.array(marks).T
    print(
        f"{start}: failures {run.failures or 'none'}; CPU seconds {np.diff(clock).round()}; "
        f"memory {(memory[1:] / 1e6).round()} MB; database {path.stat().st_size / 1e6 / DAYS:.2f} MB a day"
    )
    for warning in run.results.warnings.itertuples():
        if "unserved load peaks" in warning.message:
            print(f"  {warning.day}: {warning.message}", flush=True)
    return run.results


def totals(results: Results, *views: str) -> dict[str, Any]:
    """As the peer prints them, from a view by day and one by unit."""
    daily, units = (results.view(view, rule="ch") for view in views)
    by_unit = {"cost": units["cost"].sum(), "mwh": units.groupby("unit")["energy_mwh"].sum().to_dict()}
    return by_unit | daily[["demand_mwh", "unserved_mwh"]].sum().to_dict()


def theirs(start: str) -> dict[str, Any]:
    """CBC may crash when it meets its time limit."""
    try:
        return in_own_process("benchmarks.peers.prescient", start, *PEER)
    except RuntimeError:
        print(f"{start}: CBC failed, so Prescient clears with HiGHS")
        return in_own_process("benchmarks.peers.prescient", start, *PEER, "--highs")


def row(start: str, tool: str, totals: dict[str, Any]) -> list[object]:
    generators = files("dispatches_data.packages.rts_gmlc") / "SourceData" / "gen.csv"
    fuel = pd.read_csv(str(generators), index_col="GEN UID")["Fuel"]
    by_fuel = pd.Series(totals["mwh"]).groupby(fuel).sum().reindex(FUELS, fill_value=0.0)
    gwh = (f"{mwh / 1000:.1f}" for mwh in (totals["demand_mwh"], *by_fuel))
    return [start, tool, f"{totals['cost'] / 1e6:.2f}", f"{totals['unserved_mwh']:,.0f}", *gwh]


def rows(peers: bool) -> Iterator[list[object]]:
    with TemporaryDirectory() as folder:
        for start in WEEKS:
            results = ours(start, Path(folder))
            yield row(start, "as run", totals(results, "real_time_results", "real_time_unit_results"))
            yield row(start, "day-ahead", totals(results, "daily_results", "unit_results"))
            if peers:
                yield row(start, "Prescient", theirs(start))


def main(peers: bool) -> None:
    header = ["week from", "tool", "units' cost, $M", "unserved MWh", "load, GWh", *FUELS]
    table(header, list(rows(peers)))
