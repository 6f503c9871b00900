"""The columns of each table. docs/tables.md says what they mean."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, TypeVar, get_args

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat
from pydantic.fields import FieldInfo

from market.base.arrays import Floats
from market.base.options import Options, validated
from market.errors import InputError
from market.resources.offer import MOST_ENTRIES, list_faults
from scenarios.parsing.faults import INFINITE, NO_LIMIT, Faults, is_unlimited
from scenarios.parsing.measures import measure_fault, split_measure
from scenarios.parsing.names import key_of, label_of, unknown_names
from scenarios.parsing.numbers import decimal_mark, is_no_floor, number_of
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import TIME_WORDS, TimeColumns
from scenarios.study import InputSettings

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
"""Columns, and tables, that are for people only."""
SHORT_HEADERS = {"lon": "longitude", "lng": "longitude", "long": "longitude", "lat": "latitude"}
WORDS = {"wahr": "true", "falsch": "false", "vrai": "true", "faux": "false", "ja": "true", "nein": "false"}
Limit = Annotated[NonNegativeFloat | None, NO_LIMIT]
OwnLimit = Annotated[float | None, INFINITE]
"""One that an empty cell does not leave unlimited."""
NO_FLOOR = BeforeValidator(lambda value: None if is_no_floor(value) else value)


class ResourceRow(Options):
    name: str
    bus: str | None = None
    technology: str = ""
    owner: str = ""


class SupplierRow(ResourceRow):
    is_cleared: bool = False
    outage_rate: float = Field(default=0.0, ge=0, lt=1)
    repair_hours: float = Field(default=48.0, gt=0, le=8760)


class UnitRow(SupplierRow):
    max_mw: Limit = None
    marginal_cost: float | None = None
    kind: Literal["thermal", "renewable"] | None = None
    quadratic_cost: NonNegativeFloat = 0.0
    chords: int | None = Field(default=None, ge=1, lt=MOST_ENTRIES)
    min_mw: float = 0.0
    must_run: bool = False
    no_load_cost: float = 0.0
    startup_cost: NonNegativeFloat = 0.0
    shutdown_cost: NonNegativeFloat = 0.0
    ramp_up: Limit = None
    ramp_down: Limit = None
    startup_limit: Limit = None
    shutdown_limit: Limit = None
    shutdown_output: Limit = None
    min_up: NonNegativeFloat = 1
    min_down: NonNegativeFloat = 1
    fast_start: bool | None = None
    notice_hours: OwnLimit = None
    initial_on: bool | None = None
    initial_hours: NonNegativeFloat | None = None
    initial_mw: float | None = None
    initial_reserve_mw: NonNegativeFloat = 0.0
    max_daily_mwh: Limit = None
    day_hours: int = Field(default=24, ge=1)
    non_fuel_cost: NonNegativeFloat = 0.0
    non_fuel_startup_cost: NonNegativeFloat = 0.0


class CurveRow(Options):
    unit: str
    mw: float
    cost: float


class TierRow(Options):
    unit: str
    after_hours: NonNegativeFloat
    cost: NonNegativeFloat
    event: Literal["start", "stop"] = "start"


class WarmUpRow(Options):
    unit: str
    hour: int = Field(ge=1)
    mw: NonNegativeFloat
    cost: float


class BusRow(Options):
    name: str
    zone: str = ""
    load_share: float = 0.0
    longitude: float | None = None
    latitude: float | None = None


class LineRow(Options):
    name: str
    from_bus: str
    to_bus: str
    reactance: float | None = None
    limit_mw: Limit = None
    reverse_limit_mw: OwnLimit = None
    emergency_limit_mw: OwnLimit = None
    shift_mw: float = 0.0
    contingency: bool = False
    overload_price: NonNegativeFloat | None = None
    kind: Literal["ac", "dc", "coupler"] = "ac"
    efficiency: PositiveFloat = 1.0
    price: float = 0.0


class InterfaceRow(Options):
    name: str
    limit_mw: Annotated[float | None, NO_LIMIT] = None
    reverse_limit_mw: OwnLimit = None
    overload_price: NonNegativeFloat | None = None


class InterfaceLineRow(Options):
    interface: str
    line: str
    weight: float = 1.0


class ConstraintRow(Options):
    name: str
    least: Annotated[float | None, NO_FLOOR] = None
    most: Annotated[float | None, NO_LIMIT] = None
    per: Literal["period", "day"] = "period"
    priced: bool = True
    penalty: PositiveFloat | None = None
    day_hours: int = Field(default=24, ge=1)


class TermRow(Options):
    constraint: str
    unit: str
    output: float | None = None
    on: float | None = None


class ReserveRow(Options):
    name: str
    requirement_mw: NonNegativeFloat | None = None
    direction: Literal["up", "down"] = "up"
    response_minutes: PositiveFloat | None = None
    zone: str | None = None
    optional: bool = False
    counts_toward: str = ""


class ReserveStepRow(Options):
    product: str
    price: NonNegativeFloat
    share: NonNegativeFloat | None = None
    mw: NonNegativeFloat | None = None


class ReserveOfferRow(Options):
    unit: str
    product: str
    price: float = 0.0
    limit_mw: Limit = None
    offline_mw: OwnLimit = 0.0

    @property
    def name(self) -> str:
        """Of its series."""
        return f"{self.unit}.{self.product}"


class StorageRow(SupplierRow):
    power_mw: NonNegativeFloat
    energy_mwh: NonNegativeFloat
    charge_mw: NonNegativeFloat | None = None
    charge_efficiency: float = Field(default=1.0, gt=0, le=1)
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1)
    initial_mwh: NonNegativeFloat | None = None
    final_mwh: NonNegativeFloat | None = None
    final_max_mwh: Limit = None
    minimum_mwh: NonNegativeFloat = 0.0
    maximum_mwh: Limit = None
    inflow_mw: NonNegativeFloat = 0.0
    loss_per_hour: float = Field(default=0.0, ge=0, lt=1)
    end_value: NonNegativeFloat = 0.0
    cyclic: bool = False
    reserve_hours: NonNegativeFloat = 1.0
    marginal_cost: float = 0.0
    charge_cost: float = 0.0
    spill_cost: NonNegativeFloat = 0.0


class BidRow(ResourceRow):
    price: float
    mw: NonNegativeFloat | None = None
    kind: Literal["divisible", "block"] = "divisible"


class VirtualRow(ResourceRow):
    side: Literal["sell", "buy"]
    price: float
    mw: NonNegativeFloat | None = None


class KindColumns(ResourceRow):
    """Those that `resources` has for every kind."""

    kind: str
    outage_rate: float = Field(default=0.0, ge=0, lt=1)
    repair_hours: float = Field(default=48.0, gt=0, le=8760)


class KindRow(KindColumns):
    values: dict[str, Any]
    """Its other cells, by the kind's field."""
    timed: dict[str, Any]
    """The annotations of the fields that a series can give."""


