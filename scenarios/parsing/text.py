"""The one place where bytes on disk become text, however they were saved."""

import codecs
import gzip
import json
import re
import tomllib
import zlib
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from market.errors import InputError
from scenarios.parsing import limits

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WINDOWS = "cp1252"
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


class Text(NamedTuple):
    content: str
    notes: tuple[str, ...]
    """What had to be assumed."""


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        limits.check_limit("bytes", path.stat().st_size, limit, str(path))
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                data = unpacked.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", str(path)) from None
    if len(data) > limit:
        raise InputError(f"unpacks to more than the limit of {limit:,} bytes", str(path))
    return data


def read_text(path: Path, encoding: str | None = None, limit: int = limits.FILE_BYTES) -> Text:
    """A byte-order mark or valid UTF-8 decides; `encoding` names the code page of any other file."""
    data = read_bytes(path, limit)
    if data.startswith(b"PK\x03\x04"):
        is_zip = path.suffix.lower() == ".zip"
        packed = "is a zip archive: unpack it, or if it holds an operator's files, name the folder that it lies in"
        raise InputError(packed if is_zip else "is not a text file, but a workbook or a zip archive", str(path))
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    notes: tuple[str, ...] = ()
    try:
        try:
            content = data.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
            content = data.decode(encoding) if encoding else _as_windows_text(data, path)
            if not encoding:
                notes = (f"{path.name} is not UTF-8 and was read as Windows-1252; [input] encoding changes that",)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not {error.encoding} text: save the file as UTF-8", str(path)) from None
    if "\0" in content:
        raise InputError("is not a text file", str(path))
    return Text(content.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), notes)


def _as_windows_text(data: bytes, path: Path) -> str:
    """Western text has few accents in a row. Another script, or UTF-8 with a stray byte, would be garbled."""
    if doubt := NOT_WESTERN.search(data):
        line = data.count(b"\n", 0, doubt.start()) + 1
        remedy = 'save it as UTF-8, or set, say, encoding = "cp1251" under [input] in the study'
        raise InputError(f"line {line} is neither UTF-8 nor Western European text: {remedy}", str(path))
    return data.decode(WINDOWS)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:200]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes and high_bytes.count(0) > 0.6 * len(high_bytes):
            return name
    return None


def parse_json(text: Text, source: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"the key '{key}' appears twice in one object: make it unique", source)
        return mapping

    limits.check_limit("values", sum(map(text.content.count, ",[{")), limits.JSON_VALUES, source)
    try:
        return json.loads(text.content, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}", source) from None


def parse_toml(text: Text, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        hints = {
            "hex value": " (write a Windows path with / or in single quotes)",
            "Unescaped": " (write a Windows path with / or in single quotes)",
            "Invalid value": " (text needs straight quotes; write true, false and 2020-07-06 without)",
            "Expected newline": " (write decimals with a point, and dates as 2020-07-06)",
        }
        hint = next((hint for sign, hint in hints.items() if sign in str(error)), "")
        raise InputError(f"is not valid TOML: {error}{hint}", source) from None
