"""Every command on a console whose encoding lacks some letters of a name."""

import io
import json
import sys
from pathlib import Path

import pytest

import sim
from scenarios.readers.case_file import case_data
from sim.cli import main

NAME = "Łódź"
ESCAPED = r"\u0141ód\u017a"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def case():
    """The two-node example, with its first bus renamed."""
    text = json.dumps(case_data(sim.load_case("example:two-node"))).replace('"1"', json.dumps(NAME))
    Path("case.json").write_text(text)
    return "case.json"


def on_console(*words, encoding="cp1252"):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, errors="strict", write_through=True) for _ in range(2))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        main(words)
    return stop.value.code, out.buffer.getvalue().decode(encoding), err.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", ESCAPED), ("utf-8", NAME)])
def test_a_bus_is_printed_in_a_table_that_stays_aligned(case, encoding, shown):
    status, out, err = on_console("clear", case, "--json", "out.json", encoding=encoding)
    assert status == 0, err
    (table,) = (part for part in out.split("\n\n") if shown in part)
    assert len({len(line) for line in table.splitlines()}) == 1
    assert json.dumps(NAME) in Path("out.json").read_text()


def test_the_commands_of_a_study_print_its_name(case):
    for words in (
        ("init", NAME, "--from", case),
        ("validate", f"{NAME}/study.toml"),
        ("run", f"{NAME}/study.toml", "--db", f"{NAME}.db"),
        ("report", f"{NAME}.db", "--out", f"{NAME}.html"),
        ("export", f"{NAME}.db", "--out", f"{NAME}/tables"),
    ):
        status, out, err = on_console(*words)
        assert (status, ESCAPED in out) == (0, True), (words, out, err)


@pytest.mark.parametrize("words", [("validate", NAME), ("price", NAME), (NAME,)])
def test_an_error_names_what_was_typed(words):
    status, _, err = on_console(*words)
    assert status == 2 and ESCAPED in err
