"""hullmarket price."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sim
from market.errors import InputError
from sim.cli.screen import Case, Currency, Envelope, JsonFile, TimeLimit, check_writable, say, show_table, write_json

if TYPE_CHECKING:
    from sim.auctions import Priced

EVERY_HOUR = "all"


def price(
    case: Case,
    method: Annotated[str, typer.Option(help="cg, bz, euc, level, subgradient or admm.")] = "cg",
    tol: Annotated[float | None, typer.Option(help="The relative gap between the bounds. Default: 1e-6.")] = None,
    time_limit: TimeLimit = None,
    max_iterations: Annotated[int | None, typer.Option(help="Iterations after which to stop.")] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="An option of the method.")] = None,
    trace: Annotated[Path | None, typer.Option(help="Write bounds and time by iteration to this CSV file.")] = None,
    explain: Annotated[str | None, typer.Option(metavar="[HOUR]", help="Say which units set the price.")] = None,
    convex_envelope: Envelope = False,
    json_file: JsonFile = None,
    currency: Currency = None,
) -> None:
    """Find one auction's convex hull prices alone."""
    from pricing.explain import require_schedules
    from pricing.hull.method import METHODS
    from pricing.rules.ch import stopped_short
    from sim.auctions import currency_of
    from sim.batches.user_modules import find_user_modules

    check_writable(json_file, trace)
    find_user_modules(Path.cwd())
    limits = {"tol": tol, "time_limit": time_limit, "max_iterations": max_iterations}
    options = _options(option or []) | {key: value for key, value in limits.items() if value is not None}
    if explain:
        require_schedules(METHODS.get(method).may_explain)
    auction = sim.load_case(case, convex_envelope=convex_envelope)
    hours, currency = _hours(explain, auction.hours), currency or currency_of(case)
    priced = sim.price(auction, method, **options)
    hull = priced.hull
    write_json(json_file, priced.to_json())
    if trace:
        with trace.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([("iteration", "seconds", "lower", "upper"), *hull.trace])
    upper = "none" if hull.upper is None else f"{hull.upper:,.4f}  gap {hull.gap:.1e}"
    print(f"lower {hull.lower:,.4f}  upper {upper}  after {hull.iterations} iterations in {hull.seconds:.2f} s\n")
    if hours:
        print("\n".join(priced.explain(hour, currency) for hour in hours))
    else:
        _show_prices(priced, currency)
    if not hull.converged:
        say(f"warning: not converged: {stopped_short(method, hull)}; the lower bound still holds")


def _options(pairs: list[str]) -> dict[str, Any]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--option {wrong[0]}: write it as KEY=VALUE, such as stabilise=false")
    return {key: value for key, _, value in (pair.partition("=") for pair in pairs)}


def _hours(explain: str | None, count: int) -> range:
    if explain in (None, EVERY_HOUR):
        return range(count if explain else 0)
    if explain not in map(str, range(count)):
        raise InputError(f"--explain {explain}: choose an hour from 0 to {count - 1}")
    return range(int(str(explain)), int(str(explain)) + 1)


def _show_prices(priced: Priced, currency: str) -> None:
    auction, prices = priced.auction, priced.hull.prices
    columns = {f"energy {currency}/MWh": prices.energy[0]}
    if len(auction.network.buses) > 1:
        columns = {f"lowest bus {currency}/MWh": prices.energy.min(axis=0), "highest bus": prices.energy.max(axis=0)}
    series = [*columns.values(), *prices.reserve]
    rows = [
        [f"{hour * auction.period_hours:g}", *(f"{round(values[hour], 9) + 0.0:.6g}" for values in series)]
        for hour in range(auction.hours)
    ]
    show_table(["hour", *columns, *auction.products], rows, text_columns=0)
