"""Comma-separated files that are too large to hold as text, zipped or not, read a block of lines at a time."""

import csv
import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.names import key_of

TEXT_FILES = (".csv", ".tsv", ".txt")
ARCHIVES = (".zip", ".gz")
BLOCK_BYTES = 8_000_000
HEAD_BYTES = 65_536
DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)
"""What unpacking raises. A password or an unknown method gives a `RuntimeError`."""
Lines = list[tuple[int, str]]
"""Each with its number in the file."""


class Member(NamedTuple):
    """A file, or an entry of a zip archive."""

    path: Path
    entry: str | None = None

    @property
    def name(self) -> str:
        return self.path.name if self.entry is None else f"{self.path.name}: {self.entry}"

    @property
    def own_name(self) -> str:
        """Its name without any archive or folder."""
        return (self.entry or self.path.name).rpartition("/")[2]

    @property
    def stem(self) -> str:
        return Path(self.own_name.removesuffix(".gz")).stem

    @property
    def is_packed(self) -> bool:
        return self.path.suffix.lower() in ARCHIVES

    @property
    def may_be_table(self) -> bool:
        return self.is_packed or self.path.suffix.lower() in TEXT_FILES

    @contextmanager
    def opened(self) -> Iterator[IO[bytes] | gzip.GzipFile]:
        with self.path.open("rb") as file:
            if self.entry is not None:
                with zipfile.ZipFile(file) as archive, archive.open(self.entry) as packed:
                    yield packed
            else:
                yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file

    def head(self) -> str:
        """Its beginning, by which its format is told."""
        try:
            with self.opened() as file:
                return file.read(HEAD_BYTES).decode("utf-8-sig", "replace")
        except DAMAGE as error:
            raise InputError(f"line 1: is cut off or damaged, from here on: {error}", self.name) from None


def members_of(path: Path) -> list[Member]:
    if path.suffix.lower() != ".zip":
        return [Member(path)]
    try:
        limits.check_limit("bytes", path.stat().st_size, limits.FILE_BYTES, path.name)
        with zipfile.ZipFile(path) as archive:
            entries = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"is cut off or damaged, so that none of its lines can be read: {error}", path.name) from None
    limits.check_limit("files in an archive", len(entries), limits.OFFER_FILES, path.name)
    return [Member(path, entry) for entry in sorted(entries) if not Path(entry).name.startswith(".")]


class LineReader:
    """Holds all the files that it reads to one limit on their unpacked size."""

    def __init__(self) -> None:
        self._bytes = 0

    def blocks(self, member: Member, *, is_strict: bool = False) -> Iterator[Lines]:
        """The lines that are not blank. Unless `is_strict`, bytes that are no UTF-8 count as one strange character."""
        first, rest = 1, b""
        try:
            with member.opened() as file:
                while (data := file.read(BLOCK_BYTES)) or rest:
                    self._bytes += len(data)
                    limits.check_limit("unpacked bytes", self._bytes, limits.OFFER_BYTES, member.name)
                    whole, _, rest = (rest + data).rpartition(b"\n") if data else (rest, b"", b"")
                    if len(rest) > limits.LINE_BYTES:
                        number = first + whole.count(b"\n") + bool(whole)
                        raise InputError(f"line {number}: is longer than {limits.LINE_BYTES:,} bytes", member.name)
                    if whole or b"\n" in data:
                        lines = _decoded(whole, first, member.name, is_strict).split("\n")
                        yield [(at, text) for at, line in enumerate(lines, first) if (text := line.strip(" \r\x1a"))]
                        first += len(lines)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(f"line {first}: is cut off or damaged, here or further on: {error}", member.name) from None

    def frames(
        self,
        member: Member,
        columns_of: Callable[[list[str], int], Mapping[str, int]],
        texts: Collection[str],
        *,
        is_strict: bool = False,
    ) -> Iterator[pd.DataFrame]:
        """Yields a `frame_of` each block of a file that begins with its header.

        `columns_of` is given the header's cells and the number of its line, and returns the positions to read, by name.
        """
        header: list[str] = []
        for lines in self.blocks(member, is_strict=is_strict):
            if lines and not header:
                number, line = lines.pop(0)
                header = cells_of(number, line, member.name)
                columns = columns_of(header, number)
            if lines:
                yield frame_of(lines, columns, texts, len(header), member.name)


