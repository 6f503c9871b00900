"""The figures of a day: the totals that are stored, and the metrics that are compared and monitored.

In their SQL, `sc` is the scenario, `c` its clearing of the day and `p` that clearing under one rule. `d` and `m` are
the same two in real time, and `base` and `base_run` are `c` and `d` with truthful offers. `least` is `c` in the world
of the rules that clear at least cost.
"""

from typing import NamedTuple

TOTALS = {
    "daily_results": """c.cost c.true_cost c.bound p.dual_value p.make_whole p.lost_opportunity p.revenue_shortfall
        p.uplift_paid p.load_payment p.resource_revenue p.congestion_rent c.demand_mwh c.unserved_mwh
        c.curtailed_mwh""",
    "daily_details": """p.mean_price c.gap p.excess_reserve_cost p.network_shortfall p.slack_shortfall c.surplus_mwh
        c.reserve_shortfall_mwh c.overload_mwh c.self_committed_share efficiency_loss""",
    "daily_congestion": "p.congestion_rent p.phase_shift_rent p.constraint_rent",
}
"""By view. Each name after `c.` or `p.` is a column of that table, and a rule's result fills those of `p` by name."""
_RANGING = (total[2:] for total in TOTALS["daily_results"].split() if total not in ("c.bound", "c.demand_mwh"))
SPREAD_METRICS = " ".join([*_RANGING, "mean_price"])
"""The totals that are stored for each alternative schedule too."""
DUST = 1e-6
"""Rounding alone makes amounts up to this."""


class Metric(NamedTuple):
    """`value` is SQL for one day, and is null where the study has no such figure."""

    value: str
    weight: str = "1"
    """Of a day in the mean."""
    title: str = ""
    heading: str = ""
    """The title in a narrow column of the terminal."""
    unit: str = "$"


LOAD_AHEAD, LOAD_AS_RUN = "(c.demand_mwh + c.bid_mwh)", "(d.demand_mwh + d.bid_mwh)"
"""MWh of fixed load, and of the bids that count as load."""
DAY_AHEAD = {
    "uplift_paid": Metric("p.uplift_paid", title="Uplift paid", heading="uplift\npaid"),
    "make_whole": Metric("p.make_whole", title="Make-whole", heading="make-\nwhole"),
    "lost_opportunity": Metric("p.lost_opportunity", title="Lost opportunity", heading="lost\nopport."),
    "revenue_shortfall": Metric("p.revenue_shortfall", title="Revenue shortfall", heading="revenue\nshortfall"),
    "load_payment": Metric("p.load_payment", title="Load payment", heading="load\npayment"),
    "cost": Metric("c.cost"),
    "true_cost": Metric("c.true_cost"),
    "mean_price": Metric("p.mean_price", LOAD_AHEAD, "Mean price, $/MWh", "price\n$/MWh", "$/MWh"),
    "clearing_gap": Metric("c.cost - c.bound", title="Cost - bound", heading="cost -\nbound"),
    "efficiency_loss": Metric("c.true_cost - base.true_cost", title="Efficiency loss"),
}
"""The report's day-ahead table has those with a title, and the terminal's those with a heading."""
REAL_TIME = {
    "real_time_uplift_paid": Metric("m.uplift_paid"),
    "real_time_make_whole": Metric("m.make_whole", title="Real-time make-whole", heading="real-time\nmake-whole"),
    "margin_assurance": Metric("m.margin_assurance", title="Margin assurance", heading="margin\nassurance"),
    "real_time_load_payment": Metric("m.load_payment", title="Of it in real time"),
    "total_uplift_paid": Metric("p.uplift_paid + m.uplift_paid", "1", "Total uplift paid", "total\nuplift paid"),
    "total_make_whole": Metric("p.make_whole + m.make_whole + m.margin_assurance - m.repaid", heading="total\nunpaid"),
    "total_load_payment": Metric("p.load_payment + m.load_payment", "1", "Total load payment", "total load\npayment"),
    "real_time_mean_price": Metric("m.mean_price", LOAD_AS_RUN, "Real-time price, $/MWh", "real-time\n$/MWh", "$/MWh"),
    "cost_as_run": Metric("d.cost", title="Cost as run", heading="cost\nas run"),
    "true_cost_as_run": Metric("d.true_cost"),
    "unserved_mwh_as_run": Metric("d.unserved_mwh", "1", "Unserved as run, MWh", "unserved\nMWh as run", "MWh"),
    "efficiency_loss_as_run": Metric("d.true_cost - base_run.true_cost", title="Efficiency loss as run"),
    "price_gap": Metric(
        "CASE WHEN m.virtual_profit IS NOT NULL THEN m.price_gap END", LOAD_AHEAD, "Price gap, $/MWh", unit="$/MWh"
    ),
    "virtual_sold_mwh": Metric("m.virtual_sold_mwh", title="Virtual sales, MWh", unit="MWh"),
    "virtual_bought_mwh": Metric("m.virtual_bought_mwh", title="Virtual purchases, MWh", unit="MWh"),
    "virtual_profit": Metric("m.virtual_profit", title="Virtuals' profit"),
}
ORDERS = {
    "welfare_lost": Metric("COALESCE(c.cost - least.cost, p.premium)", "1", "Welfare lost", "welfare\nlost"),
    "rejected": Metric("p.rejected", "1", "Rejected though in profit", "rejected\nin profit", "orders"),
    "forgone": Metric("p.forgone", "1", "They forgo", "they\nforgo"),
    "buyers_pay": Metric("p.buyers_pay", "1", "Buyers pay", "buyers\npay"),
    "total_buyers_pay": Metric("p.buyers_pay + m.buyers_pay", "1", "Buyers pay in all", "buyers pay\nin all"),
}
"""Compared only in a study with orders, with bids as its load, or with a rule that clears for itself.

Welfare lost is the difference of two worlds' settled periods, so each period counts once. Where no world clears the
same offers at least cost, it is what the day's own choice adds, given the state that earlier choices have left.
"""
COMPARED = DAY_AHEAD | REAL_TIME | ORDERS
BESIDE_REAL_TIME = COMPARED | {
    "uplift_paid": DAY_AHEAD["uplift_paid"]._replace(title="Day-ahead uplift paid", heading="day-ahead\nuplift"),
    "make_whole": DAY_AHEAD["make_whole"]._replace(heading="day-ahead\nmake-whole"),
    "mean_price": DAY_AHEAD["mean_price"]._replace(title="Day-ahead price, $/MWh", heading="day-ahead\n$/MWh"),
    "cost": DAY_AHEAD["cost"]._replace(title="Day-ahead cost", heading="day-ahead\ncost"),
}
"""With the labels for a table of both markets."""


