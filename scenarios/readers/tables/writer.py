"""Write a system as CSV tables that read back as the same system."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from market.auction import Penalties
from market.base.arrays import Floats
from market.errors import InputError
from market.network import SYSTEM_BUS
from market.plan import runs_of
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.resources.storage import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import as_text
from scenarios.readers.tables.rows import REMARKS, TABLES, columns_of
from scenarios.readers.tables.series import HEADER_WORDS, LOAD, Slot
from scenarios.system import System


def write_tables(system: System, folder: Path) -> None:
    tables = _Tables(system)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.rows.items():
        columns = [column for column in columns_of(TABLES[name]) if any(_cell(row.get(column)) for row in rows)]
        write_csv(folder / f"{name}.csv", columns, ([row.get(column) for column in columns] for row in rows))
    stamps = [_stamp(system, hour) for hour in range(system.auction.hours)]
    values = (column.tolist() for column in tables.series.values())
    header = ["time" if system.first_day else "hour", *_headers(list(tables.series))]
    write_csv(folder / "series.csv", header, zip(stamps, *values, strict=True))


def _stamp(system: System, hour: int) -> str:
    if system.first_day is None:
        return str(hour)
    return f"{datetime.combine(system.first_day, time()) + timedelta(hours=hour):%Y-%m-%d %H:%M}"


def _headers(slots: list[Slot]) -> list[str]:
    """The name alone where it can mean nothing else."""
    uses = Counter(key_of(name) for name in (*HEADER_WORDS, *REMARKS, *(h for slot in slots for h in slot.headers)))
    return [
        slot.headers[0] if uses[key_of(slot.headers[0])] == 1 and "." not in slot.name else slot.header
        for slot in slots
    ]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if value == inf else repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return as_text(value)
    return "" if value is None else str(value)


class _Tables:
    def __init__(self, system: System) -> None:
        self._system, auction, network = system, system.auction, system.auction.network
        if auction.penalties != Penalties():
            raise InputError("tables hold no penalties: remove them from the case, and set them in the study")
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._one_bus = network.buses == (SYSTEM_BUS,)
        self.series: dict[Slot, Floats] = {Slot("", LOAD): auction.demand[0]}
        if not self._one_bus:
            loads = zip(network.buses, auction.demand, strict=True)
            self.series = {Slot(bus, LOAD): load for bus, load in loads if load.any() or not auction.demand.any()}
            self.rows["buses"] = [{"name": bus} for bus in network.buses]
        for line in network.lines:
            self.rows["lines"].append(vars(line) | {"limit_mw": line.limit})
        for dc_line in network.dc_lines:
            self.rows["lines"].append(vars(dc_line) | {"limit_mw": dc_line.limit, "kind": "dc"})
        for product in auction.reserves:
            needed = self._hourly(product.name, "requirement_mw", product.requirement)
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
        if np.any([offer.self_committed, offer.overruled, offer.keeps_status, offer.output_cap < inf]):
            raise InputError(f"unit '{name}' has hourly flags that tables cannot hold: keep it in a case file")
        plain = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output", "min_up", "min_down")
        row = {column: getattr(offer, column) for column in (*plain, "fast_start")} | vars(self._system.traits_of(name))
        row |= {"kind": "thermal", "must_run": _constant(offer, offer.must_run)}
        if self._system.has_initial_state or name in self._system.stated:
            row |= {"initial_on": state.on, "initial_hours": state.hours, "initial_mw": state.output}
        row |= self._curve(self._without_outages(offer))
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

    def _without_outages(self, offer: ThermalOffer) -> ThermalOffer:
        """Its outages go to their own table, and their hours borrow the curve of one in which it can run."""
        is_out = offer.unavailable | (offer.maximum <= 0)
        for first, end in runs_of(is_out):
            span = {"from": _stamp(self._system, first), "to": _stamp(self._system, end)}
            self.rows["outages"].append({"unit": offer.name} | span)
        return offer.take(np.where(is_out, np.argmin(is_out), np.arange(offer.hours)))

    def _curve(self, offer: ThermalOffer) -> dict[str, Any]:
        name = offer.name
        row = {
            "min_mw": self._hourly(name, "min_mw", offer.minimum),
            "max_mw": self._hourly(name, "max_mw", offer.maximum),
        }
        if offer.slopes.shape[1] == 1 and np.ptp([offer.curve_mw, offer.curve_cost], axis=1).any():
            no_load = offer.curve_cost[:, 0] - offer.slopes[:, 0] * offer.minimum
            if np.ptp(no_load) <= 1e-9 * np.abs(offer.curve_cost).max():
                price = self._hourly(name, "marginal_cost", offer.slopes[:, 0])
                return row | {"no_load_cost": no_load[0], "marginal_cost": price}
        self.rows["cost_curves"] += [{"unit": name, "mw": mw, "cost": cost} for mw, cost in _whole_curve(offer)]
        return row

    def _renewable(self, offer: RenewableOffer) -> dict[str, Any]:
        must_take = offer.minimum.any() and np.array_equal(offer.minimum, offer.maximum)
        self.series[Slot(offer.name, "max_mw")] = offer.maximum
        return {
            "kind": "renewable",
            "max_mw": max(self._system.traits_of(offer.name).nameplate or 0.0, offer.capacity),
            "min_mw": None if must_take else self._hourly(offer.name, "min_mw", offer.minimum),
            "marginal_cost": self._hourly(offer.name, "marginal_cost", offer.price),
            "must_run": must_take,
        }

    def _storage(self, offer: StorageOffer) -> dict[str, Any]:
        self._hourly(offer.name, "power_mw", offer.discharge_limit)
        is_stated = self._system.has_initial_state or offer.name in self._system.stated
        return {
            "power_mw": offer.capacity,
            "charge_mw": self._hourly(offer.name, "charge_mw", offer.charge_limit),
            "energy_mwh": offer.energy_limit,
            "charge_efficiency": offer.charge_efficiency,
            "discharge_efficiency": offer.discharge_efficiency,
            "initial_mwh": offer.initial_level if is_stated or offer.initial_level != offer.energy_limit / 2 else None,
            "final_mwh": offer.final_minimum,
            "marginal_cost": offer.discharge_price,
        }

    def _hourly(self, name: str, column: str, values: Floats) -> float | None:
        """The value if it never changes; otherwise it becomes a series."""
        if (values == values[0]).all():
            return float(values[0])
        self.series[Slot(name, column)] = values
        return None


def _whole_curve(offer: ThermalOffer) -> list[tuple[float, float]]:
    """The one curve of which each hour's is a part."""
    mw, first = np.unique(offer.curve_mw, return_index=True)
    cost = offer.curve_cost.ravel()[first]
    between = (
        offer.curve_mw[:, :-1] + np.diff(offer.curve_mw) / 2,
        offer.curve_cost[:, :-1] + np.diff(offer.curve_cost) / 2,
    )
    if not all(np.allclose(np.interp(x, mw, cost), y, 1e-9) for x, y in ((offer.curve_mw, offer.curve_cost), between)):
        raise _varies(offer)
    return list(zip(mw.tolist(), cost.tolist(), strict=True))


def _varies(offer: Offer) -> InputError:
    return InputError(f"unit '{offer.name}' varies by hour in a way that tables cannot hold: keep it in a case file")


def _constant(offer: Offer, values: Any) -> Any:
    hourly = np.atleast_1d(values)
    if not (hourly == hourly[0]).all():
        raise _varies(offer)
    return hourly[0]
