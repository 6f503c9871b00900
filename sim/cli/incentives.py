"""hullmarket incentives."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sim
from market.errors import InputError, MarketError
from scenarios.wording import NOT_COSTS
from sim.analysis.number_text import amount, extent, with_margin
from sim.cli.run import (
    Days,
    Overwrite,
    ResultsFile,
    Samples,
    Scheduler,
    Workers,
    left_to_the_end,
    listed,
    progress_display,
)
from sim.cli.screen import JsonFile, check_writable, comma_separated, show_table, wrapped, write_json

if TYPE_CHECKING:
    from sim.analysis.gains import Incentives

SHOWN_PLAYERS = 10
USUAL_MENU = "truthful,markup,self_commit,self_schedule,price_follower"


def incentives(
    source: Annotated[str, typer.Argument(help="A study, or a case.", show_default=False)],
    rules: Annotated[
        str | None, typer.Option(help="Rules, separated by commas. Default: the study's, or tlmp,elmp,ir,ch.")
    ] = None,
    by: Annotated[str, typer.Option(help="unit, or owner: who deviates.")] = "unit",
    players: Annotated[
        str | None, typer.Option(help="Their names or patterns, separated by commas. Default: all that have costs.")
    ] = None,
    menu: Annotated[
        str, typer.Option(help="Strategies, separated by commas, each with its options: 'markup energy=1.5'.")
    ] = USUAL_MENU,
    full: Annotated[
        bool, typer.Option("--full", help="Clear each deviation from scratch, to the study's gap.")
    ] = False,
    days: Days = None,
    samples: Samples = None,
    db: ResultsFile = Path("results.db"),
    workers: Workers = 1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    json_file: JsonFile = None,
) -> None:
    """Measure what each rule tempts generators to do."""
    check_writable(json_file)
    with progress_display("player-days") as show, left_to_the_end(NOT_COSTS):
        found = sim.incentives(
            source,
            db,
            rules=None if rules is None else comma_separated(rules),
            by=by,
            players=None if players is None else comma_separated(players),
            menu=[_menu_entry(entry) for entry in comma_separated(menu)],
            full=full,
            days=days,
            samples=samples,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            on_progress=show,
        )
    if len(found.rules):
        write_json(json_file, found.to_json())
        _show(found)
        if sim.open_results(db).is_replay(found.study):
            print(wrapped(NOT_COSTS))
        print(f"\nResults are in {db}; `hullmarket report {db}` draws them.")
    if found.failures:
        raise MarketError(f"{len(found.failures)} failed, and running again retries them{listed(found.failures)}")


def _menu_entry(text: str) -> str | dict[str, Any]:
    name, *options = text.split()
    entry: dict[str, Any] = {"strategy": name}
    for option in options:
        key, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"--menu: write '{option}' as KEY=VALUE, or put a comma before it if it is a strategy")
        try:
            entry[key] = json.loads(value)
        except ValueError:
            entry[key] = value
    return entry if options else name


def _show(found: "Incentives") -> None:
    from sim.analysis.evidence.points import at

    for point, rules in found.rules.groupby("point", sort=False):
        players = found.players[found.players["point"] == point]
        days, samples = players["days"].max(), rules["samples"].max()
        print(f"\n{found.study}{at(str(point))}: {extent(days, samples)}")
        print(f"What one {found.by} gains by deviating alone, in {found.currency} a day\n")
        totals = [
            [
                r.rule,
                with_margin("gain", r.total, r.low, r.high),
                amount(r.beyond_noise),
                f"{r.tempted} of {r.players}",
                amount(r.profit),
            ]
            for r in rules.itertuples()
        ]
        show_table(["rule", "sum of\nbest gains", "beyond\nnoise", f"{found.by}s\ntempted", "their\nprofit"], totals)
        for rule, own in players[players["gain"] > 0].groupby("rule", sort=False):
            _show_players(found.by, str(rule), own)
    print()
    if found.players["within_noise"].any():
        print("~ is within noise: other schedules for the same offers move that profit as much.")
    if found.rules["low"].notna().any():
        print("± is a 95% interval of the mean over samples.")
    if found.is_exact:
        print("Every clearing is optimal.")
    else:
        print("Clearings stop near the optimum: read each gain with its noise.")


def _show_players(by: str, rule: str, players: Any) -> None:
    shown = players.sort_values(["within_noise", "gain"], ascending=[True, False], kind="stable")[:SHOWN_PLAYERS]
    part = f", {len(shown)} of the {len(players)} that gain" if len(players) > len(shown) else ""
    print(f"\nUnder {rule}{part}\n")
    rows = [
        [
            row.player,
            row.action,
            ("~" if row.within_noise else "") + with_margin("gain", row.gain, row.low, row.high),
            *map(amount, (row.noise, row.load_payment, row.true_cost)),
        ]
        for row in shown.itertuples()
    ]
    show_table([by, "action", "gain", "noise", "load\npays more", "system\ncosts more"], rows, text_columns=2)
