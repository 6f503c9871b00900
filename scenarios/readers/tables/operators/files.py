"""An operator's files are told by their content, and add to the parts of a system."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple

from market.errors import InputError
from market.resources.offer import Offer
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Opener, Sheet, csv_sheet
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.frames.streams import Member, members_in
from scenarios.readers.tables.replay.book import OfferBook
from scenarios.readers.tables.rows import Rows
from scenarios.readers.tables.series import Series
from scenarios.study import InputSettings
from scenarios.system import ObservedPrices, System


@dataclass
class SystemParts:
    """What has been read of a system, before it is assembled."""

    rows: Rows
    series: Series
    actuals: Series | None = None
    notes: list[str] = field(default_factory=list)
    neighbours: Sheet | None = None
    """That table. What no operator's files take of it gives prices to buses."""
    book: OfferBook | None = None
    orders: dict[str, Offer] = field(default_factory=dict)
    """By their place in the files. A bus may still be empty, or loosely spelt."""
    observed: ObservedPrices | None = None
    currency: str = System.currency


class OperatorFiles(ABC):
    """The files of one sort that a system has. It is false if there are none."""

    TABLE: ClassVar[str | None] = None
    """The name of our own table of this sort."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self.tables: list[Member | Opener] = []
        """The files and sheets that have that name."""

    def __bool__(self) -> bool:
        return bool(self.tables)

    def claims(self, member: Member) -> bool:
        """Keeps the file if its content is of this sort, and returns whether it is."""
        return False

    def own_series(self) -> Series | None:
        """Returns the periods for a system without the table `series`, if the files tell them. It has no load."""
        return None

    def faults(self, timeline: Timeline | None) -> list[str]:
        """Returns what is wrong with our own table by itself, where other faults keep it from being added."""
        return []

    @abstractmethod
    def add_to(self, parts: SystemParts) -> None:
        """Reads the files, and adds what they hold."""


class OtherFiles(NamedTuple):
    """Those of a folder that are no operator's."""

    tables: dict[str, tuple[str, Opener]]
    """By file, the name of its table and a way to open it."""
    packed: list[Member]
    damaged: dict[Path, InputError]
    """Archives that could not be opened, and files that are cut off before they show what they hold."""


def sort_files(folder: Path, operators: Sequence[OperatorFiles], encoding: str | None) -> OtherFiles:
    """Gives each file to the first of `operators` that claims it, or else to the one after whose table it is named."""
    others, by_table = OtherFiles({}, [], {}), {own.TABLE: own for own in operators}
    for member in members_in(folder, others.damaged):
        try:
            if any(own.claims(member) for own in operators) or not member.may_be_table:
                continue
        except InputError as error:
            others.damaged.setdefault(member.path, error)
            continue
        if (name := key_of(member.stem)) in by_table:
            by_table[name].tables.append(member)
        elif member.is_packed:
            others.packed.append(member)
        else:
            others.tables[member.name] = member.stem, partial(csv_sheet, member.path, encoding=encoding)
    return others
