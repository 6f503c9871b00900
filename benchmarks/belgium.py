"""The hull values of the Belgian cases of ConvexHullPricing.jl, from a folder with its files `belgian-NAME.json`.

They look like pglib-uc's, but are read as that package does: each period counts as an hour, a unit's cost is a straight
line, it starts and stops at its minimum, and a minimum time beyond the horizon is ignored.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import cpu_timed, prepare, table
from market.auction import Auction
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier
from market.shortage import Penalties
from pricing.hull.method import METHODS

LOST_LOAD = 3_000.0
THEIRS = {"autumnwd": 22_992_291.05, "springwe": 13_896_363.76, "summerwe": 13_676_342.0, "winterwd": 25_025_614.86}


def unit_of(name: str, unit: dict[str, Any], periods: int) -> ThermalOffer:
    least, price = unit["power_output_minimum"], unit["piecewise_production"][0]["cost"]
    mw = np.tile([least, unit["power_output_maximum"]], (periods, 1))
    up, down = (hours if hours <= periods + 1 else 1 for hours in (unit["time_up_minimum"], unit["time_down_minimum"]))
    return ThermalOffer(
        name=name,
        curve_mw=mw,
        curve_cost=unit["no_load_consumption"] + price * mw,
        ramp_up=unit["ramp_up_limit"],
        ramp_down=unit["ramp_down_limit"],
        startup_limit=least,
        shutdown_limit=least,
        min_up=up,
        min_down=down,
        startup_costs=(Tier(1, unit["startup"][0]["cost"]),),
        initial=InitialState(on=True),
    )


def row(path: Path) -> list[str]:
    case, name = json.loads(path.read_text(encoding="utf-8")), path.stem.removeprefix("belgian-")
    offers = tuple(unit_of(*unit, case["time_periods"]) for unit in case["thermal_generators"].items())
    auction = Auction(offers=offers, demand=np.array([case["demand"]]), penalties=Penalties(unserved=LOST_LOAD))
    hull, seconds = cpu_timed(METHODS.create("cg", tol=1e-8).solve, auction)
    theirs = [f"{THEIRS[name]:,.2f}", f"{abs(hull.lower / THEIRS[name] - 1):.0e}"] if name in THEIRS else ["", ""]
    return [name, f"{hull.lower:,.2f}", *theirs, f"{seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    if not (paths := sorted(parser.parse_args().folder.glob("belgian-*.json"))):
        parser.error("the folder has no file belgian-NAME.json")
    prepare()
    table(["case", "ours", "theirs", "relative difference", "CPU seconds"], map(row, paths))


if __name__ == "__main__":
    main()
