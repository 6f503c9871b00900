"""What traders leave of `ch`'s saving in uplift on RTS-GMLC. virtuals.toml has the design. Money is in $ a day.

`python -m benchmarks.virtuals --workers 2` keeps its days in a database, and goes on from there if it is run again.
"""

import argparse
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import sim
from benchmarks.measure import cpu_timed, table
from sim.analysis.intervals import summary
from sim.reporting.style import rule_colours
from sim.store.results import Results

STUDY = Path(__file__).with_suffix(".toml")
ARMS = ("without traders", "with traders")
PRICINGS = {"rolling": "rolling", "ex_post": "ex post"}
DAYS = """SELECT study, pricing, rule, sample, day, a.uplift_paid + r.uplift_paid AS uplift,
    a.uplift_paid AS day_ahead_uplift, a.load_payment + r.load_payment AS load_payment, d.true_cost,
    r.unserved_mwh, d.price_gap, COALESCE(d.virtual_sold_mwh, 0) AS sold, COALESCE(d.virtual_bought_mwh, 0) AS bought,
    COALESCE(d.virtual_profit, 0) AS profit
FROM daily_results a JOIN real_time_results r USING (study, scenario, rule, day)
JOIN real_time_details d USING (study, scenario, rule, day) JOIN scenario_parameters USING (study, scenario)"""
BY_RULE = {
    "uplift": "uplift",
    "day_ahead_uplift": "of it a day ahead",
    "true_cost": "true cost as run",
    "unserved_mwh": "unserved MWh",
    "price_gap": "price gap, $/MWh",
    "sold": "virtual sales, MWh",
    "bought": "virtual purchases, MWh",
    "profit": "traders' profit",
}


def counted_days(study: sim.Study) -> list[date]:
    if not (study.starts and study.days and study.days > 1):
        raise SystemExit("the study needs its start, and at least two days")
    return [study.starts[0] + timedelta(day) for day in range(study.days // 2, study.days)]


def arms_of(study: sim.Study) -> tuple[sim.Study, sim.Study]:
    counted = counted_days(study)
    plain = study.changed(name=ARMS[0], agents=[], start=counted[0] - timedelta(1), days=len(counted) + 1)
    return plain, study.changed(name=ARMS[1])


def by_sample(results: Results, study: sim.Study) -> pd.DataFrame:
    """By pricing, arm, rule and sample, the means of the later half of the days."""
    days, counted = results.query(DAYS), list(map(str, counted_days(study)))
    days = days[days["day"].isin(counted)]
    if len(days) != len(PRICINGS) * len(ARMS) * len(study.rules) * study.scenarios.samples * len(counted):
        raise SystemExit("the database does not hold just the study's days: see its view failures, and run again")
    return days.drop(columns="day").groupby(["pricing", "study", "rule", "sample"]).mean()


def cell(values: pd.Series) -> str:
    figures = summary(values)
    digits = 2 if values.abs().max() < 100 else 0
    return f"{figures['mean']:,.{digits}f} ± {figures['high'] - figures['mean']:,.{digits}f}"


def rows(figures: pd.DataFrame) -> Iterator[list[str]]:
    """Of one way to price real time."""

    def row(title: str, by_arm: pd.Series) -> list[str]:
        before, after = (by_arm.loc[arm] for arm in ARMS)
        return [title, cell(before), cell(after), cell(after - before)]

    tlmp, ch = (figures.xs(rule, level="rule") for rule in ("tlmp", "ch"))
    saving = tlmp["uplift"] - ch["uplift"]
    yield row("saving in uplift", saving)
    yield ["share of its mean that is left", "", f"{saving.loc[ARMS[1]].mean() / saving.loc[ARMS[0]].mean():.0%}", ""]
    yield row("true cost as run, `ch` less `tlmp`", ch["true_cost"] - tlmp["true_cost"])
    yield row("load payment, `ch` less `tlmp`", ch["load_payment"] - tlmp["load_payment"])
    for name, title in BY_RULE.items():
        yield from (row(f"{title}, `{rule}`", own[name]) for rule, own in (("tlmp", tlmp), ("ch", ch)))


def draw(figures: pd.DataFrame, path: Path) -> None:
    """Bars are means, whiskers their intervals, and dots the samples."""
    chart, colours = Figure(figsize=(8, 5.5), layout="constrained"), rule_colours(["tlmp", "ch"])
    titles = {"uplift": "Uplift in both markets ($ a day)", "price_gap": "Day-ahead less real-time\nprice ($/MWh)"}
    panels = chart.subplots(len(titles), len(PRICINGS), sharex=True, sharey="row")
    for (name, title), side_by_side in zip(titles.items(), panels, strict=True):
        side_by_side[0].set_ylabel(title)
        for pricing, panel in zip(PRICINGS, side_by_side, strict=True):
            for (rule, colour), shift in zip(colours.items(), (-0.2, 0.2), strict=True):
                for at, arm in enumerate(ARMS):
                    values = figures[name].loc[pricing, arm, rule]
                    own, label = summary(values), None if at else rule
                    panel.bar(at + shift, own["mean"], 0.36, yerr=own["high"] - own["mean"], color=colour, label=label)
                    panel.plot([at + shift + 0.08] * len(values), values, ".", color="#222", markersize=4)
            panel.axhline(0, color="#888", linewidth=0.8)
            panel.set_xticks(range(len(ARMS)), ARMS)
            panel.spines[["top", "right"]].set_visible(False)
    for panel, pricing in zip(panels[0], PRICINGS.values(), strict=True):
        panel.set_title(f"{pricing.capitalize()} real-time prices")
    chart.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    chart.savefig(path, dpi=110)


def main(
    source: Path = STUDY, db: Path = Path("virtuals.db"), chart: Path = Path("virtuals.png"), workers: int = 1
) -> None:
    study = sim.load_study(source)
    for arm in arms_of(study):
        run, seconds = cpu_timed(sim.run, arm, db, workers=workers, baseline=False)
        print(f"{arm.name}: {run.days_solved} days solved in {seconds:.0f} CPU seconds", *run.failures, sep="\n")
    figures = by_sample(run.results, study)
    for pricing, title in PRICINGS.items():
        table([f"{title} prices", *ARMS, "change"], rows(figures.loc[pricing]))
    draw(figures, chart)
    print(f"\nThe chart is in {chart}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    for option in ("--source", "--db", "--chart"):
        parser.add_argument(option, type=Path)
    parser.add_argument("--workers", type=int)
    main(**vars(parser.parse_args()))
