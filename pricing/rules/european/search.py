"""The search for the cheapest schedule that has supporting prices without a loss.

The exact search takes the cheapest selection of orders, and excludes it until one has such prices. Its cut follows
Madani and Van Vyve's idea: a selection that has them is optimal even with its orders relaxed to any share. So if some
orders, relaxed, cost less than every selection that is left, then no selection that has such prices holds them all.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from math import inf

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.clearing.book.search import BookSearch, BookSelection
from market.clearing.options import ClearingOptions
from market.clearing.small import is_small
from market.resources.feasibility import is_possible
from market.resources.offer import Offer
from market.resources.roles.acceptance import Acceptance
from market.schedule import Schedule, activity_of, first_hours, passed_curve
from market.solving.deadline import Deadline, OutOfTimeError
from pricing.clearing import clear_auction, with_time_left
from pricing.rules.european.commitments import Recommitment, with_dearer_commitments
from pricing.rules.european.support import Loser, SupportingPrices
from pricing.rules.tlmp import with_marginal_prices

MORE_SLACK = 1e-4
"""The MWh of a slack that a schedule may use above that of the least-cost one."""
MOST_TRIALS = 40
"""The search for a smaller cut ends once so many orders could not be left out of it."""
WORK_OF_A_BAN = 0.05
"""The work that each ban is given, as a share of the exact search's."""
MOST_SHORTAGES = 2
"""Once the ban of all losers has shed load so often, too few units are left to take their place."""
FIXED_COST_FACTORS = (2.0, 4.0, 8.0, 16.0, 32.0)
DISPATCHES_A_ROUND = 3
"""The search with fewer units tries so many schedules for each of the rounds that bans had."""
Attempt = Callable[[list[Loser]], Schedule | None]
"""Finds the cheapest schedule without these losers, or None if there is none.

Where the exact search has run, it bars their switches there, and so keeps that search's cuts and coarse curves.
Otherwise it clears the auction again with their offers changed.
"""


