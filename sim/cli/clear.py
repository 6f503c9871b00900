"""hullmarket clear."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sim
from market.errors import grouped
from sim.analysis.number_text import amount, unit_price
from sim.cli.screen import (
    Case,
    Currency,
    Envelope,
    JsonFile,
    ProgressLines,
    TimeLimit,
    check_writable,
    comma_separated,
    say,
    show_table,
    write_json,
)

if TYPE_CHECKING:
    from agents.cleared import Cleared

SHORT_HORIZON = 8
"""Up to this many hours, prices are shown hour by hour."""
SHOWN_LIMITS = 10
SHOWN_REJECTIONS = 10
DEFAULT_RULES = "tlmp,elmp,ir,ch"
DOLLAR_TITLES = ("make-\nwhole", "lost\nopport.", "revenue\nshortfall", "dual\nvalue", "load\npayment")


def clear(
    case: Case,
    rules: Annotated[
        str | None,
        typer.Option(help="Rules, separated by commas, or 'none'. Default: tlmp,elmp,ir,ch, and european for orders."),
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="The relative gap to certify. Default: 0.001, or 0.005 if that takes long.")
    ] = None,
    time_limit: TimeLimit = None,
    clearing: Annotated[str, typer.Option(help="'hull', or 'milp' for the plain MILP.")] = "hull",
    solver: Annotated[str, typer.Option(help="A MILP solver by its Pyomo name.")] = "highs",
    polish: Annotated[bool, typer.Option(help="Look a little further once the gap is met.")] = True,
    alternatives: Annotated[int, typer.Option(help="Also price up to so many other schedules within the gap.")] = 0,
    uplift: Annotated[str, typer.Option(help="make_whole, lost_opportunity or none.")] = "make_whole",
    contingencies: Annotated[
        str | None, typer.Option(help="all or none: the line outages to withstand. Default: those that the case lists.")
    ] = None,
    write_model: Annotated[Path | None, typer.Option(help="First write the whole MILP to this MPS file.")] = None,
    convex_envelope: Envelope = False,
    json_file: JsonFile = None,
    currency: Currency = None,
) -> None:
    """Clear, price and settle one auction."""
    from sim.auctions import currency_of
    from sim.batches.user_modules import find_user_modules

    check_writable(json_file, write_model)
    find_user_modules(Path.cwd())
    listed = DEFAULT_RULES if rules is None else rules
    names = [name for name in comma_separated(listed) if name != "none"]
    options = {"gap": gap, "time_limit": time_limit, "clearing": clearing, "solver": solver, "polish": polish}
    named: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    auction = sim.load_case(case, convex_envelope=convex_envelope)
    currency = currency or currency_of(case)
    if rules is None and auction.is_order_book:
        names.append("european")
    with ProgressLines("hullmarket.clearing"):
        cleared = sim.clear(
            auction,
            names,
            uplift=uplift,
            contingencies=contingencies,
            write_model=write_model,
            alternatives=alternatives,
            **named,
        )
    write_json(json_file, cleared.to_json())
    for warning in grouped(cleared.warnings):
        say(f"warning: {warning}")
    schedule, auction = cleared.schedule, cleared.auction
    print(f"cost {schedule.cost:,.2f}  bound {schedule.bound:,.2f}  gap {schedule.gap:.4%}  in {cleared.seconds:.2f} s")
    if auction.is_order_book:
        print(f"welfare {0.0 - schedule.cost:,.2f}: an order book's cost is minus its welfare")
    if not names:
        return
    print(f"\nUplift in {currency}, with cost - bound = {amount(schedule.cost - schedule.bound)}\n")
    _show_rules(cleared, currency)
    if auction.hours * len(auction.network.buses) <= SHORT_HORIZON:
        print(f"\nEnergy prices in {currency}/MWh\n")
        cells = [(bus, hour) for bus in range(len(auction.network.buses)) for hour in range(auction.hours)]
        by_hour = [
            [
                auction.network.buses[b],
                f"{h * auction.period_hours:g}",
                *(f"{p.energy[b, h]:.6g}" for p in cleared.prices.values()),
            ]
            for b, h in cells
        ]
        show_table(["bus", "hour", *cleared.prices], by_hour)
    _show_limits(cleared, currency)


def _show_rules(cleared: "Cleared", currency: str) -> None:
    rows, others = [], cleared.alternatives or ()
    for label in cleared.settlements:
        own, *theirs = (_figures(one, label) for one in (cleared, *others) if label in one.prices)
        lines = {label: own}
        if theirs:
            lines |= {"  least": list(map(min, own, *theirs)), "  most": list(map(max, own, *theirs))}
        rows += [[name, *map(amount, dollars), unit_price(price)] for name, (*dollars, price) in lines.items()]
    titles = (*DOLLAR_TITLES[:-1], "buyers\npay") if _has_bids(cleared) else DOLLAR_TITLES
    show_table(["rule", *titles, f"price\n{currency}/MWh"], rows)
    for label, held in cleared.own.items():
        cost, more = held.schedule.cost, held.schedule.cost - cleared.schedule.cost
        print(f"\n{label} clears for itself: its schedule costs {amount(cost)}, which is {amount(more)} more.")
        if held.schedule.cost - held.schedule.bound >= 0.005:
            print(f"None of its schedules costs less than {held.schedule.bound:,.2f}.")
        _show_rejections(cleared, label, currency)
    if others:
        print(f"\nLeast and most are over {len(others) + 1} schedules within the gap: a sample, not a bound.")
    elif cleared.alternatives is not None:
        print("\nNo other schedule within the gap was found.")


def _show_rejections(cleared: "Cleared", label: str, currency: str) -> None:
    if rejections := cleared.rejections(label):
        total = sum(one.forgone for one in rejections)
        print(f"\nRejected though they would profit: {len(rejections):,}, forgoing {total:,.2f}\n")
        rows = [[one.unit, one.block or "", f"{one.forgone:,.2f}"] for one in rejections[:SHOWN_REJECTIONS]]
        show_table(["order", "block", f"forgoes {currency}"], rows, text_columns=2)


def _has_bids(cleared: "Cleared") -> bool:
    return cleared.auction.is_order_book or not cleared.auction.demand.any()


def _figures(cleared: "Cleared", label: str) -> list[float]:
    money, price = cleared.settlements[label], cleared.mean_price(label)
    uplift = money.make_whole.sum(), money.lost_opportunity.sum(), money.revenue_shortfall
    return [
        *uplift,
        money.dual_value,
        cleared.buyers_pay(label) if _has_bids(cleared) else money.load_payment,
        price,
    ]


def _show_limits(cleared: "Cleared", currency: str) -> None:
    """Shows the dearest limits of interfaces, and of lines after outages."""
    priced = [(label, row) for label in cleared.prices for row in cleared.further_limits(label) if row.price]
    dearest = sorted(priced, key=lambda pair: -abs(pair[1].price))[:SHOWN_LIMITS]
    if dearest:
        print(f"\nInterfaces and outages that bind: {len(dearest)} of {len(priced):,}, the dearest first\n")
        rows = [
            [label, row.name, row.outage or "", f"{row.hour:g}", f"{row.flow:,.1f}", unit_price(row.price)]
            for label, row in dearest
        ]
        show_table(["rule", "limit", "without", "hour", "flow MW", f"{currency}/MWh"], rows, text_columns=3)
