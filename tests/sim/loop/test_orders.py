"""Order books in a study: midnight, the look-ahead and real time."""

import pytest

import sim
from pricing.rule import RULES
from tests.systems import hours_text, write_system

RULE_NAMES = list(RULES.built_in)


def write_book(folder, more):
    """Every hour is the first worked example. The block is for both days, and the complex order is cheap on one."""
    rows = ["name,time,side,mw,price,block,minimum_mw,fixed_cost"]
    for day, fixed_cost in (("2025-01-01", 1e6), ("2025-01-02", 240)):
        for hour in range(24):
            steps = ["buyer,{},buy,100,100,,,", "A,{},sell,60,20,,,", "B,{},sell,100,60,,,", "K,{},sell,50,30,k,,"]
            steps.append(f"C,{{}},sell,5,10,,{2 * (hour == 3)},{fixed_cost}")
            rows += [step.format(f"{day} {hour:02}:00") for step in steps]
    (folder / "system").mkdir()
    (folder / "system" / "orders.csv").write_text("\n".join(rows))
    (folder / "study.toml").write_text(f'system = "system"\nrules = {RULE_NAMES}\nstart = 2025-01-01\ndays = 2\n{more}')
    return folder / "study.toml"


@pytest.mark.parametrize(
    "more",
    [
        "[market]\nlookahead_hours = 0",
        "[market]\nlookahead_hours = 6\nperiod_minutes = 30",
        "[market]\nlookahead_hours = 6\n[real_time]\ninterval_minutes = 30",
        '[market]\nperiod_minutes = 120\n[real_time]\ninterval_minutes = 60\npricing = "ex_post"',
    ],
)
def test_each_day_is_its_own_auction_and_real_time_keeps_it(tmp_path, more):
    run = sim.run(sim.load_study(write_book(tmp_path, more)), tmp_path / "r.db")
    days = run.results.view("daily_results").sort_values("day").groupby("rule")
    cost, make_whole = (days[name].apply(list) for name in ("cost", "make_whole"))
    assert cost["tlmp"] == pytest.approx([-7500 * 24, -7550 * 24 + 240])
    assert cost["european"] == pytest.approx([-6400 * 24, -6650 * 24 + 240])
    assert (make_whole["tlmp"], make_whole["european"]) == (pytest.approx([500 * 24] * 2), pytest.approx([0, 0]))
    assert make_whole["aic"] == pytest.approx([0, 0], abs=0.1)
    if "real_time" in more:
        as_run = run.results.view("real_time_results").sort_values("day").groupby("rule")
        for rule in RULE_NAMES:
            assert as_run["cost"].apply(list)[rule] == pytest.approx(cost[rule])
        assert as_run["uplift_paid"].sum().abs().max() == pytest.approx(0, abs=1e-6)


def test_real_time_may_start_a_unit_that_the_rule_left_off_and_says_so(tmp_path):
    units = "name,min_mw,max_mw,marginal_cost,fast_start\nbase,0,100,20,\nlumpy,40,50,30,true\nflexible,0,100,70,\n"
    write_system(tmp_path / "system", units=units, series=hours_text(load=[130, 130]))
    settings = 'system = "system"\nrules = ["european"]\ndays = 1\n[market]\nlookahead_hours = 0\n'
    (tmp_path / "study.toml").write_text(settings + "[real_time]\ninterval_minutes = 60")
    results = sim.run(sim.load_study(tmp_path / "study.toml"), tmp_path / "r.db").results
    ahead, as_run = (results.view(name).iloc[0] for name in ("daily_results", "real_time_results"))
    assert (ahead["cost"], ahead["make_whole"]) == pytest.approx((2 * 4100, 0))
    assert (as_run["cost"], as_run["make_whole"]) == pytest.approx((2 * 3000, 2 * 400))
    assert "starts units that the rule's own clearing left off" in " ".join(results.view("warnings")["message"])


def test_a_store_across_midnight_and_a_markup_leave_no_order_at_a_loss(tmp_path):
    """A store of 1 MW cannot lift the price of 20 that the block would meet, so it stays rejected."""
    path = write_book(
        tmp_path, '[market]\nlookahead_hours = 6\n[[agents]]\nunits = "K"\nstrategy = "markup"\nenergy = 1.1'
    )
    (tmp_path / "system" / "storage.csv").write_text("name,power_mw,energy_mwh\nstore,1,4\n")
    results = sim.run(sim.load_study(path).changed(rules=["european"]), tmp_path / "r.db").results
    days, dispatch = results.view("daily_results", rule="european"), results.view("hourly_dispatch", rule="european")
    assert days["make_whole"].tolist() == pytest.approx([0, 0], abs=1e-4)
    assert not dispatch.query("unit == 'K'")["output"].any()


@pytest.mark.parametrize(
    ("agent", "welfare", "price"),
    [
        ('units = "K"\nstrategy = "markup"\nadd = 30', 6400, 60),
        ('units = "A"\nstrategy = "markup"\nadd = 5', 7500 - 50 * 5, 25),
        ('units = "A"\nstrategy = "withhold"\nshare = 0.5', 10_000 - 30 * 20 - 50 * 30 - 20 * 60, 60),
    ],
)
def test_orders_add_to_their_prices_and_withhold(tmp_path, agent, welfare, price):
    path = write_book(tmp_path, f"[market]\nlookahead_hours = 0\n[[agents]]\n{agent}")
    results = sim.run(sim.load_study(path).changed(rules=["tlmp"], days=1), tmp_path / "r.db").results
    day = results.view("daily_results").iloc[0]
    assert (day["cost"], results.view("daily_details")["mean_price"].iat[0]) == pytest.approx((-24 * welfare, price))
