"""Write the incentives of one study. Each answer about a day's players is one transaction."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import sqlalchemy as sa

from sim.store.database import transaction
from sim.store.schema.tables import TABLES

DAYS = "FROM clearing c JOIN scenario sc ON sc.id = c.scenario_id JOIN pricing p ON p.clearing_id = c.id"
ANSWERED = f"""SELECT DISTINCT sc.name, c.world, c.day, d.player {DAYS}
    JOIN deviation d ON d.pricing_id = p.id AND d.inquiry_id = :inquiry WHERE sc.study_id = :study"""
PRICING_IDS = f"""SELECT r.label, p.id {DAYS} JOIN rule r ON r.id = p.rule_id
    WHERE sc.study_id = :study AND sc.name = :scenario AND c.day = :day"""


class InquiryWriter:
    """Finds the inquiry with these settings, or begins it, and marks it as the study's latest."""

    def __init__(self, engine: sa.Engine, study_id: int, *, by: str, menu: str, full: bool) -> None:
        self._engine, self._study_id, table = engine, study_id, TABLES["inquiry"]
        with transaction(engine, write=True) as connection:
            keys = {"study_id": study_id, "players_by": by, "menu": menu, "is_full": int(full)}
            latest = {"last_asked": (connection.scalar(sa.select(sa.func.max(table.c.last_asked))) or 0) + 1}
            if not connection.execute(table.update().filter_by(**keys).values(latest)).rowcount:
                connection.execute(table.insert(), keys | latest)
            self.id = int(connection.execute(sa.select(table.c.id).filter_by(**keys)).scalar_one())

    def answered(self) -> Mapping[tuple[str, str, date], set[str]]:
        """By scenario, world and day, the players that are stored."""
        players = defaultdict(set)
        with transaction(self._engine) as connection:
            rows = connection.execute(sa.text(ANSWERED), {"inquiry": self.id, "study": self._study_id})
            for scenario, world, day, player in rows:
                players[scenario, world, date.fromisoformat(day)].add(player)
        return players

    def write(self, scenario: str, day: date, rows: Iterable[Mapping[str, Any]]) -> None:
        """Each row has the label of its `rule`, and the table's own columns."""
        keys = {"study": self._study_id, "scenario": scenario, "day": day.isoformat()}
        with transaction(self._engine, write=True) as connection:
            ids = {label: id_ for label, id_ in connection.execute(sa.text(PRICING_IDS), keys)}  # noqa: C416
            placed = [{**row, "inquiry_id": self.id, "pricing_id": ids[row["rule"]]} for row in rows]
            connection.execute(TABLES["deviation"].insert(), placed)
