"""A day-ahead week of RTS-GMLC in each season, with its totals beside Prescient's when actuals equal the forecast."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import sim
from benchmarks.measure import in_own_process, table
from benchmarks.studies import WEEKS, day_ahead_week

DAYS = 7
PEER = ("--days", DAYS, "--window", 2, "--seconds", 40, "--no-settlement")
"""CBC takes many minutes to clear a windy day."""
FUELS = ("Coal", "NG", "Oil", "Nuclear", "Hydro", "Wind", "Solar")


def ours(start: str, folder: Path) -> dict[str, Any]:
    """The totals as the peer prints them."""
    results = sim.run(day_ahead_week(start).changed(days=DAYS, rules=["tlmp"]), folder / f"{start}.db").results
    daily, units = results.view("daily_results"), results.view("unit_results")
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
            yield row(start, "hullmarket", ours(start, Path(folder)))
            if peers:
                yield row(start, "Prescient", theirs(start))


def main(peers: bool) -> None:
    header = ["week from", "tool", "units' cost, $M", "unserved MWh", "load, GWh", *FUELS]
    table(header, list(rows(peers)))
