"""The fields that a case file's statements leave behind. A statement is understood in full, or the file is refused."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.readers.matpower.arithmetic import Expression, UnreadableError

NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
ASIDE = re.compile(r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+"|[%#].*|\.\.\..*\n?""")
"""Text in quotes, a comment, or the mark that a line goes on."""
JOINED = "\f"
"""Stands for a line break that ends neither a statement nor a row."""
OPENERS, CLOSERS = "([{", ")]}"
COLUMNS = {
    "idx_bus": (*range(1, 5), *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_cost": (1, 2, *range(1, 6)),
}
"""What MATPOWER's functions for the names of columns return."""
COLUMN_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX "
    "MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN "
    "ANGMAX MU_ANGMIN MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN "
    "QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
}
"""The names that `define_constants` gives them."""
HARMLESS = re.compile(
    r"(clc|close|clf|format|warning|tic|toc|more|addpath|disp|display|fprintf|printf|printpf|savecase|mpoption"
    r"|run(?:dc|u|du)?o?pf(?:_w_res)?)(?:\s*+\(.*\)|(?:\s++[\w:']++)*+)",
    re.DOTALL,
)
"""Calls that show or solve something, and leave the case as it is."""
WAY_ROUND = "load the case in MATPOWER and write it with savecase, which leaves plain numbers"


class Statement(NamedTuple):
    line: int
    text: str


