"""The columns of each table. docs/tables.md says what they mean."""

from typing import Any, Literal, TypeVar, get_args

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from market.registry import Options, suggestion
from scenarios.study import InputSettings
from scenarios.tables.numbers import decimal_mark, number_of
from scenarios.tables.sheets import Sheet, key_of, label_of
from scenarios.validation import Faults, validated

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
"""Columns, and tables, that are for people only."""
WORDS = {"wahr": "true", "falsch": "false", "vrai": "true", "faux": "false", "ja": "true", "nein": "false"}


class ResourceRow(Options):
    name: str
    bus: str | None = None
    technology: str = ""
    owner: str = ""


class UnitRow(ResourceRow):
    max_mw: NonNegativeFloat | None = None
    marginal_cost: float | None = None
    kind: Literal["thermal", "renewable"] | None = None
    min_mw: NonNegativeFloat = 0.0
    must_run: bool = False
    no_load_cost: float = 0.0
    startup_cost: NonNegativeFloat = 0.0
    shutdown_cost: NonNegativeFloat = 0.0
    ramp_up: NonNegativeFloat | None = None
    ramp_down: NonNegativeFloat | None = None
    startup_limit: NonNegativeFloat | None = None
    shutdown_limit: NonNegativeFloat | None = None
    min_up: NonNegativeFloat = 1
    min_down: NonNegativeFloat = 1
    fast_start: bool | None = None
    initial_on: bool | None = None
    initial_hours: NonNegativeInt | None = None
    initial_mw: NonNegativeFloat | None = None
    outage_rate: float = Field(default=0.0, ge=0, lt=1)
    repair_hours: float = Field(default=48.0, gt=0, le=8760)
    non_fuel_cost: NonNegativeFloat = 0.0
    non_fuel_startup_cost: NonNegativeFloat = 0.0


class CurveRow(Options):
    unit: str
    mw: NonNegativeFloat
    cost: float


class TierRow(Options):
    unit: str
    after_hours: NonNegativeInt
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
    load_share: NonNegativeFloat = 0.0


class LineRow(Options):
    name: str
    from_bus: str
    to_bus: str
    reactance: float | None = None
    limit_mw: NonNegativeFloat | None = None
    kind: Literal["ac", "dc"] = "ac"


class ReserveRow(Options):
    name: str
    requirement_mw: NonNegativeFloat | None = None
    direction: Literal["up", "down"] = "up"
    response_minutes: PositiveFloat | None = None
    zone: str | None = None
    optional: bool = False


class ReserveOfferRow(Options):
    unit: str
    product: str
    price: float = 0.0
    limit_mw: NonNegativeFloat | None = None


class StorageRow(ResourceRow):
    power_mw: NonNegativeFloat
    energy_mwh: NonNegativeFloat
    charge_mw: NonNegativeFloat | None = None
    charge_efficiency: float = Field(default=1.0, gt=0, le=1)
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1)
    initial_mwh: NonNegativeFloat | None = None
    final_mwh: NonNegativeFloat | None = None
    marginal_cost: NonNegativeFloat = 0.0


class BidRow(ResourceRow):
    price: float
    mw: NonNegativeFloat | None = None
    kind: Literal["divisible", "block"] = "divisible"


TABLES: dict[str, type[Options]] = {
    "units": UnitRow,
    "cost_curves": CurveRow,
    "cost_tiers": TierRow,
    "warmup": WarmUpRow,
    "buses": BusRow,
    "lines": LineRow,
    "reserves": ReserveRow,
    "reserve_offers": ReserveOfferRow,
    "storage": StorageRow,
    "bids": BidRow,
}
R = TypeVar("R", bound=Options)


def read_rows(sheet: Sheet, model: type[R], settings: InputSettings, faults: Faults) -> dict[str, R]:
    """The sound rows, each under words that say where it is. The others add to `faults`."""
    keys, before = [key_of(name) for name in sheet.header], len(faults)
    for at, key in enumerate(keys):
        if key not in (*model.model_fields, *REMARKS):
            faults.append(f"{sheet.source}: unknown column '{sheet.header[at]}': {suggestion(key, model.model_fields)}")
        elif key in keys[:at]:
            faults.append(f"{sheet.source}: the column '{key}' appears twice")
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    faults += [f"{sheet.source}: the column '{name}' is missing" for name in required if name not in keys]
    types = {
        at: _plain_type(model.model_fields[key].annotation) for at, key in enumerate(keys) if key in model.model_fields
    }
    with faults.gather():
        mark = decimal_mark(sheet, [at for at, kind in types.items() if kind is float], settings.decimal)
    rows: dict[str, R] = {}
    for number, cells in sheet.rows.items() if len(faults) == before else ():
        name = label_of(cells[keys.index(required[0])])
        place, values, sound = f"{sheet.source}, row {number}" + f" ('{name}')" * bool(name), {}, len(faults)
        if key_of(name) in ("total", "totals", "sum") or (name and not any(map(str.isalnum, name))):
            faults.append(f"{place}: this looks like a total or a rule, not an entry: delete the row, or rename it")
        for at, kind in types.items():
            try:
                if cells[at] != "":
                    values[keys[at]] = _value(cells[at], kind, mark)
            except ValueError as error:
                faults.append(f"{place}: {keys[at]}: {error}")
        if len(faults) == sound:
            with faults.gather(f"{place}: "):
                rows[place] = validated(model, values)
    return rows


def _plain_type(annotation: Any) -> type | None:
    """str, bool or float; None for a choice of words."""
    if annotation in (str, bool, float, int):
        return float if annotation is int else annotation
    return next(filter(None, map(_plain_type, get_args(annotation))), None)


def _value(cell: Any, kind: type | None, mark: str) -> Any:
    if kind is float:
        return number_of(cell, mark)
    return label_of(cell) if kind is str else WORDS.get(key_of(cell), key_of(cell))
