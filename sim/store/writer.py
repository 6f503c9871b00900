"""Write one study's days. Each day is one transaction."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from math import isfinite
from typing import Any

import numpy as np
import sqlalchemy as sa

from market.base.arrays import Ints
from market.errors import InputError
from scenarios.study import SWEPT_MARKET_KEYS, SWEPT_REAL_TIME_KEYS, Study
from scenarios.study_plan import Scenario, StudyPlan, spelled, value_text
from scenarios.system import System
from sim.loop.day_result import DayResult
from sim.store import day_rows
from sim.store.corrections import CORRECTIONS, missed_corrections
from sim.store.database import transaction
from sim.store.identity import EDITION, changes, data_changes, former_defaults, keeping, library_versions
from sim.store.migrating import update_views
from sim.store.real_time_rows import price_facts, run_facts
from sim.store.schema.tables import TABLES


class StudyWriter:
    """Registers the study, or checks that it is the stored one. `plan` is the one to go on with.

    If the caller has `named_days`, a bundled study's former number does not replace them.
    """

    def __init__(
        self, engine: sa.Engine, plan: StudyPlan, *, overwrite: bool = False, named_days: bool = False
    ) -> None:
        self._engine = engine
        self.notes: list[str] = []
        with transaction(engine, write=True) as connection:
            update_views(connection)
            self.plan = plan
            self.study_id = self._register(connection, overwrite, named_days)
            self._write_observed(connection)
            self._places = _places(self.plan.system)
            for table in self._places:
                self._place(connection, table)
            rules = [{"label": rule.label} for rule in self.plan.study.rules]
            self._rule_ids = self._ids(connection, "rule", rules, "label")
            scenarios = [_scenario_row(scenario, self.plan.system) for scenario in self.plan.scenarios]
            self.scenario_ids = self._ids(connection, "scenario", scenarios)

    def stored_dates(self) -> defaultdict[tuple[str, str], set[date]]:
        """Returns the stored days by scenario and world."""
        clearing, scenario, dates = TABLES["clearing"], TABLES["scenario"], defaultdict(set)
        query = sa.select(scenario.c.name, clearing.c.world, clearing.c.day).join_from(scenario, clearing)
        with transaction(self._engine) as connection:
            for name, world, day in connection.execute(query.where(scenario.c.study_id == self.study_id)):
                dates[name, world].add(date.fromisoformat(day))
        return dates

    def stored_days(self) -> dict[tuple[str, str], int]:
        return {chain: len(dates) for chain, dates in self.stored_dates().items()}

    def checkpoint(self, scenario: str, world: str, day: date) -> str:
        table = TABLES["clearing"]
        query = sa.select(table.c.checkpoint).filter_by(
            scenario_id=self.scenario_ids[scenario], world=world, day=day.isoformat()
        )
        with transaction(self._engine) as connection:
            return str(connection.execute(query).scalar_one())

    def checkpoint_before(self, scenario: str, world: str, day: date) -> str | None:
        """Returns the checkpoint that the day starts from, or None on a spell's first."""
        return None if day in self.plan.study.starts else self.checkpoint(scenario, world, day - timedelta(1))

    def write(self, result: DayResult) -> None:
        scenario_id, real_time = self.scenario_ids[result.scenario], result.real_time
        with transaction(self._engine, write=True) as connection:
            self._forget_failure(connection, scenario_id, result.world.name)
            clearing_id = self._insert(
                connection, "clearing", day_rows.clearing_row(result) | {"scenario_id": scenario_id}
            )
            self._insert_facts(connection, [("warning", day_rows.warnings(result))], clearing_id=clearing_id)
            if result.world.is_baseline:  # only its cost and state are of use
                self._insert_facts(connection, run_facts(real_time, None) if real_time else (), clearing_id=clearing_id)
                return
            ids = self._name_ids(connection, result)
            self._insert_facts(connection, run_facts(real_time, ids) if real_time else (), clearing_id=clearing_id)
            self._insert_facts(connection, day_rows.clearing_facts(result, ids), clearing_id=clearing_id)
            for rule in result.rules:
                keys = {"clearing_id": clearing_id, "rule_id": self._rule_ids[rule.label]}
                pricing_id = self._insert(connection, "pricing", day_rows.pricing_row(result, rule) | keys)
                self._insert_facts(connection, day_rows.pricing_facts(result, rule, ids), pricing_id=pricing_id)
                if real_time:
                    self._insert_facts(connection, price_facts(real_time, rule.label, ids), pricing_id=pricing_id)

    def write_failure(self, scenario: str, world: str, day: date, message: str, case_file: str | None) -> None:
        row = {"world": world, "day": day.isoformat(), "message": message, "case_file": case_file}
        with transaction(self._engine, write=True) as connection:
            self._forget_failure(connection, self.scenario_ids[scenario], world)
            self._insert(connection, "failure", row | {"scenario_id": self.scenario_ids[scenario]})

    def _register(self, connection: sa.Connection, overwrite: bool, named_days: bool) -> int:
        table, plan, versions = TABLES["study"], self.plan, library_versions()
        study = plan.study
        if overwrite:
            connection.execute(table.delete().filter_by(name=study.name))
        stored = connection.execute(table.select().filter_by(name=study.name)).first()
        if stored is None:
            row: dict[str, Any] = {
                "name": study.name,
                "settings": study.model_dump_json(),
                "input_hash": plan.system.fingerprint(),
            }
            row |= {"part_hashes": json.dumps(plan.system.part_fingerprints()), "versions": json.dumps(versions)}
            row |= {"corrections": len(CORRECTIONS), "edition": EDITION, "is_replay": bool(plan.system.offered)}
            return self._insert(connection, "study", row)
        before = Study.model_validate(json.loads(stored.settings))
        kept = former_defaults(before, study, stored.edition)
        if named_days:
            kept.pop("days", None)
        if kept:
            self.plan = plan = keeping(plan, kept)
            study = plan.study
            self.notes.append(f"the study goes on with {spelled(kept)}, the default when it began")
        changed = changes(before, study) + data_changes(stored.input_hash, json.loads(stored.part_hashes), plan.system)
        if changed:
            remedy = "give the study a new name, or replace its stored results with --overwrite"
            raise InputError(
                f"study '{study.name}' differs from the stored one: {'; '.join(changed)}. To go on, {remedy}"
            )
        samples = max(before.scenarios.samples, study.scenarios.samples)
        extent = {
            "days": max(before.days or 0, study.days or 0),
            "scenarios": dict(study.scenarios) | {"samples": samples},
        }
        connection.execute(
            table.update().filter_by(id=stored.id).values(settings=study.changed(**extent).model_dump_json())
        )
        for name, was in json.loads(stored.versions).items():
            if versions.get(name, was) != was:
                self.notes.append(f"the stored days used {name} {was}, and new ones will use {versions[name]}")
        clearing, scenario = TABLES["clearing"], TABLES["scenario"]
        if connection.execute(scenario.join(clearing).select().where(scenario.c.study_id == stored.id)).first():
            self.notes += missed_corrections(plan, stored.corrections)
        else:
            connection.execute(table.update().filter_by(id=stored.id).values(corrections=len(CORRECTIONS)))
        return int(stored.id)

    def _write_observed(self, connection: sa.Connection) -> None:
        """Replaces the real prices of the days stored and to come. No result depends on them, so they may change."""
        clearing, scenario, observed = TABLES["clearing"], TABLES["scenario"], self.plan.system.observed
        connection.execute(TABLES["observed_price"].delete().filter_by(study_id=self.study_id))
        if observed is None:
            return
        stored = sa.select(clearing.c.day).join_from(scenario, clearing).where(scenario.c.study_id == self.study_id)
        for day in sorted({*self.plan.days, *map(date.fromisoformat, connection.scalars(stored.distinct()))}):
            today, facts = observed.on(day), []
            for bus, prices in today.prices.items():
                is_given = ~np.isnan(prices)
                when = {"day": day.isoformat(), "bus": bus, "minute": today.minutes[is_given]}
                facts.append(("observed_price", when | {"minutes": today.period_minutes, "price": prices[is_given]}))
            self._insert_facts(connection, facts, study_id=self.study_id)

    def _name_ids(self, connection: sa.Connection, result: DayResult) -> day_rows.Ids:
        names = result.names
        columns = ("name", "kind", "technology", "owner", "agent", "strategy")
        by_unit = zip(
            names.units, names.kinds, names.technologies, names.owners, names.agents, names.strategies, strict=True
        )
        limits = zip(names.lines, result.dispatch.limits.tolist(), strict=True)

        def ids(table: str, rows: Sequence[Mapping[str, Any]]) -> Ints:
            known = self._ids(connection, table, rows)
            return np.array([known[row["name"]] for row in rows], dtype=int)

        return day_rows.Ids(
            units=ids("unit", [dict(zip(columns, unit, strict=True)) for unit in by_unit]),
            buses=ids("bus", [{"name": name} for name in names.buses]),
            lines=ids("line", [{"name": name, "limit_mw": mw if isfinite(mw) else None} for name, mw in limits]),
            products=ids("product", [{"name": name} for name in names.products]),
        )

    def _ids(
        self, connection: sa.Connection, name: str, rows: Sequence[Mapping[str, Any]], key: str = "name"
    ) -> dict[str, int]:
        """Returns the ids of these rows of the study by their keys, and inserts those that are new."""
        table = TABLES[name]
        query = sa.select(table.c[key], table.c.id).filter_by(study_id=self.study_id)
        known = {found: id_ for found, id_ in connection.execute(query)}  # noqa: C416
        if new := [{**row, "study_id": self.study_id} for row in rows if row[key] not in known]:
            connection.execute(table.insert(), new)
            self._place(connection, name)
            return self._ids(connection, name, rows, key)
        return {row[key]: known[row[key]] for row in rows}

    def _place(self, connection: sa.Connection, name: str) -> None:
        """Updates the buses or coordinates of the table's rows, which a study of 0.1.0 lacks."""
        table = TABLES[name]
        if places := self._places.get(name):
            connection.execute(table.update().filter_by(study_id=self.study_id, name=sa.bindparam("of")), places)

    def _insert(self, connection: sa.Connection, name: str, row: Mapping[str, Any]) -> int:
        return int(connection.execute(TABLES[name].insert(), row).lastrowid)

    def _insert_facts(
        self, connection: sa.Connection, facts: Iterable[tuple[str, day_rows.Columns]], **parent: int
    ) -> None:
        """Inserts the rows through the driver itself, since a day has tens of thousands."""
        for name, own_columns in facts:
            columns = parent | own_columns
            rows = list(zip(*(array.ravel().tolist() for array in np.broadcast_arrays(*columns.values())), strict=True))
            if rows:
                marks = ", ".join("?" * len(columns))
                connection.exec_driver_sql(f"INSERT INTO {name} ({', '.join(columns)}) VALUES ({marks})", rows)

    def _forget_failure(self, connection: sa.Connection, scenario_id: int, world: str) -> None:
        connection.execute(TABLES["failure"].delete().filter_by(scenario_id=scenario_id, world=world))


