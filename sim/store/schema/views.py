"""The views, which docs/database.md describes. A view's new columns go after its old ones."""

from typing import NamedTuple

from sim.store.schema.metrics import DAY_AHEAD, ORDERS, TOTALS
from sim.store.schema.tables import SYSTEM_MW, TABLES

SCENARIOS = "study st JOIN scenario sc ON sc.study_id = st.id"
CLEARINGS = f"{SCENARIOS} JOIN clearing c ON c.scenario_id = sc.id"
RULE_DAYS = f"{CLEARINGS} JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"
BASELINE = "LEFT JOIN clearing base ON base.scenario_id = sc.id AND base.world = 'baseline' AND base.day = c.day"
LEAST_COST = """LEFT JOIN clearing least ON least.scenario_id = sc.id AND least.world = 'shared' AND least.day = c.day
    AND NOT EXISTS (SELECT 1 FROM rule WHERE rule.study_id = sc.study_id AND rule.label = 'shared')"""
"""The world of the rules that clear at least cost. A rule's own world has its label, which may be the same word."""
NAMES = {"study": "st.name", "scenario": "sc.name", "rule": "r.label"}


class View(NamedTuple):
    columns: dict[str, str]
    """The SQL of each, by its name."""
    source: str

    @property
    def sql(self) -> str:
        columns = ", ".join(f'{sql} AS "{name}"' for name, sql in self.columns.items())
        return f"SELECT {columns} FROM {self.source}"


def view_of(start: str, tables: str, columns: str, rest: str = "", /, **computed: str) -> View:
    """Each of `tables` is joined on the keys that it shares with those before it, and may lack rows if `?` follows it.

    A column is `computed`, or names its table, or is that of the first table that has it. `unit` is the unit's name.
    """
    keys = {"study_id": "st.id", "scenario_id": "sc.id", "clearing_id": "c.id", "pricing_id": "p.id"}
    found: dict[str, str] = {}
    for spelling in tables.split():
        table = TABLES[spelling.removesuffix("?")]
        own = {f"{table}_id" if key.name == "id" else key.name: key for key in table.primary_key}
        if not own.keys() & keys:
            own = {key.parent.name: key.parent for key in table.foreign_keys}
        shared = " AND ".join(f"{table}.{key.name} = {keys[name]}" for name, key in own.items() if name in keys)
        start += f" {'LEFT ' * spelling.endswith('?')}JOIN {table} ON {shared}"
        keys = {name: f"{table}.{key.name}" for name, key in own.items()} | keys
        found = {table.name: f"{table}.name"} | {column.name: f"{table}.{column.name}" for column in table.c} | found
    found |= NAMES | computed
    named = {column.rpartition(".")[2]: column if "." in column else found[column] for column in columns.split()}
    return View(named, f"{start} {rest}")


def _by_rule(tables: str, columns: str, rest: str = "", /, **computed: str) -> View:
    return view_of(RULE_DAYS, tables, f"study scenario rule c.day {columns}", rest, **computed)


def _spells(table: str, named: str, columns: str, intervals: str = "real_time_interval", also: str = "") -> View:
    """A row for each interval `i` of each spell. CROSS JOIN keeps SQLite from searching the spells for each."""
    within = f"i.clearing_id = c.id {also} AND i.minute BETWEEN {table}.minute AND {table}.last_minute"
    return _by_rule(f"{table} {named}", f"i.minute {named} {columns}", f"CROSS JOIN {intervals} i ON {within}")


_LIMIT = "NULLIF(COALESCE(line_hour.limit_mw, line.limit_mw), 9e999)"
"""`line_hour` holds a limit only where it is not the line's usual one; there, infinity stands for none."""
_LIMITS = "hour kind name outage flow limit_mw overload price"
_PRICED_LINES = _by_rule("line_price line line_hour", _LIMITS, kind="'line'", outage="NULL", limit_mw=_LIMIT)
_CONSTRAINTS = "name per priced activity least most price"
_UNIT_DAYS, _REAL_TIME_DAYS = "unit_day unit unit_settlement", "real_time_day real_time_pricing"

