"""Check a study, a system or a case without running it, and say what was read."""

from collections import Counter
from pathlib import Path

from agents.roster import assign_roles, idle_markups
from market.auction import Auction
from market.errors import InputError, grouped
from scenarios.doubts import doubts
from scenarios.readers.formats import is_system, read_named_case
from scenarios.study import InputSettings, Study, is_study, load_study
from scenarios.system import System
from sim.analysis.number_text import counted
from sim.batches.checking import check_feasible, checked_plan
from sim.loop.worlds import worlds_of


def validate(source: Study | str | Path, *, convex_envelope: bool = False) -> str:
    """Checks a study, a system or a case without running it.

    Args:
        source: A `Study`, a path, or a name that `hullmarket list` shows.
        convex_envelope: Whether to replace a faulty cost curve by its convex envelope, rather than refuse it.
            A study has its own setting.

    Returns:
        A summary of what was read, in a few lines.

    Raises:
        InputError: The input is faulty. Its `faults` lists them all.
    """
    if isinstance(source, Study) or is_study(source):
        return "\n".join(_study(source if isinstance(source, Study) else load_study(source), describe_run=True))
    name, settings = str(source), InputSettings(convex_envelope=convex_envelope)
    if is_system(name):
        return "\n".join(_study(Study(name=name, system=name, input=settings), describe_run=False))
    auction, notes = read_named_case(name, settings)
    try:
        check_feasible(reconciled := auction.in_periods().reconciled())
    except InputError as error:
        raise InputError(error.faults, name) from None
    notes += (*doubts(auction), *reconciled.warnings)
    return "\n".join([f"case      {_length(auction)}", *_auction(auction), *_notes(notes)])


def _study(study: Study, describe_run: bool) -> list[str]:
    plan = checked_plan(study)
    system, spells = plan.system, ", ".join(f"{own[0]} to {own[-1]}" for own in plan.spells)
    lines = [f"system    {_span(system)}", *_auction(system.auction, study.market.contingencies)]
    if describe_run:
        counts = {"scenario": plan.scenarios, "world": worlds_of(study), "day": plan.days}
        lines += [
            f"study     '{study.name}': {spells}, under {', '.join(r.label for r in study.rules)}",
            "work      " + " x ".join(counted(len(own), name) for name, own in counts.items()),
        ]
        if real_time := plan.scenarios[0].real_time:
            intervals = ", ".join(
                dict.fromkeys(str(s.real_time.interval_minutes) for s in plan.scenarios if s.real_time)
            )
            lines.insert(-1, f'real time every {intervals} minutes, with actuals = "{real_time.actuals}"')
    warm_up = () if system.has_initial_state else ("some units have no initial state, so a warm-up day gives one",)
    offers = system.auction.offers
    return lines + _notes(plan.notes + idle_markups(assign_roles(study.agents, offers), offers) + warm_up)


def _span(system: System) -> str:
    if system.first_day is None:
        return f"one day of {_length(system.auction)}, repeated"
    return f"{system.first_day} to {system.last_day}, {_length(system.auction)}"


def _length(auction: Auction) -> str:
    return f"{auction.hours:,} " + (
        "hours" if auction.period_hours == 1 else f"periods of {auction.period_minutes} minutes"
    )


def _auction(auction: Auction, contingencies: str | tuple[str, ...] | None = None) -> list[str]:
    network, load = auction.network.secured(contingencies), auction.demand.sum(axis=0)
    kinds = Counter(offer.kind for offer in auction.offers)
    capacity = {kind: sum(offer.capacity for offer in auction.offers if offer.kind == kind) for kind in kinds}
    units = [
        f"{n:,} {kind.replace('_', ' ')}" + (f" ({capacity[kind]:,.6g} MW)" if capacity[kind] else "")
        for kind, n in kinds.items()
    ]
    lines = [
        f"units     {', '.join(units)}",
        f"load      {load.min():,.6g} to {load.max():,.6g} MW, {load.sum() * auction.period_hours:,.1f} MWh",
        f"network   buses {len(network.buses):,}, lines {len(network.lines):,}, "
        f"DC lines {len(network.dc_lines)}, islands {len(network.references)}",
        f"reserve   {', '.join(auction.products) or 'none'}",
    ]
    if not load.any() and any(offer.only_buys for offer in auction.offers):
        lines[1] = "load      none is fixed: all demand is bids"
    if network.interfaces or network.contingencies:
        lines.insert(3, f"security  interfaces {len(network.interfaces):,}, outages {len(network.monitored.outages):,}")
    short = load.max() > sum(capacity.values())
    return lines + _notes(("peak load is above all capacity, so some will go unserved",) if short else ())


def _notes(notes: tuple[str, ...]) -> list[str]:
    return [f"note      {note}" for note in grouped(notes)]
