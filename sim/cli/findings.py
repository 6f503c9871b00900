"""The commands that read a study's results: compare, monitor and why."""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sim
from market.errors import InputError
from sim.analysis.number_text import FROM_ZERO, amount, unit_price
from sim.analysis.number_text import MONEY_TITLES as MONEY_TITLES
from sim.cli.files import Database, NewestStudy
from sim.cli.screen import Details, check_writable, comma_separated, show_fitted, wrapped

if TYPE_CHECKING:
    import pandas as pd

    from sim.analysis.unit_day import UnitDay

SHOWN_GROUPS = 12


def compare(db: Database = Path("results.db"), study: NewestStudy = None, details: Details = False) -> None:
    """Compare a study's rules, and say what holds."""
    from sim.cli.one_screen import show_ending

    results = sim.open_results(db)
    show_ending(results, sim.compare(results, study), details=details)


def monitor(
    db: Database = Path("results.db"),
    study: NewestStudy = None,
    by: Annotated[
        str,
        typer.Option(help="How to split uplift, separated by commas: market, cause, technology, owner, month, unit."),
    ] = "market,cause,technology",
) -> None:
    """Show where uplift goes, scarcity and volatility."""
    from market.base.options import suggestion
    from sim.analysis.evidence.points import at
    from sim.analysis.monitoring import GROUPINGS, figures_table

    groupings = comma_separated(by)
    if unknown := [word for word in groupings if word not in GROUPINGS]:
        raise InputError(f"--by: unknown grouping '{unknown[0]}': {suggestion(unknown[0], GROUPINGS)}")
    results = sim.open_results(db)
    found = sim.monitor(results, study)
    for point in found.figures["point"].unique():
        print(wrapped(found.study + at(str(point))))
        table = figures_table(found, point)
        show_fitted(list(table.header), map(list, table.rows))
        for grouping in groupings:
            _show_groups(found.table(str(point), grouping), grouping, found.currency)
        print()
    if "none" in set(results.view("scenario_parameters", study=found.study)["uplift"]):
        print('Under uplift = "none" nothing is paid, and uplift is the loss that stays.')


def _show_groups(table: "pd.DataFrame", grouping: str, currency: str) -> None:
    if grouping != "month":
        table = table.loc[table.max(axis=1).sort_values(ascending=False, kind="stable").index]
    shown = table if grouping == "month" or len(table) <= SHOWN_GROUPS + 1 else table[:SHOWN_GROUPS]
    lines = [[str(group) or "(none)", *map(amount, dollars)] for group, dollars in shown.iterrows()]
    if len(rest := table[len(shown) :]):
        lines.append([f"{len(rest):,} others", *map(amount, rest.sum())])
    if lines:
        show_fitted([f"{currency} a day by {grouping}", *table.columns], lines)


def why(
    unit: Annotated[str, typer.Argument(help="A unit's name.", show_default=False)],
    day: Annotated[str | None, typer.Argument(help="Such as 2020-07-11. Default: that of its most uplift.")] = None,
    db: Annotated[Path, typer.Option(help="A results database.")] = Path("results.db"),
    rule: Annotated[str | None, typer.Option(help="Default: the one that gives it most uplift.")] = None,
    scenario: Annotated[str | None, typer.Option(help="Default: the first.")] = None,
    study: NewestStudy = None,
    out: Annotated[Path, typer.Option(help="The HTML file for the chart.")] = Path("why.html"),
) -> None:
    """Say why a unit was paid or an order rejected on a day, with a chart."""
    from sim.analysis.unit_day import money_table
    from sim.reporting.page import write_unit_day

    results = sim.open_results(db)
    results.refuse_as_output(out)
    check_writable(out)
    found = sim.why(results, unit, day, rule=rule, scenario=scenario, study=study)
    table, count = money_table(found), len(results.view("scenario_parameters", study=found.study))
    choice = "" if scenario else f" (the first of {count:,} scenarios: --scenario chooses another)"
    print(wrapped(table.caption + choice if count > 1 else f"Study {found.study}"), end="\n\n")
    print(wrapped(" ".join(found.sentences()), indent=""))
    if any(cell != "0" for _, *cells in table.rows for cell in cells):
        show_fitted(list(table.header), map(list, table.rows))
    _show_periods(found)
    print(f"\nWrote {write_unit_day(found, out)}")


def _show_periods(found: "UnitDay") -> None:
    """Shows the periods in which the unit does anything, or would have."""
    periods = found.periods
    is_active = periods[["output", "self_scheduled_output", "revenue", "cost"]].abs().max(axis=1) > 1e-6
    lines = [
        [
            f"{row.hour:g}",
            *map(amount, (row.output, row.self_scheduled_output)),
            unit_price(row.price),
            *("" if isnan(dollars) else amount(dollars) for dollars in (row.revenue, row.cost)),
        ]
        for row in periods[is_active].itertuples()
    ]
    if lines:
        price = f"{found.rule}\n{found.currency}/MWh"
        show_fitted(["hour", "cleared\nMW", "own choice\nMW", price, "revenue", "cost"], lines)
        if FROM_ZERO not in found.sentences():
            print(f"\n{FROM_ZERO}")
