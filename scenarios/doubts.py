"""Input that is read as written, though it is hardly what was meant."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from market.auction import Auction
from market.base.arrays import Ints
from market.constraints.constraint import Constraint
from market.lines import Line
from market.network import Network
from market.resources.offer import TOLERANCE, Offer
from market.shortage import Penalties
from scenarios.parsing.names import first_few, quoted_few
from scenarios.system import DAY, System


def doubts(
    auction: Auction,
    places: Mapping[str, str] | None = None,
    penalties: Penalties | None = None,
    network: Network | None = None,
) -> Iterator[str]:
    """Yields a note for each sort of doubtful input.

    `places` turns "unit 'NAME'" and "line 'NAME'" into where they stand in a file. `penalties` and `network` are
    those of a study, where they differ from the auction's own.
    """
    penalties, network = penalties or auction.penalties, network or auction.network

    def place(name: str) -> str:
        return (places or {}).get(name, name)

    def note(named: list[str], doubt: str) -> Iterator[str]:
        if named:
            yield f"{first_few(list(map(place, named)))}: {doubt}"

    def units(is_doubtful: Callable[[Offer], bool]) -> list[str]:
        return [f"unit '{offer.name}'" for offer in auction.offers if is_doubtful(offer)]

    yield from _islands(network)
    yield from note(
        [f"line '{line.name}'" for line in network.all_lines if not any(map(np.any, line.normal_range))],
        "a limit of 0 lets nothing flow, and on an AC line it also holds back the paths beside it: "
        "leave the limit empty for no limit, or remove a line that is out of service",
    )
    yield from note(
        [
            f"line '{line.name}' in {len(closed):,} periods, first at {place(f'period {closed[0]}')}"
            for line in network.lines
            if 0 < len(closed := closed_periods(line)) < auction.hours
        ],
        "a limit of 0 does not take an AC line out of service: it holds both ends at one angle, and so blocks the "
        "paths beside it too. For an outage, study those days with the line removed",
    )
    yield from note(
        [f"line '{line.name}'" for line in network.lines if network.contingencies and _is_tighter_in_emergency(line)],
        "the emergency limit is below the normal one, and so holds in its place: leave it empty for the normal limit",
    )
    yield from skipped_outages(network)
    yield from note(
        units(lambda offer: offer.capacity > TOLERANCE and offer.highest_cost(DAY) >= penalties.unserved),
        f"energy costs at least the penalty of {penalties.unserved:g} for unserved energy, so load is shed instead: "
        "raise that penalty and the others (penalties, under [market] in a study), and name the study's currency",
    )
    yield from note(
        units(lambda offer: any(np.max(held.price) >= penalties.reserve_shortfall for held in offer.reserves)),
        f"reserve costs at least the penalty of {penalties.reserve_shortfall:g} for a shortfall, so it is not bought: "
        "raise reserve_shortfall (penalties, under [market] in a study)",
    )
    yield from note(
        units(lambda offer: offer.dodges_its_ramp),
        "a free restart gets round the ramp: set startup_limit and shutdown_limit, a startup_cost, or must_run",
    )
    yield from note(
        [f"constraint '{own.name}'" for own in auction.constraints if _varies_within_a_day(own, auction)],
        "a daily bound changes within a day, and only its value in the day's first period counts",
    )


def _varies_within_a_day(constraint: Constraint, auction: Auction) -> bool:
    periods = np.arange(auction.hours)
    length = constraint.day_hours if auction.counts_periods else round(constraint.day_hours / auction.period_hours)
    firsts, bounds = periods - periods % max(length, 1), (constraint.least, constraint.most)
    return constraint.per == "day" and any(bound.ndim and (bound != bound[firsts]).any() for bound in bounds)


def duties_in_down_time(system: System, start: date) -> Iterator[str]:
    """Yields a note on the units that are bound to run within their initial minimum down time.

    A study excuses them from that duty before any auction could warn of it.
    """
    periods, named = system.hours_from(start, 0), []
    for offer in system.auction.offers:
        if system.has_initial_state or offer.name in system.stated:
            resting = periods[np.arange(len(periods)) * system.auction.period_hours < offer.rest_left]
            if offer.bound_to_run[resting].any():
                named.append(system.places.get(unit := f"unit '{offer.name}'", unit))
    if named:
        yield f"{first_few(named)}: must_run or self_committed gives way in what is left of the minimum down time"


def skipped_outages(network: Network) -> Iterator[str]:
    if network.skipped_outages:
        yield f"outages that would split the network are skipped: {quoted_few(network.skipped_outages)}"


def closed_periods(line: Line) -> Ints:
    """Returns the periods in which a limit that varies lets nothing flow either way."""
    is_closed = np.maximum(*line.normal_range) == 0
    return np.flatnonzero(is_closed & bool(np.ndim(is_closed)))


def _is_tighter_in_emergency(line: Line) -> bool:
    return line.emergency_limit is not None and bool(np.any(line.emergency_limit < np.minimum(*line.normal_range)))


def _islands(network: Network) -> Iterator[str]:
    links = sparse.vstack([network.incidence, network.dc_incidence])
    count, part = connected_components(links.T @ links, directed=False)
    if count > 1:
        largest = np.argmax(np.bincount(part))
        apart = [bus for bus, island in zip(network.buses, part, strict=True) if island != largest]
        yield (
            f"no lines join {quoted_few(apart)} to the other buses, so there are {count:,} islands, each balanced "
            "on its own: add lines, or set network = false under [market] to put everything on one bus"
        )