def with_buyers(labels: dict[str, str], label: str) -> dict[str, str]:
    """Returns labels by metric with what buyers pay in place of load payment. `label` is a field of `Metric`."""
    swapped = {name: name.replace("load_payment", "buyers_pay") for name in labels}
    return {
        new: labels[old] if new == old else getattr(ORDERS[new], label)
        for old, new in swapped.items()
        if new in COMPARED
    }


DAY_AHEAD_UPLIFT = (
    "CASE json_extract(sc.parameters, '$.uplift') WHEN 'none' THEN {0}.make_whole ELSE {0}.uplift_paid END"
)
"""With the settlement's table to fill in. Under a policy that pays nothing, it is the loss that stays unpaid."""
UPLIFT = f"({DAY_AHEAD_UPLIFT.format('p')} + COALESCE(m.make_whole + m.margin_assurance - m.repaid, 0))"
LOAD = f"COALESCE({LOAD_AS_RUN}, {LOAD_AHEAD})"
BILL = """(CASE WHEN c.bid_mwh > 0 THEN p.buyers_pay + COALESCE(m.buyers_pay, 0)
    ELSE p.load_payment + COALESCE(m.load_payment, 0) END)"""
SHORT = 1e-4
"""MW of unserved load or of reserve, from which a period counts as scarce."""
SCARCE_PERIODS = f"""SELECT COUNT(*) FROM (
    SELECT hour FROM product_hour WHERE clearing_id = c.id AND shortfall > {SHORT} UNION
    SELECT hour FROM bus_hour WHERE c.unserved_mwh > 0 AND clearing_id = c.id AND unserved > {SHORT})"""
SCARCE_INTERVALS = f"""SELECT COUNT(*) FROM real_time_interval
    WHERE clearing_id = c.id AND MAX(unserved, reserve_shortfall) > {SHORT}"""
PERIOD_HOURS = "COALESCE(json_extract(sc.parameters, '$.period_minutes'), 60) / 60.0"
SERIES = {"": ("system_hour", "mean_price", "hour"), "real_time_": ("real_time_mean_price", "price", "minute")}
"""By the prefix of a market's metrics: the table of its load-weighted price, that column, and the column of time."""
STEP = (
    "(SELECT AVG(ABS(step)) FROM (SELECT {1} - LAG({1}) OVER (ORDER BY {2}) AS step FROM {0} WHERE pricing_id = p.id))"
)
OF_MONITOR = {
    "uplift": Metric(UPLIFT, title="uplift, $ a day"),
    "uplift_per_mwh": Metric(f"{UPLIFT} / {LOAD}", LOAD, "uplift, $/MWh of load"),
    "share_of_bill": Metric(f"{UPLIFT} / {BILL}", BILL, "uplift's share of the bill"),
    "top_ten_share": Metric("", title="top ten units' share"),
    "scarcity_hours": Metric(f"({SCARCE_PERIODS}) * {PERIOD_HOURS}", title="scarce hours a day"),
    "real_time_scarcity_hours": Metric(
        f"({SCARCE_INTERVALS}) * d.interval_minutes / 60.0", title="real time: scarce hours a day"
    ),
    "price_volatility": Metric("", title="price volatility, $/MWh"),
    "real_time_price_volatility": Metric("", title="real time: price volatility, $/MWh"),
    "price_step": Metric(STEP.format(*SERIES[""]), title="mean price step, $/MWh"),
    "real_time_price_step": Metric(STEP.format(*SERIES["real_time_"]), title="real time: mean price step, $/MWh"),
}
"""One without a value is no mean of days, and `monitor` works it out."""
BY_DAY = {name: metric for name, metric in OF_MONITOR.items() if metric.value}
