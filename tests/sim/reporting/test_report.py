import os
import shutil

import openpyxl
import pandas as pd
import pytest

import sim
from market.errors import InputError
from sim.analysis import exporting
from sim.reporting.finding import finding
from sim.reporting.source import Source
from tests.systems import write_study

MARKUP, FORMULA = "<b>x</b></script>", "=1+1"
TABLES = {
    "units": f"name,bus,technology,min_mw,max_mw,marginal_cost,no_load_cost\n{FORMULA},A,Coal,20,70,12,100\n"
    f"{MARKUP},B,it's <i>,15,60,55,300\nwind,A,Wind,,30,0,\n",
    "buses": "name,load_share\nA,0\nB,1\n",
    "lines": "name,from_bus,to_bus,reactance,limit_mw\nAB,A,B,0.1,60\n",
}
STUDY = """name = "<img src=x>"
[[agents]]
technology = "Coal"
strategy = "learning"
[scenarios]
samples = 2
load_error = 0.05
sweep = { load_scale = [1.0, 1.1] }
"""
ALWAYS = ["uplift_by_day", "cumulative_uplift", "prices_by_hour", "price_duration", "dispatch_stack"]
WITH_DATA = ["uplift_by_technology", "uplift_by_unit", "self_schedule", "congested_lines", "uplift_against_load_scale"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return sim.run(write_study(folder, STUDY, **TABLES), folder / "r.db").results


@pytest.fixture
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no chromium on PATH, and CHROMIUM names none")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking", "--disable-quic"]
        )


@pytest.mark.parametrize("width", [1200, 380])
def test_the_report_draws_offline_and_agrees_with_the_database(tmp_path, results, browser, width):
    path = sim.report(results, tmp_path / "report.html")
    page, errors, requests = browser.new_page(viewport={"width": width, "height": 900}), [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    charts = page.locator(".chart").all()
    assert [chart.get_attribute("data-name") for chart in charts] == [*ALWAYS, *WITH_DATA, "choices_tlmp", "choices_ch"]
    for chart in charts:
        chart.locator(".trace path").first.wait_for(state="attached")
    assert (errors, requests) == ([], [path.as_uri()])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert MARKUP in page.locator("[data-name=uplift_by_unit]").text_content()
    assert page.locator("img, section b").count() == 0
    assert path.stat().st_size < 15e6

    days = (
        results.daily_results.merge(results.scenario_parameters)
        .query("load_scale == 1")
        .eval("clearing_gap = cost - bound")
    )
    for metric in ("uplift_paid", "make_whole", "lost_opportunity", "load_payment", "clearing_gap"):
        for rule, mean in days.groupby("rule")[metric].mean().items():
            shown = page.locator(f"#rules tr[data-rule={rule}] td[data-metric={metric}]").first.inner_text()
            assert float(shown.split()[0].replace(",", "")) == pytest.approx(mean, abs=0.5)
    assert f"lowest under {days.groupby('rule').uplift_paid.mean().idxmin()}" in page.locator("#finding").inner_text()


def test_each_rule_keeps_its_colour(results):
    lines = [trace for figure in sim.figures(results).values() for trace in figure.data if trace.name in ("tlmp", "ch")]
    assert {(t.name, t.marker.color if t.type == "bar" else t.line.color) for t in lines} == {
        ("tlmp", "#D55E00"),
        ("ch", "#0072B2"),
    }


def test_a_section_with_no_data_is_left_out(tmp_path):
    run = sim.run(sim.Study(system="example:unlinked-hours", days=1, rules=["ch"]), tmp_path / "r.db")
    assert list(sim.figures(run.results)) == ALWAYS
    assert "Uplift paid is $0 a day under ch" in sim.report(run.results, tmp_path / "r.html").read_text()


def test_no_output_replaces_the_database(results):
    for write in (lambda: sim.report(results, results.path), lambda: sim.export(results, "xlsx", results.path)):
        with pytest.raises(InputError, match="is the database itself"):
            write()


def test_parquet_holds_every_view_as_it_is(tmp_path, results):
    folder = sim.export(results, "parquet", tmp_path)
    assert {file.stem for file in folder.iterdir()} == set(results.views)
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "unit_results.parquet"), results.unit_results)


def test_csv_keeps_names_from_running_as_formulas(tmp_path, results):
    units = pd.read_csv(sim.export(results, "csv", tmp_path) / "unit_results.csv")
    assert set(units.unit) == {"'" + FORMULA, MARKUP, "wind"}
    assert units.revenue.to_numpy() == pytest.approx(results.unit_results.revenue)


def test_a_workbook_keeps_names_as_text_and_splits_long_views(tmp_path, results, monkeypatch):
    monkeypatch.setattr(exporting, "SHEET_ROWS", 1000)
    book = openpyxl.load_workbook(sim.export(results, "xlsx", tmp_path / "r.xlsx"))
    assert {(cell.value, cell.data_type) for cell in book["unit_results"]["E"][1:]} == {
        (n, "s") for n in (FORMULA, MARKUP, "wind")
    }
    assert book["hourly_dispatch"].max_row + book["hourly_dispatch 2"].max_row - 2 == 4 * 2 * 2 * 3 * 24


@pytest.mark.parametrize(
    ("scales", "sentence"),
    [
        ([4, 1], "29% of load went unserved"),  # 40 of 140 MW
        ([0.4, 1], "It is largest at load_scale=1.0, where ch is higher by $1,400"),  # 35 MW x (50 - 10)
    ],
)
def test_the_finding_names_unserved_load_and_the_largest_difference_of_a_sweep(tmp_path, scales, sentence):
    study = sim.Study(system="example:block", days=1, rules=["tlmp", "ch"], scenarios={"sweep": {"load_scale": scales}})
    assert sentence in " ".join(finding(Source(sim.run(study, tmp_path / "r.db").results, None)))