def _decoded(data: bytes, first: int, source: str, is_strict: bool) -> str:
    try:
        if (at := data.find(b"\0")) < 0:
            return data.decode("utf-8-sig", "strict" if is_strict else "replace")
    except UnicodeDecodeError as error:
        at = error.start
    number = first + data.count(b"\n", 0, at)
    raise InputError(f"line {number}: is not UTF-8 text: is the file damaged?", source)


def cells_of(number: int, line: str, source: str) -> list[str]:
    try:
        if not line.count('"') % 2:
            return [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"line {number}: is damaged: {error}", source) from None
    raise InputError(f"line {number}: a quote is left open: is the file cut off or damaged?", source)


def columns_in(
    header: list[str], number: int, needed: Mapping[str, str], optional: Mapping[str, str], source: str
) -> dict[str, int]:
    """Their positions by our name. `needed` names them by their titles, and `optional` by patterns for their keys."""
    keys = [key_of(cell) for cell in header]
    if missing := [name for name in needed if key_of(name) not in keys]:
        raise InputError(f"line {number}: the column '{missing[0]}' is missing", source)
    columns = {name: keys.index(key_of(own)) for own, name in needed.items()}
    for at, key in enumerate(keys):
        names = (match.expand(name) for pattern, name in optional.items() if (match := re.fullmatch(pattern, key)))
        if name := next(names, None):
            columns[name] = at
    return columns


def frame_of(lines: Lines, columns: Mapping[str, int], texts: Collection[str], width: int, source: str) -> pd.DataFrame:
    """The columns at these positions, with each row's `file` and `line`. Empty is NaN, or "" in one of `texts`."""
    for number, line in lines:
        if line.count(",") != width - 1 or line.count('"') % 2 or "\r" in line:
            cells = cells_of(number, line, source)
            if len(cells) < width or any(cells[width:]):
                fault = f"has {len(cells)} cells for {width} columns: is the file cut off or damaged?"
                raise InputError(f"line {number}: {fault}", source)
    kinds: dict[str, Any] = {str(at): str if name in texts else float for name, at in columns.items()}
    try:
        frame = pd.read_csv(
            StringIO("\n".join(line for _, line in lines)),
            header=None,
            names=list(map(str, range(width))),
            index_col=False,
            usecols=list(kinds),
            dtype=kinds,
            skipinitialspace=True,
            keep_default_na=False,
            na_values={at: [""] for at, kind in kinds.items() if kind is float},
        )
        if len(frame) != len(lines):
            raise ValueError("a quote joins two lines")
    except ValueError as error:
        numeric = {name: at for name, at in columns.items() if name not in texts}
        fault = next(_number_faults(lines, numeric, source), f"line {lines[0][0]} or a later one: {error}")
        raise InputError(fault, source) from None
    frame = frame.rename(columns={str(at): name for name, at in columns.items()})
    for name in columns.keys() & texts:
        codes, distinct = pd.factorize(frame[name])  # so that equal cells are one object
        frame[name] = pd.Series(np.array([cell.strip() for cell in distinct], object)[codes], dtype=object)
    return frame.assign(file=pd.Series([source] * len(lines), dtype=object), line=[number for number, _ in lines])


def _number_faults(lines: Lines, columns: Mapping[str, int], source: str) -> Iterator[str]:
    for number, line in lines:
        cells = cells_of(number, line, source)
        for name, at in columns.items():
            try:
                is_number = not np.isnan(float(cells[at] or 0)) and "_" not in cells[at]
            except ValueError:
                is_number = False
            if not is_number:
                yield f"line {number}: {name}: '{cells[at][:40]}' is not a number"


def members_in(folder: Path, damaged: dict[Path, InputError]) -> Iterator[Member]:
    """Yields the folder's files and the entries of its archives. An archive that cannot be opened goes to `damaged`."""
    count = 0
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~")) or not (path.is_file() or Member(path).may_be_table):
            continue
        try:
            members = members_of(path)
        except InputError as error:
            damaged[path], members = error, []
        limits.check_limit("files", count := count + len(members), limits.OFFER_FILES, str(folder))
        yield from members
