"""A year of RTS-GMLC under four rules: CPU time and memory by quarter. Every day is audited as it clears."""

from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import psutil

import sim
from benchmarks.measure import on_one_core, table
from benchmarks.studies import day_ahead_week

DAYS = 366
MARKET = {"gap": 0.005}


def main() -> None:
    marks = []

    def mark(progress: object) -> None:
        marks.append((process_time(), psutil.Process().memory_info().rss / 1e6))

    with TemporaryDirectory() as folder, on_one_core():
        path = Path(folder) / "year.db"
        run = sim.run(day_ahead_week("2020-01-01", **MARKET).changed(name="year", days=DAYS), path, on_progress=mark)
        daily = run.results.view("daily_results", rule="ch").merge(run.results.view("daily_details", rule="ch"))
        report, seconds = Path(folder) / "year.html", np.diff([clock for clock, _ in marks])
        began = process_time()
        sim.report(path, report)
        print(f"report: {report.stat().st_size / 1e6:.1f} MB in {process_time() - began:.1f} s")
        print(f"database: {path.stat().st_size / 1e6:.0f} MB; failures: {run.failures or 'none'}")
    rows = [
        [
            f"{days[0] + 1}-{days[-1] + 1}",
            f"{np.median(seconds[days]):.1f}",
            f"{seconds[days].mean():.1f}",
            f"{marks[days[-1] + 1][1]:.0f}",
            int((daily["gap"][days] > MARKET["gap"]).sum()),
            f"{daily['gap'][days].max():.2%}",
            f"{daily['unserved_mwh'][days].sum():.1f}",
        ]
        for days in np.array_split(np.arange(len(daily)), 4)
    ]
    table(["days", "median s", "mean s", "MB at the end", "days above the gap", "worst gap", "unserved MWh"], rows)
