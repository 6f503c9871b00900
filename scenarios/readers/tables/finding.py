"""Find the tables of a folder or a workbook by their names, and say what became of the other files."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from market.base.options import choices, question
from market.errors import InputError
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Opener
from scenarios.parsing.workbook import Workbook
from scenarios.readers.tables.frames.streams import Member
from scenarios.readers.tables.operators.files import OperatorFiles, OtherFiles, sort_files
from scenarios.readers.tables.orders.neighbours import NEIGHBOURS
from scenarios.readers.tables.rows import REMARKS, TABLES

TIMED = ("series", "actuals")
OBSERVED = "observed"
OTHER_NAMES = {
    "series": ("the load", {"load", "loads", "demand", "timeseries"}),
    "units": ("the units", {"generators", "generator", "gen", "gens", "plants", "fleet"}),
    OBSERVED: ("real electricity prices", {"price", "prices", "lmp", "lmps"}),
}
"""By table, what it holds, and words that people use in its name instead."""


class UnreadTable(NamedTuple):
    """A file or a sheet that has no table's name."""

    note: str
    has_hint: bool
    likely: str | None
    """The table that its name is a word for, if the system lacks that."""
    opener: Opener


class FoundTables(NamedTuple):
    openers: dict[str, Opener]
    """By name, the tables that are left when the operators have been given theirs."""
    unread: list[UnreadTable]

    def stand_in(self, table: str, faults: Faults) -> None:
        """Adds the fault that a table is missing. A file that seems to be it is checked in its place."""
        faults.append(f"the table '{table}' is missing")
        faults += [own.note for own in self.unread]
        if len(likely := [own.opener for own in self.unread if own.likely == table]) == 1:
            self.openers[table] = likely[0]


def find_tables(
    path: Path, operators: Sequence[OperatorFiles], encoding: str | None, faults: Faults, notes: list[str]
) -> FoundTables:
    by_table = {own.TABLE: own for own in operators if own.TABLE}
    if path.is_dir():
        files = sort_files(path, operators, encoding)
    elif path.suffix.lower() in (".xlsx", ".xlsm"):
        book = Workbook(path)
        files = OtherFiles({name: (name, partial(book.sheet, name)) for name in book.names}, [], {})
    else:
        raise InputError("name the folder that holds the CSV tables, or save them as one xlsx workbook", str(path))
    openers, others = {}, []
    known = list(dict.fromkeys((*TIMED, "units", *by_table, OBSERVED, *TABLES, NEIGHBOURS)))
    for name, (stem, opener) in files.tables.items():
        if key_of(stem) in openers:
            faults.append(f"{name}: there is another table called '{key_of(stem)}': remove one")
        elif key_of(stem) in known:
            openers[key_of(stem)] = opener
        elif key_of(stem) not in (*REMARKS, "readme", "license", "licence") and not name.startswith((".", "~")):
            others.append((name, key_of(stem), opener))
    for name in by_table.keys() & openers.keys():
        by_table[name].tables.append(openers.pop(name))
    taken = {*openers, *(name for name, own in by_table.items() if own.tables)}
    found = FoundTables(openers, [_unread(*other, known, taken) for other in others])
    notes += [own.note for own in found.unread]
    has_units = not openers.keys().isdisjoint(("units", "resources"))
    is_plain = has_units and not any(operators)  # so that an archive is likely to be the user's own
    for file, error in files.damaged.items():
        if is_plain and key_of(Member(file).stem) not in by_table:
            notes.append(f"{file.name} was not read, as it is cut off or damaged")
        else:
            faults += [f"{error.source}: {fault}" for fault in error.faults]
    for member in files.packed:
        if key_of(member.stem) in known and key_of(member.stem) not in openers:
            notes.append(f"'{member.name}' was not read: unpack it, as only offers and orders may be packed")
        elif not is_plain:
            notes.append(f"'{member.name}' was not read, as it holds no offers or orders")
    if not (has_units or any(operators) or files.damaged):
        found.stand_in("units", faults)
    return found


def _unread(name: str, key: str, opener: Opener, known: list[str], taken: Collection[str]) -> UnreadTable:
    """No hint names a table that is there, since to follow it would overwrite that."""
    note, free = f"{name} was not read, as no table has that name", [table for table in known if table not in taken]
    meant = [table for table, (_, words) in OTHER_NAMES.items() if words & set(key.split("_"))]
    if (hint := question(key, known)) and hint == question(key, free):
        return UnreadTable(f"{note}: {hint}", True, None, opener)
    if len(meant) == 1 and meant[0] in free:
        return UnreadTable(
            f"{note}: if it holds {OTHER_NAMES[meant[0]][0]}, call it '{meant[0]}'", True, meant[0], opener
        )
    return UnreadTable(f"{note}: {choices(free, 12)}", False, None, opener)