def _places(system: System) -> dict[str, list[dict[str, Any]]]:
    network = system.auction.network
    on_map = {bus: system.coordinates.get(bus, (None, None)) for bus in network.buses}
    return {
        "unit": [{"of": offer.name, "bus": offer.bus} for offer in system.auction.offers],
        "bus": [{"of": bus, "longitude": east, "latitude": north} for bus, (east, north) in on_map.items()],
        "line": [{"of": line.name, "from_bus": line.from_bus, "to_bus": line.to_bus} for line in network.all_lines],
    }


def _scenario_row(scenario: Scenario, system: System) -> dict[str, Any]:
    parameters = scenario.scales.model_dump() | scenario.market.model_dump(include=set(SWEPT_MARKET_KEYS))
    parameters |= vars(scenario.market.penalties.applied_to(system.auction.penalties))
    parameters["period_minutes"] = system.period_for(scenario.market.period_minutes)
    parameters |= scenario.real_time.model_dump(include=set(SWEPT_REAL_TIME_KEYS)) if scenario.real_time else {}
    parameters |= {key: value_text(value) for key, value in parameters.items() if isinstance(value, tuple)}
    point = spelled(scenario.parameters)
    return {"name": scenario.name, "sample": scenario.sample, "point": point, "parameters": json.dumps(parameters)}