class OutageRow(Options):
    unit: str
    start: Any = Field(alias="from")
    end: Any = Field(alias="to")
    available_mw: NonNegativeFloat = 0.0


TABLES: dict[str, type[Options]] = {
    "units": UnitRow,
    "cost_curves": CurveRow,
    "cost_tiers": TierRow,
    "warmup": WarmUpRow,
    "buses": BusRow,
    "lines": LineRow,
    "interfaces": InterfaceRow,
    "interface_lines": InterfaceLineRow,
    "constraints": ConstraintRow,
    "constraint_terms": TermRow,
    "reserves": ReserveRow,
    "reserve_steps": ReserveStepRow,
    "reserve_offers": ReserveOfferRow,
    "storage": StorageRow,
    "bids": BidRow,
    "virtuals": VirtualRow,
    "resources": KindColumns,
    "outages": OutageRow,
}
Rows = dict[str, dict[str, Any]]
"""By table, then by the row's place."""
R = TypeVar("R", bound=Options)


def load_shares(rows: Rows) -> Floats:
    """By bus, as they were written."""
    shares = np.array(list({row.name: row.load_share for row in rows["buses"].values()}.values()))
    return shares if len(shares) > 1 else np.ones(1)


def columns_of(model: type[Options]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def numeric_columns(sheet: Sheet, model: type[Options]) -> dict[int, str]:
    """By position."""
    fields = columns_of(model)
    keys = column_keys(sheet.header, fields)
    return {at: key for at, key in enumerate(keys) if key in fields and plain_type(fields[key].annotation) is float}


def read_rows(sheet: Sheet, model: type[R], settings: InputSettings, faults: Faults) -> dict[str, R]:
    """The sound rows, each under words that say where it is. The others add to `faults`."""
    fields, before = columns_of(model), len(faults)
    keys = column_keys(sheet.header, fields)
    kinds = {key: plain_type(field.annotation) for key, field in fields.items()}
    required = [name for name, field in fields.items() if field.is_required()]
    with faults.gather():
        column_positions(sheet.header, keys, fields, required, sheet.source)
    if required[0] == "unit" and "unit" in keys and model is not OutageRow:
        for unit, count in Counter(map(label_of, sheet.column(keys.index("unit")))).items():
            faults += list_faults(f"{sheet.source}: the unit '{unit}'", count)
    with faults.gather():
        mark = decimal_mark(sheet, numeric_columns(sheet, model), settings.decimal)
    if len(faults) > before:
        return {}
    rows: dict[str, R] = {}
    for number, cells in sheet.rows.items():
        name = label_of(cells[keys.index(required[0])])
        place = place_of(sheet, number, name)
        values, before = {}, len(faults)
        if key_of(name) in ("total", "totals", "sum") or (name and not any(map(str.isalnum, name))):
            faults.append(f"{place}: this looks like a total or a rule, not an entry: delete the row, or rename it")
        for key, cell in zip(keys, cells, strict=True):
            try:
                if key.endswith(("mw", "mwh")) and str(cell).endswith("%"):
                    raise ValueError(f"'{cell}' is a share: give the amount itself")
                if cell != "" and key in fields:
                    values[key] = _value(cell, fields[key], kinds[key], mark)
            except ValueError as error:
                faults.append(f"{place}: {key}: {error}")
        if len(faults) == before:
            with faults.gather(f"{place}: "):
                rows[place] = validated(model, values)
    return rows


def place_of(sheet: Sheet, number: int, name: str) -> str:
    return f"{sheet.source}, row {number}" + (f" ('{name}')" if name else "")


def column_keys(header: list[str], known: Iterable[str]) -> list[str]:
    """Returns the known column that each header spells, wherever it breaks its words, or else the header's own key."""
    spelt = {name.replace("_", ""): name for name in known}
    keys = (SHORT_HEADERS.get(key, key) for key in (key_of(split_measure(cell)[0]) for cell in header))
    return [spelt.get(key.replace("_", ""), key) for key in keys]


def column_positions(
    header: list[str], keys: list[str], known: Collection[str], required: Iterable[str], source: str
) -> dict[str, int]:
    """Returns them by key, without the columns of remarks. `keys` are the header's cells as they are matched.

    A table that requires "time" may give it in any of the ways that `series` may.
    """
    positions, faults, unknown = dict[str, int](), Faults(), []
    for at, key in enumerate(keys):
        if key not in known and key not in REMARKS:
            unknown.append(header[at])
        elif positions.setdefault(key, at) != at:
            faults.append(f"the column '{key}' appears twice")
        elif fault := measure_fault(header[at], key, split_measure(header[at])[1]):
            faults.append(fault)
    faults += unknown_columns(unknown, known)
    for name in required:
        if name == "time":
            with faults.gather():
                time_positions(keys)
        elif name not in positions:
            faults.append(f"the column '{name}' is missing")
    faults.raise_any(source)
    return {key: at for key, at in positions.items() if key not in REMARKS}


def unknown_columns(headers: list[str], known: Iterable[str]) -> list[str]:
    return unknown_names(headers, known, "unknown column {}", "unknown columns {}")


def time_positions(keys: list[str]) -> dict[str, int]:
    """Returns the columns of time by key, in a table in which no other column may have such a name."""
    used = [at for at in TimeColumns.of(keys) if at is not None]
    if spare := [key for at, key in enumerate(keys) if key in TIME_WORDS and at not in used]:
        raise InputError(f"the column '{spare[0]}' gives the time a second time: remove one")
    return {keys[at]: at for at in used}


def plain_type(annotation: Any) -> Any:
    """str, bool, float or Any; None for a choice of words."""
    if annotation in (str, bool, float, int, Any):
        return float if annotation is int else annotation
    return next(filter(None, map(plain_type, get_args(annotation))), None)


def _value(cell: Any, field: FieldInfo, kind: Any, mark: str) -> Any:
    if kind is Any or (is_unlimited(cell) and (NO_LIMIT in field.metadata or INFINITE in field.metadata)):
        return cell
    if kind is float:
        return cell if NO_FLOOR in field.metadata and is_no_floor(cell) else number_of(cell, mark)
    return label_of(cell) if kind is str else WORDS.get(key_of(cell), key_of(cell))
