import os
import shutil
from html import unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sim
from market.errors import InputError
from sim.analysis import exporting
from sim.reporting.figures import charts as report_charts
from sim.reporting.finding import finding
from sim.reporting.price_map import price_map
from sim.reporting.source import Source
from sim.reporting.style import blank, show_peaks, text
from tests.sim.analysis.peaker_day import hourly, run_peaker_day
from tests.sim.analysis.test_order_books import HOUR, write_book
from tests.sim.reporting.test_real_time_report import TWO_BUSES
from tests.systems import write_study

MARKUP, FORMULA = "<b>x</b></script>", "=1+1"
BUS, LINE, OWNER, RULE = "<i>B</i> & co", "<br>AB", "<sub>$o$</sub>", "<b>ch</b>"
TABLES = {
    "units": f"name,bus,technology,owner,min_mw,max_mw,marginal_cost,no_load_cost\n{FORMULA},A,Coal,,20,70,12,100\n"
    f"{MARKUP},{BUS},it's <i>,{OWNER},15,60,55,300\nwind,A,Wind,,,30,0,\n",
    "buses": f"name,load_share,longitude,latitude\nA,0,10,50\n{BUS},1,11,51\n",
    "lines": f"name,from_bus,to_bus,reactance,limit_mw\n{LINE},A,{BUS},0.1,60\n",
}
STUDY = """name = "<img src=x>"
currency = "<i>"
[market]
alternatives = 1
[[agents]]
technology = "Coal"
strategy = "learning"
[scenarios]
samples = 2
load_error = 0.05
sweep = { load_scale = [1.0, 1.1] }
"""
ALWAYS = ["uplift_by_day", "cumulative_uplift", "prices_by_hour", "price_duration", "dispatch_stack"]
WITH_DATA = [
    *(f"uplift_by_{key}" for key in ("cause", "technology", "owner", "unit")),
    *("why_paid", "self_schedule", "price_map", "congested_lines", "residual_supply", "uplift_against_load_scale"),
    *("uplift_by_rule", "uplift_difference", "price_difference"),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = sim.load_study(write_study(folder, STUDY, **TABLES)).changed(rules=["tlmp", {"rule": "ch", "label": RULE}])
    return sim.run(study, folder / "r.db").results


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


COVERED_LEGENDS = """[...document.querySelectorAll(".chart")].filter(chart => {
    if (!chart.querySelector(".legend")) return false;
    const [bar, legend] = [".modebar-group", ".legend"].map(part => chart.querySelector(part).getBoundingClientRect());
    return bar.left < legend.right && legend.left < bar.right;
}).map(chart => chart.dataset.name)"""


def hovered(chart, point):
    chart.locator(".point").nth(point).hover(force=True)
    chart.page.wait_for_timeout(200)
    return chart.locator(".hovertext").text_content()


@pytest.mark.parametrize("width", [1200, 380])
def test_the_report_draws_offline_and_agrees_with_the_database(tmp_path, results, browser, width):
    path = sim.report(results, tmp_path / "report.html")
    page, errors, requests = browser.new_page(viewport={"width": width, "height": 900}), [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    charts = page.locator(".chart").all()
    assert {chart.get_attribute("data-name") for chart in charts} == {
        *ALWAYS,
        *WITH_DATA,
        "choices_tlmp",
        f"choices_{RULE}",
    }
    for chart in charts:
        chart.locator(".trace path").first.wait_for(state="attached")
    assert (errors, requests) == ([], [path.as_uri()])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(COVERED_LEGENDS) == []
    names = {"uplift_by_unit": MARKUP, "uplift_by_owner": OWNER, "uplift_by_cause": RULE, "why_paid": "<i>/MWh"}
    names |= {"uplift_by_rule": RULE, "uplift_difference": "(<i>)", "price_difference": RULE}
    assert charts[0].get_attribute("data-name") == "uplift_against_load_scale" and charts[0].bounding_box()["y"] < 400
    links = {link.get_attribute("href"): link.inner_text() for link in page.locator("#contents a").all()}
    assert links == {f"#{h.get_attribute('id')}": h.inner_text() for h in page.locator("h2[id]").all()} != {}
    for chart, name in names.items():
        assert name in page.locator(f"[data-name={chart}]").text_content()
    the_map = page.locator("[data-name=price_map]")
    the_map.locator(".updatemenu-header").click()
    the_map.locator(".updatemenu-dropdown-button", has_text=RULE).click()
    assert hovered(the_map, -1).startswith(f"{BUS}: ") and hovered(the_map, -3).startswith(f"{LINE} binds")
    assert page.locator("img, b, i, sub").count() == 0
    assert path.stat().st_size < 15e6

    days = (
        results.daily_results.merge(results.scenario_parameters)
        .query("load_scale == 1")
        .eval("clearing_gap = cost - bound")
    )
    for metric in ("uplift_paid", "make_whole", "lost_opportunity", "load_payment", "clearing_gap"):
        for rule, mean in days.groupby("rule")[metric].mean().items():
            shown = page.locator(f"#rules tr[data-rule='{rule}'] td[data-metric={metric}]").first.inner_text()
            assert float(shown.split()[0].replace(",", "")) == pytest.approx(mean, abs=0.5)
    assert "load_scale" in page.locator("#finding").inner_text()
    assert "at 1 of the sweep's 2 points" in page.locator("#findings").inner_text()
    assert page.locator("section", has_text="Uplift by cause").inner_text().count("This is at load_scale=1.0.") == 1


def test_each_rule_keeps_its_colour(tmp_path):
    results = sim.run(sim.Study(system="example:block", days=1, rules=["ch", "tlmp"]), tmp_path / "r.db").results
    lines = [trace for figure in sim.figures(results).values() for trace in figure.data if trace.name in ("tlmp", "ch")]
    assert {(t.name, t.marker.color if t.type == "bar" else t.line.color) for t in lines} == {
        ("tlmp", "#D55E00"),
        ("ch", "#0072B2"),
    }


def test_the_map_shows_mean_prices_and_how_often_a_line_binds(tmp_path):
    buses = "name,load_share,longitude,latitude\nA,0,10,50\nB,1,12,52\nC,0,,\n"
    tables = TWO_BUSES | {"buses": buses, "lines": TWO_BUSES["lines"] + "BC,B,C,0.1,\n"}
    results = run_peaker_day(tmp_path, "", series=hourly(load=[90] * 6 + [50] * 18), **tables).results
    (chart,) = price_map(Source(results, None))
    _, line, label, buses = (trace for trace in chart.figure.data if trace.visible is not False)
    assert list(buses.marker.color) == [20, (6 * 50 + 18 * 20) / 24]
    assert (list(line.x[:2]), label.x[0], label.hovertext[0]) == ([10, 12], 11, "AB binds 25.0% of the time")
    assert "1 of the buses" in chart.caption


@pytest.mark.parametrize(("peak", "highest"), [(300, 100), (90, None)])
def test_one_spike_does_not_flatten_a_price_chart(tmp_path, peak, highest):
    series = hourly(load=[50] * 12 + [peak] + [90] * 11)
    figures = sim.figures(run_peaker_day(tmp_path, "", series=series, **TWO_BUSES).results)
    for name in ("prices_by_hour", "price_duration"):
        shown = figures[name].layout.yaxis.range
        assert shown is None if highest is None else shown[0] < 20 < 50 < shown[1] < highest
        if highest:  # unserved load sets the price, and the band above goes on from where the rest ends
            band, peaks = figures[name].layout.yaxis2, list(figures[name].select_traces({"yaxis": "y2"}))
            assert 10 ** band.range[0] == pytest.approx(shown[1]) and 10 ** band.range[1] > 10_000
            assert [np.nanmax(trace.y) for trace in peaks] == pytest.approx([10_000] * 2)


def test_a_spike_below_zero_gets_a_band_too():
    figure = blank("", "").add_scatter(y=[20, 30] * 10 + [-500])
    assert "-500 to 30" in show_peaks(figure)
    assert figure.layout.yaxis2.range[0] < -500 and figure.layout.yaxis2.range[1] == figure.layout.yaxis.range[0]
    assert figure.layout.xaxis.anchor == "y2" and figure.data[1].y[-1] == -500


def test_spikes_both_ways_have_the_same_kind_of_scale():
    figure = blank("", "").add_scatter(y=[-1, 1] * 10 + [-500, 500])
    show_peaks(figure)
    assert figure.layout.yaxis3.range == pytest.approx([-end for end in reversed(figure.layout.yaxis2.range)])


def test_small_steps_of_a_steady_price_stay_small_below_a_spike():
    figure = blank("", "").add_scatter(y=[29, 31] * 10 + [500])
    assert show_peaks(figure) and np.ptp(figure.layout.yaxis.range) > 31 / 2


def test_no_name_opens_a_formula_in_a_notebook():
    assert "$" not in text("$x^2$") and unescape(text("$x^2$ <b>")) == "$x^2$ <b>"


def test_bars_are_labelled_at_their_mean_and_long_names_get_room(tmp_path):
    rules = ["tlmp", {"rule": "ch", "label": "<" * 40}]
    results = sim.run(sim.Study(system="example:three-units", days=14, rules=rules), tmp_path / "r.db").results
    lead = report_charts(Source(results, None))[0]
    mean = (63 + 13 * 3) / 14  # a start of 60, and no-load of 3 each day
    assert [label.x for label in lead.figure.layout.annotations] == pytest.approx([mean, mean / 2])
    assert 40 * 7 + 200 < lead.least_width < 40 * 7 + 300


def test_differences_are_drawn_and_rules_that_coincide_are_named(tmp_path):
    rules = ["tlmp", "ch", {"rule": "ch", "label": "twin"}]
    results = sim.run(sim.Study(system="example:three-units", days=2, rules=rules), tmp_path / "r.db").results
    made = {chart.name: chart for chart in report_charts(Source(results, None))}
    # G2 runs at 15 of its 30 MW. Its start costs 60 on the first day alone, and its no-load 3.
    assert list(made["price_difference"].figure.data[0].y) == pytest.approx([63 / 30, 3 / 30])
    assert list(made["uplift_difference"].figure.data[0].y) == pytest.approx([63 / 2, 3 / 2])
    assert "The lines of ch and twin coincide." in made["prices_by_hour"].caption
    widths = [trace.line.width for trace in made["prices_by_hour"].figure.data]
    assert widths[0] > widths[1] > widths[2]


def test_names_stay_text_in_the_charts_of_an_order_book(tmp_path, browser):
    hour = [row.replace("K,", f"{MARKUP},") for row in HOUR]
    rules = ["tlmp", {"rule": "european", "label": RULE}]
    study = sim.load_study(write_book(tmp_path, days=1, hour=hour)).changed(rules=rules, currency="<i>")
    page = browser.new_page()
    page.goto(sim.report(sim.run(study, tmp_path / "r.db").results, tmp_path / "r.html").as_uri())
    for chart, name in {"welfare_and_uplift": RULE, "rejected_orders": MARKUP}.items():
        page.locator(f"[data-name={chart}] .trace path").first.wait_for(state="attached")
        shown = page.locator(f"[data-name={chart}]").text_content()
        assert name in shown and "<i> a day" in shown
    assert RULE in page.locator("#finding").inner_text() and page.locator("img, b, i, sub").count() == 0


def test_a_section_with_no_data_is_left_out(tmp_path):
    run = sim.run(sim.Study(system="example:unlinked-hours", days=1, rules=["ch"]), tmp_path / "r.db")
    assert sorted(sim.figures(run.results)) == sorted(ALWAYS)
    page = sim.report(run.results, tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Uplift paid is $0 a day under ch" in page and 'data-name="uplift_by_day"' not in page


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
        ([1, 4], "29% of load went unserved at load_scale=4.0"),  # 40 of 140 MW
        ([0.4, 1], "is theirs at load_scale=1.0: $1,400"),  # 35 MW x (50 - 10)
    ],
)
def test_the_finding_names_unserved_load_and_the_largest_difference_of_a_sweep(tmp_path, scales, sentence):
    study = sim.Study(system="example:block", days=1, rules=["tlmp", "ch"], scenarios={"sweep": {"load_scale": scales}})
    assert sentence in " ".join(finding(Source(sim.run(study, tmp_path / "r.db").results, None)))
