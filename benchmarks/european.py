"""A week of RTS-GMLC a day ahead, under the European rule beside `tlmp` and `ch`, with default settings."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import sim
from benchmarks.measure import cpu_timed, table

START, DAYS = date(2020, 7, 6), 7
RULES = ["tlmp", "ch", "european"]
FIGURES = ["cost", "make_whole", "lost_opportunity", "load_payment"]


def main() -> None:
    study = sim.Study(name="european", system="rts-gmlc", start=START, days=DAYS, rules=RULES)
    with TemporaryDirectory() as folder:
        run, seconds = cpu_timed(sim.run, study, Path(folder) / "results.db", workers=1)
        days, warnings = run.results.view("daily_results"), run.results.view("warnings")
    means = days.groupby("rule")[FIGURES].mean()
    table(["$ a day", *FIGURES], ([rule, *(f"{value:,.0f}" for value in means.loc[rule])] for rule in RULES))
    print(days[days["rule"] != "ch"].pivot(index="day", columns="rule", values=FIGURES[:2]).round().to_string())
    print(*(f"{row.day}: {row.message}" for row in warnings.itertuples()), sep="\n")
    failed = warnings[warnings["message"].str.contains("no schedule without a loss")]["day"].nunique()
    print(f"no schedule without a loss on {failed} of {DAYS} days; {seconds / DAYS:.0f} CPU seconds a day")


if __name__ == "__main__":
    main()