class Script:
    """A field is a matrix, a text, or a list of the texts in a cell array."""

    def __init__(self, text: str) -> None:
        limits.check_limit("line breaks and marks", sum(map(text.count, "\n;'\"([{%#")), limits.MARKS)
        self.toggles: dict[str, bool] = {}
        """The extensions that it switches on or off."""
        self.has_arithmetic = False
        self.passed_over: list[str] = []
        """The functions that it calls to no effect on the case."""
        self._variables: dict[str, Any] = {}
        self._texts: list[str] = []
        self._prefix, self._open_blocks = "mpc.", 0
        statements = _statements(ASIDE.sub(self._set_aside, _without_block_comments(text)))
        for count, statement in enumerate(statements, 1):
            limits.check_limit("statements", count, limits.STATEMENTS)
            try:
                if not self._follow(statement, statements, is_first=count == 1):
                    return
            except UnreadableError:
                shown = re.sub(r"'(\d+)'", self._quoted, " ".join(statement.text[:70].split()))[:70]
                raise InputError(
                    f"line {statement.line}: '{shown}' is not plain data, and is not run: {WAY_ROUND}"
                ) from None
        if self._open_blocks:
            raise InputError("an 'if' has no 'end': the file may be cut off")

    @property
    def fields(self) -> dict[str, Any]:
        own = (name for name in self._variables if name.startswith(self._prefix))
        return {name.removeprefix(self._prefix): self._variables[name] for name in own}

    def _set_aside(self, found: re.Match[str]) -> str:
        """A text becomes its number in quotes, so that nothing in it is taken for a bracket or a separator."""
        if found[0][0] not in "'\"":
            return JOINED if found[0].startswith("...") else ""
        self._texts.append(found[0][1:-1].replace("''", "'"))
        return f"'{len(self._texts) - 1}'"

    def _quoted(self, found: re.Match[str]) -> str:
        return f"'{self._texts[int(found[1])]}'" if int(found[1]) < len(self._texts) else found[0]

    def _text(self, number: str) -> str:
        if len(number) > 9 or int(number) >= len(self._texts):
            raise UnreadableError
        return self._texts[int(number)]

    def _follow(self, statement: Statement, later: Iterator[Statement], *, is_first: bool) -> bool:
        """Carries out one statement, and returns False where the case's function ends."""
        text = statement.text
        if is_first and (header := re.match(rf"function\s*(?:\[?\s*({NAME})\s*\]?|\[[\w\s,]*\])\s*=", text)):
            self._prefix = f"{header[1]}." if header[1] else ""  # in version 1, each table is a variable
        elif text in ("end", "endif") and self._open_blocks:
            self._open_blocks -= 1
        elif text in ("end", "endfunction", "return"):
            if text != "return" and next(later, None):
                raise UnreadableError
            return False
        elif condition := re.fullmatch(r"if\b(.*)", text, re.DOTALL):
            self._branch(Expression(condition[1], self._variables).value(), later)
        elif re.fullmatch(r"define_constants(\s*\(\s*\))?", text):
            for function, names in COLUMN_NAMES.items():
                self._variables |= zip(names.split(), map(float, COLUMNS[function]), strict=True)
        elif cleared := re.fullmatch(r"clear(?:vars)?((?:\s++\w++)*+)", text):
            self._forget([name for name in cleared[1].split() if name not in ("all", "variables")] or None)
        elif not self._passes_over(text):
            self._assign(statement)
        return True

    def _forget(self, names: list[str] | None) -> None:
        """Forgets these variables, or for None all of them."""
        if names is None or self._prefix.removesuffix(".") in names:
            self.toggles = {}
        own = self._variables.items()
        self._variables = {key: value for key, value in own if names and key.partition(".")[0] not in names}

    def _passes_over(self, text: str) -> bool:
        """What such a call returns is unknown, so a statement that uses it is refused."""
        assigned = re.fullmatch(r"(\w++|\[[\w\s,~]*+\])\s*=\s*(.*)", text, re.DOTALL)
        results, call = (re.findall(r"\w+", assigned[1]), assigned[2]) if assigned else ([], text)
        if self._prefix.removesuffix(".") in results:
            if is_empty := bool(re.fullmatch(r"struct(\s*\(\s*\))?|\[\s*\]", call)):
                self._forget(results)
            return is_empty
        found = HARMLESS.fullmatch(call)
        if not found or found[1] in self._variables or re.search(r"eval|assignin", call):
            return False
        if results:
            self._forget(results)
        self.passed_over.append(found[1])
        return True

    def _branch(self, condition: Floats, later: Iterator[Statement]) -> None:
        if condition.size != 1:
            raise UnreadableError
        if condition.item():
            self._open_blocks += 1
            return
        for _, text in later:
            if text in ("end", "endif"):
                return
            if re.match(r"(if|else|elseif|for|parfor|while|switch|try|do)\b", text):
                break
        raise UnreadableError

    def _assign(self, statement: Statement) -> None:
        left, _, right = (side.strip() for side in statement.text.partition("="))
        if right in COLUMNS and re.fullmatch(r"\[[\w\s,]*\]", left):
            self._variables |= zip(re.findall(r"\w+", left), map(float, COLUMNS[right]), strict=False)
        elif toggle := re.fullmatch(rf"toggle_(\w+)\(\s*{re.escape(left)}\s*,\s*'(\d+)'\s*\)", right):
            if f"{left}." != self._prefix or self._text(toggle[2]).lower() not in ("on", "off"):
                raise UnreadableError
            self.toggles[toggle[1]] = self._text(toggle[2]).lower() == "on"
        elif re.fullmatch(NAME, left) and f"{left}." != self._prefix:
            self._variables[left] = self._value(left, right, statement.line)
            cells = sum(value.size for value in self._variables.values() if isinstance(value, np.ndarray))
            limits.check_limit("numbers", cells, limits.NUMBERS)
        else:
            (table, part), value = Expression(left, self._variables).cells(), self._computed(right)
            if value.size != 1 and value.shape != table[part].shape:
                raise UnreadableError
            name = left.partition("(")[0].strip()
            self._variables[name] = table = table.copy()
            table[part] = value

    def _value(self, name: str, text: str, line: int) -> Any:
        if quoted := re.fullmatch(r"'(\d+)'", text):
            return self._text(quoted[1])
        if re.fullmatch(r"\{[^{}]*+\}", text):
            return [self._text(number) for number in re.findall(r"'(\d+)'", text)]
        if re.fullmatch(r"\[[^\[\]]*+\]", text):
            return self._matrix(name, text[1:-1], line)
        if filled := re.fullmatch(r"(zeros|ones)\(\s*(\d{1,7})\s*,\s*(\d{1,7})\s*\)", text):
            limits.check_limit("numbers", int(filled[2]) * int(filled[3]), limits.NUMBERS)
            return np.full((int(filled[2]), int(filled[3])), float(filled[1] == "ones"))
        if re.fullmatch(r"\[[^\[\]]*+\]\.?'", text):
            return self._matrix(name, text[1 : text.rindex("]")], line).T
        return self._computed(text)

    def _computed(self, text: str) -> Floats:
        self.has_arithmetic |= not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text)
        return Expression(text, self._variables).value()

    def _matrix(self, name: str, body: str, first_line: int) -> Floats:
        rows: list[Floats] = []
        for line, text in enumerate(body.replace(",", " ").split("\n"), first_line):
            for cells in filter(None, (row.split(maxsplit=limits.NUMBERS) for row in text.split(";"))):
                if rows and len(cells) != len(rows[0]):
                    raise InputError(
                        f"line {line}: a row of {name} has {len(cells)} values, and its first {len(rows[0])}"
                    )
                limits.check_limit("numbers", (len(rows) + 1) * len(cells), limits.NUMBERS)
                try:
                    rows.append(np.array(cells, dtype=float))
                except ValueError:
                    rows.append(np.array([self._cell(cell, name, line) for cell in cells]))
        return np.array(rows) if rows else np.zeros((0, 0))

    def _cell(self, text: str, name: str, line: int) -> float:
        try:
            return float(self._computed(text).item())
        except (UnreadableError, ValueError):
            raise InputError(f"line {line}: '{text[:30]}' in {name} is not a number: mend it, or {WAY_ROUND}") from None


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    depth, lines = 0, text.split("\n")
    for at, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            depth += 1
        if depth:
            lines[at] = ""
            if line.strip() in ("%}", "#}"):
                depth -= 1
    return "\n".join(lines)


def _statements(code: str) -> Iterator[Statement]:
    code += "\n"
    anywhere, in_brackets = re.compile(r"[][(){}]|[;,\n][;,\s]*"), re.compile(r"[][(){}]")
    start, at, line, opened = 0, 0, 1, list[str]()
    while found := (in_brackets if opened else anywhere).search(code, at):
        sign, at = found[0], found.end()
        if sign[0] in OPENERS:
            opened.append(CLOSERS[OPENERS.index(sign)])
        elif sign[0] in CLOSERS:
            if not opened or opened.pop() != sign:
                raise InputError(f"line {line + _breaks(code[start:at])}: '{sign}' closes no bracket of its kind")
        else:
            if text := code[start : found.start()].strip():
                yield Statement(line, text)
            start, line = at, line + _breaks(code[start:at])
    if opened:
        raise InputError(f"line {line}: a bracket is never closed: the file may be cut off")


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(JOINED)
