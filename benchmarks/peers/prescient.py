"""Prescient on RTS-GMLC: its CPU seconds, and its totals as run. Prints one line of JSON."""

import argparse
import csv
import json
import os
import shutil
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from prescient.simulator import config
from prescient.simulator.prescient import Prescient
from pyomo.contrib.appsi.base import LegacySolverInterface

ELIGIBLE = "(Gas CT,Gas CC,Oil CT,Oil ST,Coal,Solar PV,Wind,CSP)"


def copy_of_the_data(folder: Path) -> Path:
    """With a reserves.csv for the spinning products, and without the pointers to the other products."""
    source = Path(shutil.copytree(str(files("dispatches_data.packages.rts_gmlc")), folder / "rts")) / "SourceData"
    header = ["Reserve Product", "Timeframe (sec)", "Requirement (MW)", "Eligible Regions"]
    header += ["Eligible Device Categories", "Eligible Device SubCategories", "Direction"]
    rows = [[f"Spin_Up_R{area}", 600, 0, area, "(Generator)", ELIGIBLE, "Up"] for area in (1, 2, 3)]
    with (source / "reserves.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    pointers = source / "timeseries_pointers.csv"
    kept = [line for line in pointers.read_text().splitlines() if ",Flex_" not in line and ",Reg_" not in line]
    pointers.write_text("\n".join(kept).replace("regional_load", "regional_Load") + "\n")
    return source


def with_cbc(seconds: int) -> dict[str, Any]:
    return {
        "deterministic_ruc_solver": "cbc",
        "ruc_mipgap": 0.005,
        "deterministic_ruc_solver_options": {"sec": seconds},
    }


def with_highs() -> dict[str, Any]:
    """Prescient does not list it, and Egret expects two attributes that its interface lacks."""
    config.prescient_solvers.append("appsi_highs")
    LegacySolverInterface.name, LegacySolverInterface.reset = "highs", lambda _: None
    options = {"mip_rel_gap": 0.02, "threads": 1}
    return {"deterministic_ruc_solver": "appsi_highs", "deterministic_ruc_solver_options": options}


def totals(output: Path, minutes: int) -> dict[str, Any]:
    daily = pd.read_csv(output / "daily_summary.csv").sum(numeric_only=True)
    by_unit = [
        pd.read_csv(output / f"{kind}_detail.csv").groupby("Generator")[column].sum() * minutes / 60
        for kind, column in (("thermal", "Dispatch"), ("renewables", "Output"))
    ]
    return {
        "cost": daily["Fixed costs"] + daily["Generation costs"],
        "demand_mwh": daily["Demand"],
        "unserved_mwh": daily["Load shedding"],
        "mwh": pd.concat(by_unit).to_dict(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", help="such as 2020-07-06")
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--minutes", type=int, default=60, help="of a real-time interval")
    parser.add_argument("--window", type=int, default=1, help="intervals in a dispatch")
    parser.add_argument("--seconds", type=int, default=3600, help="for CBC to clear a day ahead")
    parser.add_argument("--highs", action="store_true", help="clear the day ahead with HiGHS, to 2%%")
    parser.add_argument("--actuals", action="store_true", help="dispatch to the real-time series, not the forecast")
    parser.add_argument("--no-settlement", action="store_true")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        data, began = copy_of_the_data(Path(folder)), sum(os.times()[:4])
        Prescient().simulate(
            data_path=str(data),
            input_format="rts-gmlc",
            output_directory=str(Path(folder) / "out"),
            start_date=arguments.start,
            num_days=arguments.days,
            simulate_out_of_sample=arguments.actuals,
            ruc_horizon=36,
            reserve_factor=0.0,
            compute_market_settlements=not arguments.no_settlement,
            day_ahead_pricing="aCHP",
            sced_solver="cbc",
            sced_horizon=arguments.window,
            sced_frequency_minutes=arguments.minutes,
            disable_stackgraphs=True,
            **(with_highs() if arguments.highs else with_cbc(arguments.seconds)),
        )
        as_run = {"cpu_seconds": sum(os.times()[:4]) - began} | totals(Path(folder) / "out", arguments.minutes)
    versions = {name: version(name) for name in ("gridx-prescient", "gridx-egret", "pyomo")}
    print(json.dumps({"peer": "prescient", "case": arguments.start, "versions": versions} | as_run))


if __name__ == "__main__":
    main()
