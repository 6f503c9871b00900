"""Italy's day-ahead market under the European rule, from a folder with OpenEUPHEMIA's tables of GME's files.

Each day is written as our own tables and read back. Its borders either trade at the neighbours' published prices, or
are fixed at the published exchanges. A file `answers.csv` with another solver's welfare is checked if it is there.
"""

import argparse
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import sim
from agents.cleared import Cleared
from benchmarks.measure import cpu_timed, prepare, table
from scenarios.readers.formats import load_system

ZONES = ["NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD"]
BORDERS = ("border_prices", "fixed_exchanges")
FILES = ("simple-bid-curves", "block-orders", "transfer-capacities", "published-prices", "published-exchanges")
RENAMED = {"timestamp": "time", "zone": "bus", "quantity_mwh": "mw", "price_eur_per_mwh": "price"}
Tables = dict[str, pd.DataFrame]


def write_day(day: Tables, borders: str, folder: Path) -> None:
    curves, blocks, links = day["simple-bid-curves"], day["block-orders"], day["transfer-capacities"]
    steps = curves.assign(name=curves["bus"] + " " + curves["side"])
    orders = pd.concat([steps, blocks.assign(name=blocks["block_id"], block="1")])
    orders["side"] = orders["side"].map({"supply": "sell", "demand": "buy"})
    links = links[links[["from_zone", "to_zone"]].isin(ZONES).sum(axis=1) >= (1 if borders == BORDERS[0] else 2)]
    lines = links.drop_duplicates("id").rename(columns={"id": "name", "from_zone": "from_bus", "to_zone": "to_bus"})
    abroad = sorted({*lines["from_bus"], *lines["to_bus"]} - {*ZONES})
    series = [
        links.pivot(index="time", columns="id", values="max_flow_mwh").add_suffix(".limit_mw"),
        -links.pivot(index="time", columns="id", values="min_flow_mwh").add_suffix(".reverse_limit_mw"),
    ]
    written = {
        "orders": orders[["name", "time", "side", "bus", "mw", "price", "block"]],
        "buses": pd.DataFrame({"name": [*ZONES, *abroad]}),
        "lines": lines[["name", "from_bus", "to_bus"]].assign(kind="dc"),
    }
    if abroad:
        written["neighbours"] = _prices(day)[abroad].reset_index()
    else:
        exports = day["published-exchanges"].pivot_table("exchange_mwh", "time", "bus", "sum")
        series.append(exports.add_prefix("load."))
    written["series"] = pd.concat(series, axis=1).reset_index()
    for name, rows in written.items():
        rows.to_csv(folder / f"{name}.csv", index=False)


def _prices(day: Tables) -> pd.DataFrame:
    return day["published-prices"].pivot(index="time", columns="bus", values="price")


def scores(day: Tables, cleared: Cleared) -> Counter[str]:
    errors = np.abs(cleared.prices["european"].energy[: len(ZONES)] - _prices(day)[ZONES].to_numpy().T)
    status = day["block-orders"].groupby("block_id")["published_status"].first()
    on = dict(zip(cleared.auction.names, cleared.schedule_of("european").plans.on.any(axis=1), strict=True))
    is_accepted = status.index.map(on).to_numpy(bool)
    counts = {
        "prices": errors.size,
        "to the cent": (errors < 0.005 + 1e-6).sum(),
        "error": errors.sum(),
        "blocks": len(status),
        "alike": (is_accepted == (status == "ACC")).sum(),
        "paradoxical": (status == "PREJ").sum(),
        "rejected too": (~is_accepted & (status == "PREJ")).sum(),
        "binds": int(cleared.welfare_lost("european") > 0.01),
        "lost": cleared.welfare_lost("european"),
        "make-whole": cleared.settlements["tlmp"].make_whole.sum(),
        "hull make-whole": cleared.settlements["ch"].make_whole.sum(),
        "forgone": sum(one.forgone for one in cleared.rejections("european")),
    }
    return Counter(counts)


def column(tables: Tables, days: list[str], borders: str, answers: pd.DataFrame | None) -> dict[str, str]:
    total, misses = Counter[str](), []
    for name in days:
        day = {own: rows[rows["delivery_day"] == name] for own, rows in tables.items()}
        with TemporaryDirectory() as folder:
            write_day(day, borders, Path(folder))
            auction = load_system(folder).auction
        cleared, seconds = cpu_timed(sim.clear, auction, ["tlmp", "ch", "european"])
        total.update(scores(day, cleared) + Counter(seconds=seconds))
        ours = -cleared.schedule.cost, -cleared.schedule_of("european").cost, -cleared.settlements["ch"].dual_value
        print(borders, name, *(f"{welfare:.2f}" for welfare in ours), *cleared.warnings)
        if answers is not None and (borders, name) in answers.index:
            misses.append(np.abs(answers.loc[(borders, name)].to_numpy(float) - ours).max())
    return {
        "days within a euro of the answers": f"{sum(miss <= 1 for miss in misses)} of {len(misses)}",
        "largest difference": f"{max(misses, default=0):.2f}",
        "real prices to the cent": f"{total['to the cent']:,} of {total['prices']:,}",
        "mean error": f"{total['error'] / total['prices']:.2f}",
        "block decisions alike": f"{total['alike']:,} of {total['blocks']:,}",
        "rejected though they would profit, here too": f"{total['rejected too']} of {total['paradoxical']}",
        "days on which the rule costs welfare": str(total["binds"]),
        "welfare lost": f"{total['lost']:,.0f}",
        "forgone by rejected blocks": f"{total['forgone']:,.0f}",
        "make-whole under tlmp and ch": f"{total['make-whole']:,.0f}; {total['hull make-whole']:,.0f}",
        "CPU seconds a day, three rules": f"{total['seconds'] / len(days):.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, help="only so many of the first")
    arguments = parser.parse_args()
    paths = {name: arguments.folder / f"{name}.csv.gz" for name in FILES}
    if missing := [path.name for path in paths.values() if not path.is_file()]:
        parser.error(f"the folder has no file {missing[0]}")
    tables = {name: pd.read_csv(path).rename(columns=RENAMED) for name, path in paths.items()}
    answers = pd.read_csv(path, index_col=[0, 1]) if (path := arguments.folder / "answers.csv").exists() else None
    days = sorted(tables["simple-bid-curves"]["delivery_day"].unique())[: arguments.days]
    prepare()
    print("borders, day, and the welfare of the optimum, the European rule and the hull")
    columns = [column(tables, days, borders, answers) for borders in BORDERS]
    table(["", *BORDERS], ([name, *(own[name] for own in columns)] for name in columns[0]))


if __name__ == "__main__":
    main()
