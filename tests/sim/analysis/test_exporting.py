import openpyxl
import pandas as pd
import pytest

import sim
from sim.analysis import exporting
from sim.store import results as stored
from tests.databases import release_database
from tests.sim.analysis.peaker_day import REAL_TIME, run_peaker_day

RESERVE = {"reserves": "name,requirement_mw\nspin,2\n", "reserve_offers": "unit,product\nbase,spin\n"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """An hourly study without real time, and after it a half-hourly one with it."""
    folder = tmp_path_factory.mktemp("export")
    run_peaker_day(folder, 'name = "hourly"', **RESERVE)
    return run_peaker_day(folder, "[market]\nperiod_minutes = 30\n" + REAL_TIME.replace("60", "30"), **RESERVE).results


def exported(results, format, folder):
    path = sim.export(results, format, folder / f"out.{format}")
    if format == "xlsx":
        return pd.read_excel(path, sheet_name=None)
    return {file.stem: pd.read_csv(file) if format == "csv" else pd.read_parquet(file) for file in path.iterdir()}


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_every_view_keeps_its_numbers(tmp_path, results, format, monkeypatch):
    monkeypatch.setattr(stored, "CHUNK_ROWS", 48)  # the first part of a view has whole hours alone
    tables = exported(results, format, tmp_path)
    assert set(tables) == set(results.views)
    for view, table in tables.items():
        numbers = results.view(view).select_dtypes("number")
        assert len(numbers) or not view.startswith("real_time") or "constraint" in view
        pd.testing.assert_frame_equal(
            table[list(numbers)], numbers, check_dtype=False, check_column_type=False, obj=view
        )
    assert sorted(set(tables["hourly_prices"].hour)) == [half / 2 for half in range(48)]
    assert tables["real_time_dispatch"].query("unit == 'peaker' and is_on == 1").minute.tolist() == [600, 630] * 2


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_a_release_database_has_empty_real_time_views(tmp_path, format, results):
    tables = exported(release_database(tmp_path), format, tmp_path)
    assert list(tables["real_time_prices"]) == list(results.real_time_prices)
    assert not any(len(table) for view, table in tables.items() if view.startswith("real_time"))
    assert tables["hourly_prices"].hour.dtype == "int64"


def test_a_long_real_time_view_goes_on_in_further_sheets(tmp_path, results, monkeypatch):
    monkeypatch.setattr(exporting, "SHEET_ROWS", 96)
    book = openpyxl.load_workbook(sim.export(results, "xlsx", tmp_path / "r.xlsx"))
    rows = {sheet.title: sheet.max_row - 1 for sheet in book if sheet.title.startswith("real_time_dispatch")}
    assert rows == {"real_time_dispatch": 96, "real_time_dispatch 2": 96}  # 2 rules x 2 units x 48 intervals
