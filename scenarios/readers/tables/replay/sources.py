"""Find a system's offers, in its own table or in operators' files, which are told by their content."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Sheet, csv_sheet
from scenarios.readers.tables.replay.isone import is_cut_report, is_offer_report, read_isone
from scenarios.readers.tables.replay.nyiso import is_bids, is_commitment_data, is_cut_header, read_nyiso
from scenarios.readers.tables.replay.rows import joined
from scenarios.readers.tables.replay.streams import LineReader, Member, members_of
from scenarios.readers.tables.replay.table import HEADER_WORDS, SHEET_BYTES, on_timeline, rows_of_file, rows_of_sheet
from scenarios.readers.tables.series import Series
from scenarios.study import InputSettings

TABLE = "offers"
ARCHIVES = (".zip", ".gz")


@dataclass
class OfferFiles:
    sheet: Callable[[Collection[str]], Sheet] | None = None
    """Opens a workbook's sheet `offers`."""
    tables: list[Member] = field(default_factory=list)
    nyiso_bids: list[Member] = field(default_factory=list)
    nyiso_commitment: list[Member] = field(default_factory=list)
    isone: list[Member] = field(default_factory=list)
    others: list[Member] = field(default_factory=list)
    damaged: Faults = field(default_factory=Faults)
    """Archives that could not be opened, and files that are cut off before they show what they hold."""

    @classmethod
    def among(cls, files: Iterable[Path]) -> "OfferFiles":
        found, count = cls(), 0
        for file in files:
            with found.damaged.gather():
                for member in members_of(file):
                    limits.check_limit("files", count := count + 1, limits.OFFER_FILES)
                    found._sort_of(member).append(member)
        return found

    def _sort_of(self, member: Member) -> list[Member]:
        try:
            head = member.head()
        except InputError:
            if member.path.suffix.lower() in ARCHIVES:
                raise
            head = ""  # if it is a table, its own reader says what is wrong
        if is_bids(head):
            return self.nyiso_bids
        if is_commitment_data(head):
            return self.nyiso_commitment
        if is_offer_report(head):
            return self.isone
        if is_cut_report(head) or is_cut_header(head):
            last = len(head.rstrip().split("\n"))
            raise InputError(f"line {last}: is cut off in its header: fetch it again, or remove it", member.name)
        return self.tables if key_of(member.stem) == TABLE else self.others

    @property
    def are_published(self) -> bool:
        """Whether any is an operator's own."""
        return bool(self.nyiso_bids or self.isone)

    def __bool__(self) -> bool:
        return bool(self.sheet or self.tables or self.are_published)

    def rows(self, series: Series, settings: InputSettings, notes: list[str]) -> pd.DataFrame:
        reader = LineReader()
        frames = [on_timeline(rows, series.timeline) for rows in self._own_rows(reader, settings, notes)]
        if self.nyiso_bids:
            frames.append(read_nyiso(self.nyiso_bids, self.nyiso_commitment, series, reader, notes))
        elif self.nyiso_commitment:
            notes.append(f"{self.nyiso_commitment[0].name} was not read, as there is no file of NYISO's bids")
        if self.isone:
            frames.append(read_isone(self.isone, series, reader, notes))
        if (rows := joined(frames)).empty:
            raise InputError(f"the table '{TABLE}' has no rows")
        return rows

    def _own_rows(self, reader: LineReader, settings: InputSettings, notes: list[str]) -> Iterable[pd.DataFrame]:
        sheets = [self.sheet(HEADER_WORDS)] if self.sheet else []
        for member in self.tables:
            if member.path.suffix.lower() in ARCHIVES or _unpacked_size(member) > SHEET_BYTES:
                yield rows_of_file(member, reader)
            else:
                sheets.append(csv_sheet(member.path, HEADER_WORDS, settings.encoding, may_end_early=False))
        for sheet in sheets:
            notes += sheet.notes
            yield rows_of_sheet(sheet, settings.decimal)


def _unpacked_size(member: Member) -> int:
    """Counted only until it is past `SHEET_BYTES`."""
    try:
        with member.opened() as file:
            return len(file.read(SHEET_BYTES + 1))
    except (OSError, EOFError):
        return 0