class LossFreeSearch:
    """Only the settled periods must be free of losses. `least` is the schedule of least cost."""

    def __init__(self, auction: Auction, options: ClearingOptions, settled_periods: int, least: Schedule) -> None:
        self._auction, self._options, self._least = auction, options, least
        self._settled, self._deadline = min(settled_periods, auction.hours), Deadline(options.time_limit or inf)
        self._bound = least.bound

    def run(self, rounds: int) -> Schedule:
        """The schedule of least cost if it finds none. Its bound holds for all that are free of losses."""
        least, auction = self._least, self._auction
        if not (losers := self._losers(least)):
            return least
        statuses = auction.hours * sum(o.has_open_commitment and not isinstance(o, Acceptance) for o in auction.offers)
        attempt: Attempt
        found, attempt = None, self._cleared_without
        with suppress(OutOfTimeError):
            if auction.is_order_book or statuses <= self._options.tuning.tiny_statuses:
                book = BookSearch(auction, with_time_left(self._options, self._deadline))
                found, attempt = self._exactly(book), partial(_chosen_without, book)
            if not found and self._bound < inf:
                found = self._by_banning(attempt, losers, rounds)
                if not found and statuses:
                    found = self._with_fewer_units(rounds)
        if not found:
            return least
        stake = least.stake and least.stake + (found.cost - least.cost if auction.is_order_book else 0.0)
        bound, premium = min(self._bound, found.cost), found.cost - least.cost
        return replace(found, bound=bound, premium=premium, stake=stake and max(stake, 1.0))

    def _losers(self, schedule: Schedule) -> list[Loser]:
        if self._settled < self._auction.hours:
            schedule = with_marginal_prices(self._auction, schedule)
        day, cut = first_hours(self._auction, schedule, self._settled)
        return SupportingPrices(day.as_priced(), cut).losers

    def _sheds(self, schedule: Schedule) -> bool:
        """Whether it uses more of any slack at a flat penalty than it must. That would buy a price with a shortage."""
        return bool((_slacks(self._auction, schedule) > _slacks(self._auction, self._least) + MORE_SLACK).any())

    def _is_allowed(self, schedule: Schedule) -> bool:
        return not (self._sheds(schedule) or self._losers(schedule))

    def _exactly(self, book: BookSearch) -> Schedule | None:
        """Return the cheapest schedule without a loss, or None. The bound rises, to infinity if there is none."""
        least, most_turns = self._least, inf if self._auction.is_order_book else self._options.tuning.tiny_rounds
        book.most_slack = np.full((2, self._auction.hours), [[least.unserved.sum()], [least.surplus.sum()]])
        for turn in count(1):
            if (selection := book.cheapest()) is None:
                self._bound = inf
                return None
            self._bound = max(self._bound, selection.bound)
            if self._is_allowed(selection.schedule):
                return selection.schedule
            book.exclude(*self._cut(book, selection))
            is_late = self._deadline.seconds_left < (self._options.time_limit or 0.0) / 2  # banning needs the rest
            if book.is_spent or is_late or turn >= most_turns:
                break
        return None

    def _cut(self, book: BookSearch, selection: BookSelection) -> tuple[Bools, Bools]:
        """The switches that cannot all be on while the second ones are all off. None is of the look-ahead.

        Units' statuses are not relaxed, nor a group whose accepted blocks share a ratio, so they count as they are.
        """
        switches, on, offers = book.switches, selection.values, self._auction.offers
        is_today = switches.period < self._settled
        competes = np.array([isinstance(offer, Acceptance) and offer.parts_compete for offer in offers])
        accepted = np.bincount(switches.resource, on & is_today, len(offers))
        is_held = ~is_today | (switches.part < 0) | (competes & (accepted > 1))[switches.resource]
        below = self._bound - 1e-4 - 1e-10 * abs(self._bound)
        cost, shares = book.relaxed_cost(on & is_held, on)
        if cost >= below:
            return on & is_today, ~on & is_today
        kept = on & (is_held | (shares > 1e-9))
        sizes = np.array([offer.size for offer in offers])[switches.resource]
        failures = 0
        for at in np.flatnonzero(kept & ~is_held)[np.argsort(sizes[kept & ~is_held], kind="stable")].tolist():
            fewer = kept & (np.arange(len(kept)) != at)
            if book.relaxed_cost(on & is_held, fewer)[0] < below:
                kept = fewer
            elif (failures := failures + 1) >= MOST_TRIALS:
                break
        is_exact = is_held | (competes & (np.bincount(switches.resource, kept, len(offers)) > 0))[switches.resource]
        return kept & is_today, ~on & is_exact & is_today

    def _by_banning(self, attempt: Attempt, losers: list[Loser], rounds: int) -> Schedule | None:
        """Ban the worst loser in turn, and in the later half of the rounds all at once.

        One whose ban sheds load has to stay, though the ban of another may yet raise its price.
        """
        banned: list[Loser] = []
        needed: set[tuple[int, int]] = set()
        is_bold, shortages = True, 0
        for turn in range(rounds):
            candidates = [loser for loser in losers if loser[:2] not in needed]
            if not candidates or shortages >= MOST_SHORTAGES or self._deadline.seconds_left <= 0:
                break
            more = candidates if is_bold and 2 * turn >= rounds else candidates[:1]
            trial = attempt(banned + more)
            if trial is None or self._sheds(trial):
                needed |= {more[0][:2]} if len(more) == 1 else set()
                is_bold, shortages = len(more) == 1, shortages + (len(more) > 1)
                continue
            banned, losers, is_bold = banned + more, self._losers(trial), True
            if not losers:
                return trial
        return None

    def _with_fewer_units(self, rounds: int) -> Schedule | None:
        """Raise prices by making every commitment ever dearer, and then take back what can be."""
        moves, trials = Recommitment(self._auction, self._least), count()

        def may_go_on() -> bool:
            return next(trials) < DISPATCHES_A_ROUND * rounds and self._deadline.seconds_left > 0

        for factor in FIXED_COST_FACTORS:
            if not may_go_on():
                break
            trial = moves.dispatched(self._cleared(with_dearer_commitments(self._auction, factor)))
            if self._is_allowed(trial):
                return moves.cheaper(trial, self._is_allowed, may_go_on)
        return None

    def _cleared_without(self, banned: list[Loser]) -> Schedule | None:
        offers = list(self._auction.offers)
        for loser in banned:
            offers[loser.resource] = _without(offers[loser.resource], loser)
        units = [loser.resource for loser in banned if loser.part < 0]
        if not all(is_possible(offers[unit], self._auction.hours) for unit in units):
            return None  # it could not be back in time for a duty in the look-ahead
        schedule = self._cleared(replace(self._auction, offers=tuple(offers), is_sound=True))
        return None if schedule.plans.on[units, : self._settled].any() else schedule  # a kind without `held_to`

    def _cleared(self, auction: Auction) -> Schedule:
        options = with_time_left(self._options, self._deadline)
        if options.acceptable_gap and not is_small(auction, options):  # a ban costs more than a tight proof saves
            options = options.model_copy(update={"gap": options.acceptable_gap, "polish": False})
        return clear_auction(auction, options)


def _without(offer: Offer, loser: Loser) -> Offer:
    if isinstance(offer, Acceptance):
        return offer.without_part(loser.part, loser.periods)
    is_later = np.arange(offer.hours) >= loser.periods.stop
    return offer.held_to(offer.bound_to_run & is_later, is_later)


def _chosen_without(book: BookSearch, banned: list[Loser]) -> Schedule | None:
    _, resource, part, period = book.switches
    barred = np.zeros(len(resource), dtype=bool)
    for loser in banned:
        is_within = (period >= loser.periods.start) & (period < loser.periods.stop)
        barred |= (resource == loser.resource) & (part == loser.part) & is_within
    book.allow_more_work(WORK_OF_A_BAN)
    selection = book.cheapest(barred)
    return selection.schedule if selection else None


def _slacks(auction: Auction, schedule: Schedule) -> Floats:
    """The MWh of each sort that lie beyond any demand curve."""
    reserve = schedule.reserve_shortfall - auction.reserve_curve.widths.sum(axis=0)
    beyond = np.zeros(0)
    if overloads := schedule.overloads:
        curve = passed_curve(auction, schedule.flows, overloads, schedule.dc_flows)
        beyond = overloads.values - curve.widths.sum(axis=0)
    missed = auction.constraint_rows.misses(activity_of(auction, schedule.plans)) if auction.constraints else ()
    return np.array(
        [np.maximum(mw, 0.0).sum() for mw in (schedule.unserved, schedule.surplus, reserve, beyond, missed)]
    )