VIEWS = {
    "daily_results": _by_rule("", TOTALS["daily_results"]),
    "daily_details": _by_rule(
        "", TOTALS["daily_details"], BASELINE, efficiency_loss=DAY_AHEAD["efficiency_loss"].value
    ),
    "unit_results": _by_rule(
        _UNIT_DAYS, "unit technology strategy energy_mwh revenue cost true_cost make_whole lost_opportunity uplift_paid"
    ),
    "unit_offers": _by_rule(
        _UNIT_DAYS,
        """unit owner agent strategy action energy_factor no_load_factor start_up_factor self_committed_hours capacity
        rejection cost true_cost true_profit""",
        true_profit="unit_settlement.revenue + unit_settlement.uplift_paid - unit_day.true_cost",
    ),
    "offer_terms": _by_rule("offer_term unit", "unit term hour offered truth"),
    "hourly_prices": _by_rule(
        "bus_price bus", "hour bus price energy_part congestion_part", congestion_part="price - energy_part"
    ),
    "hourly_dispatch": _by_rule(
        "dispatch unit self_schedule?",
        "hour unit is_on output self_scheduled_output",
        self_scheduled_output="COALESCE(self_schedule.output, dispatch.output)",
    ),
    "hourly_system": _by_rule("system_hour", "hour demand mean_price bids"),
    "hourly_load": _by_rule("bus_hour bus", "hour bus demand unserved surplus"),
    "hourly_reserve": _by_rule("product_hour product reserve_price", "hour product price requirement held shortfall"),
    "hourly_unit_reserve": _by_rule("unit_reserve unit product", "hour unit product held"),
    "hourly_flows": _by_rule(
        "line_hour line line_price?",
        "hour line flow limit_mw overload line_price",
        limit_mw=_LIMIT,
        line_price="COALESCE(line_price.price, 0.0)",
    ),
    "hourly_limits": _by_rule(
        "limit_hour",
        _LIMITS,
        f"UNION ALL {_PRICED_LINES.sql}",
        kind="CASE WHEN outage IS NULL THEN 'interface' ELSE 'line' END",
    ),
    "hourly_constraints": _by_rule("constraint_hour constraint_price", f"hour {_CONSTRAINTS}"),
    "hourly_constraint_charges": _by_rule("constraint_charge unit", "hour unit charge"),
    "hourly_storage": _by_rule("storage_hour unit", "hour unit level"),
    "daily_congestion": _by_rule("", TOTALS["daily_congestion"]),
    "daily_welfare": _by_rule(
        "",
        "welfare_lost p.rejected p.forgone p.buyers_pay c.bid_mwh",
        LEAST_COST,
        welfare_lost=ORDERS["welfare_lost"].value,
    ),
    "rejected_orders": _by_rule("rejected_order unit", "unit block forgone"),
    "daily_spread": _by_rule(
        "alternative",
        "metric low high",
        "GROUP BY st.name, sc.name, r.label, c.day, metric",
        low="MIN(value)",
        high="MAX(value)",
    ),
    "daily_alternatives": _by_rule("alternative", "alternative metric value", alternative="number"),
    "unit_costs": _by_rule(
        "unit_day unit real_time_unit?",
        "unit start_cost no_load_cost start_cost_as_run no_load_cost_as_run",
        start_cost_as_run="real_time_unit.start_cost",
        no_load_cost_as_run="real_time_unit.no_load_cost",
    ),
    "hourly_unit_costs": _by_rule("dispatch unit", "hour unit cost"),
    "unit_carryover": _by_rule(
        "unit_settlement unit real_time_settlement?",
        "unit carried_in carried_out carried_value real_time_carried_value",
        real_time_carried_value="real_time_settlement.carried_value",
    ),
    "real_time_results": _by_rule(
        _REAL_TIME_DAYS,
        """cost demand_mwh unserved_mwh curtailed_mwh resource_revenue make_whole margin_assurance uplift_paid
        load_payment congestion_rent repaid""",
        resource_revenue="revenue",
    ),
    "real_time_details": _by_rule(
        _REAL_TIME_DAYS,
        """mean_price true_cost surplus_mwh reserve_shortfall_mwh overload_mwh uplift_charged price_gap virtual_sold_mwh
        virtual_bought_mwh virtual_profit buyers_pay bid_mwh""",
    ),
    "real_time_unit_results": _by_rule(
        "real_time_unit unit real_time_settlement",
        "unit energy_mwh cost revenue make_whole margin_assurance uplift_paid uplift_charged repaid",
    ),
    "real_time_prices": _spells("real_time_bus_price", "bus", "price"),
    "real_time_dispatch": _spells("real_time_output", "unit", "is_on output"),
    "real_time_system": _by_rule(
        "real_time_interval real_time_mean_price", f"minute mean_price {SYSTEM_MW}", mean_price="price"
    ),
    "real_time_reserve": _spells(
        "real_time_reserve_price",
        "product",
        "price i.requirement i.held",
        "real_time_product",
        "AND i.product_id = real_time_reserve_price.product_id",
    ),
    "real_time_constraints": _by_rule("real_time_constraint real_time_constraint_price", f"minute {_CONSTRAINTS}"),
    "hourly_residual_supply": _by_rule("owner_hour", "hour owner available rsi"),
    "agent_gains": _by_rule("agent_gain", "agent action gain"),
    "incentives": _by_rule(
        "deviation inquiry",
        "inquiry player action gain noise profit load_payment true_cost clearing_gap method rejection least_rsi",
        inquiry="inquiry.id",
    ),
    "studies": view_of("study st", "", "study st.settings st.input_hash st.versions st.is_replay"),
    "observed_prices": view_of("study st", "observed_price", "study day minute minutes bus price"),
    "units": view_of("study st", "unit", "study unit kind technology owner bus"),
    "buses": view_of("study st", "bus", "study bus longitude latitude"),
    "lines": view_of("study st", "line", "study line from_bus to_bus"),
    "inquiries": view_of("study st", "inquiry", "study inquiry players_by menu is_full", inquiry="inquiry.id"),
    "warnings": view_of(CLEARINGS, "warning", "study scenario c.world c.day message"),
    "failures": view_of(SCENARIOS, "failure", "study scenario world day message case_file"),
}
"""All but `scenario_parameters`, which parameters.py makes from the study's settings."""
