"""A system's offers, in its own table or in NYISO's and ISO-NE's files."""

import pandas as pd

from market.errors import InputError
from scenarios.parsing.faults import Faults
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.frames.streams import LineReader, Member
from scenarios.readers.tables.operators.files import OperatorFiles, SystemParts
from scenarios.readers.tables.replay.book import OfferBook
from scenarios.readers.tables.replay.checks import check_cells
from scenarios.readers.tables.replay.isone import is_cut_report, is_offer_report, read_isone
from scenarios.readers.tables.replay.nyiso import is_bids, is_commitment_data, is_cut_header, read_nyiso
from scenarios.readers.tables.replay.rows import joined
from scenarios.readers.tables.replay.table import OFFERS, on_timeline, with_names
from scenarios.readers.tables.series import Series
from scenarios.study import InputSettings


class OfferFiles(OperatorFiles):
    TABLE = "offers"

    def __init__(self, settings: InputSettings) -> None:
        super().__init__(settings)
        self._nyiso_bids: list[Member] = []
        self._nyiso_commitment: list[Member] = []
        self._isone: list[Member] = []

    def __bool__(self) -> bool:
        return bool(self.tables or self._nyiso_bids or self._isone)

    def claims(self, member: Member) -> bool:
        try:
            head = member.head() if member.may_be_table else ""
        except InputError:
            if member.is_packed:
                raise
            return False  # if it is a table, its own reader says what is wrong
        sorts = {is_bids: self._nyiso_bids, is_commitment_data: self._nyiso_commitment, is_offer_report: self._isone}
        for is_of_sort, members in sorts.items():
            if is_of_sort(head):
                members.append(member)
                return True
        if is_cut_report(head) or is_cut_header(head):
            last = len(head.rstrip().split("\n"))
            raise InputError(f"line {last}: is cut off in its header: fetch it again, or remove it", member.name)
        return False

    def faults(self, timeline: Timeline | None) -> list[str]:
        faults, reader = Faults(), LineReader()
        for file in self.tables:
            with faults.gather():
                if len(rows := joined(OFFERS.frames(file, reader, self._settings, []))):
                    with faults.gather():
                        rows = on_timeline(rows, timeline) if timeline else rows
                    check_cells(with_names(rows))
        return faults

    def add_to(self, parts: SystemParts) -> None:
        """Where it cuts the series to fewer days, the actuals are cut too."""
        series, actuals, notes = parts.series, parts.actuals, list[str]()
        offered, first_day, days = self._rows(series, notes), series.first_day, series.days
        listed = {row.name for table in ("units", "resources") for row in parts.rows[table].values()}
        is_published = bool(self._nyiso_bids or self._isone)
        is_all_supply = is_published or listed <= set(offered["unit"].unique())
        parts.book = OfferBook(offered, series, notes, is_published=is_published, is_all_supply=is_all_supply)
        parts.rows["units"] = parts.book.with_units(parts.rows["units"])
        if actuals and first_day and series.first_day and series.days < days:
            actuals.keep_days(max(0, (series.first_day - (actuals.first_day or first_day)).days), series.days)

    def _rows(self, series: Series, notes: list[str]) -> pd.DataFrame:
        reader = LineReader()
        tables = (joined(OFFERS.frames(file, reader, self._settings, notes)) for file in self.tables)
        frames = [with_names(on_timeline(rows, series.timeline)) for rows in tables if len(rows)]
        if self._nyiso_bids:
            frames.append(read_nyiso(self._nyiso_bids, self._nyiso_commitment, series, reader, notes))
        elif self._nyiso_commitment:
            notes.append(f"{self._nyiso_commitment[0].name} was not read, as there is no file of NYISO's bids")
        if self._isone:
            frames.append(read_isone(self._isone, series, reader, notes))
        if (rows := joined(frames)).empty:
            raise InputError(f"the table '{self.TABLE}' has no rows")
        return rows
