"""What is stored and said of an order book. Every hour of it is the example of docs/orders.md."""

import pytest

import sim
from sim.analysis.statements import Statements

HOUR = ["buyer,{},buy,100,100,,A", "A,{},sell,60,20,,A", "B,{},sell,100,60,,A", "K,{},sell,50,30,k,A"]


def write_book(folder, more="", *, days=2, rules=("tlmp", "european"), hour=HOUR, **tables):
    times = [f"2025-01-{day:02} {at:02}:00" for day in range(1, days + 1) for at in range(24)]
    tables["orders"] = "\n".join(["name,time,side,mw,price,block,bus", *(row.format(t) for t in times for row in hour)])
    (folder / "system").mkdir()
    for name, rows in ({"buses": "name\nA\n"} | tables).items():
        (folder / "system" / f"{name}.csv").write_text(rows, encoding="utf-8")
    settings = f'system = "system"\nrules = {list(rules)}\ncurrency = "EUR"\n{more}'
    (folder / "study.toml").write_text(settings, encoding="utf-8")
    return folder / "study.toml"


def run_book(folder, more="", **options):
    return sim.run(write_book(folder, more, **options), folder / "r.db")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return run_book(tmp_path_factory.mktemp("book"), "[market]\nlookahead_hours = 24")


def test_each_day_has_its_own_loss_once_and_its_rejections(book):
    days = book.results.daily_welfare.set_index(["rule", "day"]).drop(columns=["study", "scenario"])
    for day in ("2025-01-01", "2025-01-02"):
        assert list(days.loc["european", day]) == pytest.approx([1100 * 24, 1, 1500 * 24, 6000 * 24, 2400])
        assert list(days.loc["tlmp", day]) == pytest.approx([0, 0, 0, (2000 + 500) * 24, 2400])
    rejected = book.results.rejected_orders[["rule", "unit", "block", "forgone"]].drop_duplicates()
    assert rejected.to_numpy().tolist() == [["european", "K", "k", pytest.approx(1500 * 24)]]


def test_the_loss_is_known_without_a_rule_of_least_cost(tmp_path):
    run = run_book(tmp_path, "[market]\nlookahead_hours = 24\nperiod_minutes = 120", rules=["european"])
    assert list(run.results.daily_welfare["welfare_lost"]) == pytest.approx([1100 * 24] * 2)
    headline = "On these 2 days, european loses EUR 26,400 of welfare a day and pays EUR 0 of uplift."
    assert Statements(run.compare(), "").on_welfare()[0][0] == headline


def test_the_finding_sets_lost_welfare_against_uplift(book):
    statements = Statements(book.compare(), "")
    assert statements.on_welfare()[0] == [
        "On these 2 days, european loses EUR 26,400 of welfare a day and pays EUR 0 of uplift; "
        "tlmp loses none and pays EUR 12,000 of uplift.",
        "Under european, 1 order is rejected though it would gain EUR 36,000, on the average day.",
    ]
    assert "buyers pay more under european than under tlmp, by EUR 84,000 a day" in statements.on_load_payment()[0]


def test_monitors_count_accepted_bids_as_load(book):
    figures = sim.monitor(book.results).figures.set_index(["rule", "metric"])["mean"]["tlmp"]
    assert (figures["uplift_per_mwh"], figures["share_of_bill"]) == pytest.approx((500 / 100, 500 / 2500))


def test_prices_are_weighted_by_accepted_bids_in_both_markets(tmp_path):
    hour = ["near,{},buy,30,100,,A", "far,{},buy,10,100,,B", "a,{},sell,100,20,,A", "b,{},sell,100,60,,B"]
    grid = {"buses": "name\nA\nB\n", "lines": "name,from_bus,to_bus,reactance,limit_mw\nAB,A,B,0.1,5\n"}
    run = run_book(tmp_path, "[real_time]\ninterval_minutes = 60", days=1, rules=["tlmp"], hour=hour, **grid)
    mean, figures = (30 * 20 + 10 * 60) / 40, run.compare().samples.iloc[0]
    assert (figures["mean_price"], figures["real_time_mean_price"]) == pytest.approx((mean, mean))
    assert figures["total_buyers_pay"] == pytest.approx(mean * 40 * 24)
    assert list(run.results.hourly_prices["energy_part"]) == pytest.approx([mean] * 48)


def test_why_explains_a_rejection_and_an_acceptance_at_a_loss(book):
    assert sim.why(book.results, "K").sentences()[:2] == [
        "K's block 'k' was rejected on 2025-01-01 under european, though it would gain EUR 36,000 at its prices.",
        "Under tlmp, more of K is accepted, and it makes a loss of EUR 12,000 before uplift.",
    ]
    accepted = " ".join(sim.why(book.results, "K", rule="tlmp").sentences())
    assert "K was paid EUR 12,000 of uplift" in accepted and "accepted at a loss" in accepted
    assert (
        "paid EUR 48,000 for what it had bid EUR 240,000" in sim.why(book.results, "buyer", rule="tlmp").sentences()[1]
    )


def test_the_report_draws_the_trade_off(book, tmp_path):
    figures = sim.figures(book.results)
    assert next(iter(figures)) == "welfare_and_uplift"
    bars = [list(trace.x) for trace in figures["welfare_and_uplift"].data]
    assert bars == [pytest.approx(own) for own in ([0, 26_400], [12_000, 0], [0, 36_000])]
    assert list(figures["rejected_orders"].data[1].x) == pytest.approx([36_000])
    page = sim.report(book.results, tmp_path / "r.html").read_text(encoding="utf-8").split("<script>")[0]
    assert "$" not in page and "ollar" not in page and "Load payment" not in page


def test_a_study_without_orders_has_none_of_their_metrics(tmp_path):
    comparison = sim.run(sim.Study(system="example:block", days=1), tmp_path / "r.db").compare()
    assert not comparison.has_orders and "rejected" not in set(comparison.rules["metric"])
