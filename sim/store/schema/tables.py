"""The tables. A *clearing* is one day of one world of a scenario, and a *pricing* is a clearing under one rule.

A column is written `name`, `name:int` or `name:text`, with `?` after it if it may be null. A plain name is a real
number, or in a key a whole one. An `hour` may be a fraction all the same, which SQLite keeps.
"""

from typing import Any

import sqlalchemy as sa

from sim.store.schema.metrics import TOTALS

METADATA = sa.MetaData()
TABLES = METADATA.tables
TYPES: dict[str, Any] = {"real": sa.Float, "int": sa.Integer, "text": sa.Text}


def declared(parents: str, keys: str, values: str, *, has_id: bool = False) -> list[Any]:
    """A table's columns and constraints. Its rows are known by their parents and keys, and go when a parent does."""
    key = [_column(f"{name}_id", "int", sa.ForeignKey(f"{name}.id", ondelete="CASCADE")) for name in parents.split()]
    key += [_column(spelling, "int") for spelling in keys.split()]
    columns, names = key + [_column(spelling, "real") for spelling in values.split()], [column.name for column in key]
    if has_id:
        return [sa.Column("id", sa.Integer, primary_key=True), *columns, sa.UniqueConstraint(*names)]
    return [*columns, sa.PrimaryKeyConstraint(*names)]


def _column(spelling: str, plain: str, *constraints: Any) -> sa.Column:
    name, _, kind = spelling.removesuffix("?").partition(":")
    return sa.Column(name, TYPES[kind or plain], *constraints, nullable=spelling.endswith("?"))


def _entity(name: str, parent: str, keys: str, values: str = "") -> None:
    sa.Table(name, METADATA, *declared(parent, keys, values, has_id=True))


def _facts(name: str, parents: str, keys: str, values: str) -> None:
    sa.Table(name, METADATA, *declared(parents, keys, values), sqlite_with_rowid=False)


def _totals(prefix: str) -> str:
    totals = " ".join(TOTALS.values()).split()
    return " ".join(dict.fromkeys(total.removeprefix(prefix) for total in totals if total.startswith(prefix)))


_entity(
    "study",
    "",
    "name:text",
    "settings:text input_hash:text part_hashes:text versions:text corrections:int is_replay:int edition:int",
)
_entity("scenario", "study", "name:text", "point:text parameters:text sample:int")
_entity("rule", "study", "label:text")
_entity("unit", "study", "name:text", "kind:text technology:text owner:text agent:text strategy:text bus:text?")
_entity("bus", "study", "name:text", "longitude? latitude?")
_entity("product", "study", "name:text")
_entity("line", "study", "name:text", "limit_mw? from_bus:text? to_bus:text?")
_facts("observed_price", "study", "day:text bus:text minute", "minutes:int price")
_entity("failure", "scenario", "world:text", "day:text message:text case_file:text?")

_COSTS = "energy_mwh cost true_cost start_cost? no_load_cost? for_reliability:int"
_CONSTRAINT = "per:text priced:int activity least? most?"
_OFFER = "capacity energy_factor no_load_factor start_up_factor self_committed_hours:int action:text rejection:text?"
_entity("clearing", "scenario", "world:text day:text", f"{_totals('c.')} bid_mwh checkpoint:text")
_facts("warning", "clearing", "position", "message:text")
_facts("unit_day", "clearing", "unit_id", f"{_COSTS} {_OFFER}")
_facts("offer_term", "clearing", "unit_id position", "term:text hour:int? offered? truth?")
_facts("dispatch", "clearing", "unit_id hour", "is_on:int output cost? is_out:int?")
_facts("unit_reserve", "clearing", "unit_id product_id hour", "held")
_facts("bus_hour", "clearing", "bus_id hour", "demand unserved surplus")
_facts("product_hour", "clearing", "product_id hour", "requirement held shortfall")
_facts("line_hour", "clearing", "line_id hour", "flow overload limit_mw?")
_facts("constraint_hour", "clearing", "name:text hour", _CONSTRAINT)
_facts("storage_hour", "clearing", "unit_id hour", "level")
_facts("owner_hour", "clearing", "owner:text hour", "available rsi?")
_facts("agent_gain", "clearing", "agent:text action:text", "gain")

UNIT_MONEY = "revenue make_whole lost_opportunity uplift_paid carried_value carried_in carried_out"
_entity("pricing", "clearing", "rule_id", f"{_totals('p.')} buyers_pay premium rejected:int? forgone?")
_facts("rejected_order", "pricing", "unit_id position", "block:text? forgone")
_facts("unit_settlement", "pricing", "unit_id", UNIT_MONEY)
_facts("self_schedule", "pricing", "unit_id hour", "output")  # only what differs from the dispatch
_facts("system_hour", "pricing", "hour", "demand mean_price bids")
_facts("bus_price", "pricing", "bus_id hour", "price energy_part")
_facts("reserve_price", "pricing", "product_id hour", "price")
_facts("line_price", "pricing", "line_id hour", "price")  # only what is not zero
_facts("constraint_price", "pricing", "name:text hour", "price")
_facts("constraint_charge", "pricing", "unit_id hour", "charge")  # only what is not zero
_facts("limit_hour", "pricing", "position", "hour:int name:text outage:text? limit_mw? flow overload price")
_facts("alternative", "pricing", "metric:text number", "value")

# A row with a `last_minute` is a *spell*: it holds from its `minute` to that one.
REAL_TIME_MONEY = "revenue make_whole margin_assurance uplift_paid uplift_charged repaid"
_ENERGIES = "demand_mwh unserved_mwh surplus_mwh curtailed_mwh reserve_shortfall_mwh overload_mwh"
SYSTEM_MW = "demand forecast_demand renewables forecast_renewables unserved surplus curtailed reserve_shortfall"
_facts("real_time_day", "clearing", "", f"interval_minutes:int cost true_cost {_ENERGIES} bid_mwh")
_facts("real_time_interval", "clearing", "minute", SYSTEM_MW)
_facts("real_time_unit", "clearing", "unit_id", _COSTS)
_facts("real_time_output", "clearing", "unit_id minute", "last_minute:int is_on:int output")
_facts("real_time_product", "clearing", "product_id minute", "requirement held")
_facts("real_time_constraint", "clearing", "name:text minute", _CONSTRAINT)
_GAP = "price_gap? virtual_sold_mwh? virtual_bought_mwh? virtual_profit?"
_facts(
    "real_time_pricing", "pricing", "", f"{REAL_TIME_MONEY} load_payment buyers_pay congestion_rent mean_price {_GAP}"
)
_facts("real_time_settlement", "pricing", "unit_id", f"{REAL_TIME_MONEY} carried_value")
_facts("real_time_mean_price", "pricing", "minute", "price")
_facts("real_time_bus_price", "pricing", "bus_id minute", "last_minute:int price")
_facts("real_time_reserve_price", "pricing", "product_id minute", "last_minute:int price")
_facts("real_time_constraint_price", "pricing", "name:text minute", "price")

# An *inquiry* is one way of asking a study's days about incentives: by unit or by owner, with one menu.
_DEVIATION = "action:text gain noise profit load_payment? true_cost clearing_gap method:text rejection:text? least_rsi?"
_entity("inquiry", "study", "players_by:text menu:text is_full", "last_asked:int")
_facts("deviation", "pricing inquiry", "player:text position", _DEVIATION)
