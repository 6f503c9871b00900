"""Write a system as CSV tables that read back as the same system."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from market.arrays import Floats
from market.auction import Penalties
from market.errors import InputError
from market.network import SYSTEM_BUS
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.resources.storage import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from scenarios.system import System
from scenarios.tables.rows import TABLES


def write_tables(system: System, folder: Path) -> None:
    tables = _Tables(system)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.rows.items():
        columns = [column for column in TABLES[name].model_fields if any(_cell(row.get(column)) for row in rows)]
        write_csv(folder / f"{name}.csv", columns, ([row.get(column) for column in columns] for row in rows))
    hours = range(system.auction.hours)
    if system.first_day:
        start = datetime.combine(system.first_day, time())
        clock, stamps = "time", [f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in hours]
    else:
        clock, stamps = "hour", [str(hour) for hour in hours]
    values = (column.tolist() for column in tables.series.values())
    write_csv(folder / "series.csv", [clock, *tables.series], zip(stamps, *values, strict=True))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if value == inf else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


class _Tables:
    def __init__(self, system: System) -> None:
        self._system, auction, network = system, system.auction, system.auction.network
        if auction.penalties != Penalties():
            raise InputError("tables hold no penalties: remove them from the case, and set them in the study")
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._one_bus = network.buses == (SYSTEM_BUS,)
        self.series: dict[str, Floats] = {"load": auction.demand[0]}
        if not self._one_bus:
            loads = zip(network.buses, auction.demand, strict=True)
            self.series = {f"load.{bus}": load for bus, load in loads if load.any()}
            self.rows["buses"] = [{"name": bus} for bus in network.buses]
        for line in network.lines:
            self.rows["lines"].append(vars(line) | {"limit_mw": line.limit})
        for dc_line in network.dc_lines:
            self.rows["lines"].append(vars(dc_line) | {"limit_mw": dc_line.limit, "kind": "dc"})
        for product in auction.reserves:
            needed = self._hourly(product.name, product.requirement)
            optional = product.name in system.optional_products
            self.rows["reserves"].append(vars(product) | {"requirement_mw": needed, "optional": optional})
        for offer in auction.offers:
            self._add(offer)

    def _add(self, offer: Offer) -> None:
        row = {"name": offer.name, "technology": offer.technology, "owner": offer.owner}
        row |= {} if self._one_bus else {"bus": offer.bus}
        if isinstance(offer, ThermalOffer):
            self.rows["units"].append(row | self._thermal(offer))
        elif isinstance(offer, RenewableOffer):
            self.rows["units"].append(row | self._renewable(offer))
        elif isinstance(offer, StorageOffer) and offer.final_maximum == inf:
            self.rows["storage"].append(row | self._storage(offer))
        else:
            raise InputError(f"unit '{offer.name}' cannot be written as tables: keep it in a case file")
        for reserve in offer.reserves:
            price, limit = _constant(offer, reserve.price), _constant(offer, reserve.limit)
            self.rows["reserve_offers"].append(
                {"unit": offer.name, "product": reserve.product, "price": price, "limit_mw": limit}
            )

    def _thermal(self, offer: ThermalOffer) -> dict[str, Any]:
        name, state = offer.name, offer.initial
        if np.any([offer.self_committed, offer.unavailable, offer.keeps_status, offer.output_cap < inf]):
            raise InputError(f"unit '{name}' has hourly flags that tables cannot hold: keep it in a case file")
        plain = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "min_up", "min_down", "fast_start")
        row = {column: getattr(offer, column) for column in plain} | vars(self._system.traits_of(name))
        row |= {"kind": "thermal", "must_run": _constant(offer, offer.must_run)}
        if self._system.has_initial_state:
            row |= {"initial_on": state.on, "initial_hours": state.hours, "initial_mw": state.output}
        if offer.slopes.shape[1] == 1 and np.ptp([offer.curve_mw, offer.curve_cost], axis=1).any():
            row["no_load_cost"] = _constant(offer, offer.curve_cost[:, 0] - offer.slopes[:, 0] * offer.minimum)
            row["marginal_cost"] = self._hourly(f"{name}.marginal_cost", offer.slopes[:, 0])
            row |= {
                "min_mw": self._hourly(f"{name}.min_mw", offer.minimum),
                "max_mw": self._hourly(name, offer.maximum),
            }
        else:
            points = zip(_constant(offer, offer.curve_mw), _constant(offer, offer.curve_cost), strict=True)
            self.rows["cost_curves"] += [{"unit": name, "mw": mw, "cost": cost} for mw, cost in points]
            row |= {"min_mw": offer.minimum[0], "max_mw": offer.maximum[0]}
        for event, column, tiers in (
            ("start", "startup_cost", offer.startup_costs),
            ("stop", "shutdown_cost", offer.shutdown_costs),
        ):
            if len(tiers) == 1 and tiers[0].hours == 1:
                row[column] = tiers[0].cost
            else:
                self.rows["cost_tiers"] += [
                    {"unit": name, "event": event, "after_hours": h, "cost": c} for h, c in tiers
                ]
        for hour, (mw, cost) in enumerate(offer.warmup, 1):
            self.rows["warmup"].append({"unit": name, "hour": hour, "mw": mw, "cost": cost})
        return row

    def _renewable(self, offer: RenewableOffer) -> dict[str, Any]:
        must_take = offer.minimum.any() and np.array_equal(offer.minimum, offer.maximum)
        self.series[offer.name] = offer.maximum
        return {
            "kind": "renewable",
            "max_mw": max(self._system.traits_of(offer.name).nameplate or 0.0, offer.capacity),
            "min_mw": None if must_take else self._hourly(f"{offer.name}.min_mw", offer.minimum),
            "marginal_cost": self._hourly(f"{offer.name}.marginal_cost", offer.price),
            "must_run": must_take,
        }

    def _storage(self, offer: StorageOffer) -> dict[str, Any]:
        return {
            "power_mw": _constant(offer, offer.discharge_limit),
            "charge_mw": _constant(offer, offer.charge_limit),
            "energy_mwh": offer.energy_limit,
            "charge_efficiency": offer.charge_efficiency,
            "discharge_efficiency": offer.discharge_efficiency,
            "initial_mwh": offer.initial_level,
            "final_mwh": offer.final_minimum,
            "marginal_cost": offer.discharge_price,
        }

    def _hourly(self, column: str, values: Floats) -> float | None:
        """The value if it never changes; otherwise it becomes a series."""
        if (values == values[0]).all():
            return float(values[0])
        self.series[column] = values
        return None


def _constant(offer: Offer, values: Any) -> Any:
    hourly = np.atleast_1d(values)
    if not (hourly == hourly[0]).all():
        raise InputError(f"unit '{offer.name}' varies by hour in a way that tables cannot hold: keep it in a case file")
    return hourly[0]
