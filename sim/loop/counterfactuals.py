"""What a day would have been, had one agent acted otherwise and all others as they did."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from agents.action import Action
from agents.admission import Admission, ScreeningAuctioneer
from agents.auctioneer import MarketDesign
from agents.cleared import Cleared
from agents.participant import Move
from agents.reclearing.start import Reclearing
from agents.reclearing.unmoved import is_out_of_the_money, keeps_plan
from agents.unit import Unit
from market.auction import Auction
from market.base.arrays import Floats
from market.resources.offer import Offer
from market.resources.rows import keep_blocks
from market.schedule import Schedule
from scenarios.fingerprint import fingerprint
from sim.loop.trading import Trading

OTHER_ORDERS = 3
"""Clearings from scratch that measure the noise."""


class Effect(NamedTuple):
    """Under one rule, in dollars more than in the reference."""

    gains: Floats
    """True profit, by unit of the move."""
    load_payment: float | None
    """None if the day did not have to be priced."""


class Counterfactual(NamedTuple):
    effects: Mapping[str, Effect]
    """By the rule's label."""
    true_cost: float
    """More than in the reference."""
    method: str
    """`same` offers, a schedule that is provably `kept`, or the effort of the clearing."""
    schedule: Schedule
    rejection: str = ""


class _Again(ScreeningAuctioneer):
    def __init__(self, design: MarketDesign, find: Callable[[Auction], Schedule], day: Trading) -> None:
        super().__init__(replace(design, finds_schedule=lambda auction, _: find(auction)), day.carryover)

    def priced(self, cleared: Cleared) -> Cleared:
        keep_blocks(cleared.auction.offers)
        return super().priced(cleared)


@dataclass(frozen=True, eq=False)
class Counterfactuals:
    """Each answer depends on its own question alone, so questions may be asked anywhere and in any order."""

    reference: Trading
    """The day as it was, but with the schedule that `reclearing` starts from."""
    design: MarketDesign
    reclearing: Reclearing
    skips: bool = True

    @classmethod
    def of(cls, day: Trading, design: MarketDesign, *, full: bool = False, skips: bool = True) -> Self:
        if way := design.own_clearing:
            return cls(day, design, Reclearing(*day.whole, design.clearing, "full", way=way), skips)
        own = cls(day, design, Reclearing.of(*day.whole, design.clearing, full=full), skips)
        if own.reclearing.schedule is day.whole[1]:
            return own
        return replace(own, reference=own.cleared_as(own.reclearing.schedule, design.rules))

    def of_move(self, move: Move, rules: Collection[str]) -> Counterfactual:
        reference, units = self.reference, list(move)
        offers = self._submitted(move)
        if self.skips and self._is_as_before(move):
            effects = dict.fromkeys(rules, Effect(np.zeros(len(units)), 0.0))
            return Counterfactual(effects, 0.0, "same", self.reclearing.schedule, self._objection(move, units))
        is_kept = self.skips and self._keeps_schedule(move)
        market = self._market(rules, self.reclearing.keep if is_kept else self.reclearing.clear)
        admission = market.admit(offers, reference.conditions, self._sound(move))
        cleared = admission.cleared or market.clear(admission.auction)
        actions = [move.get(unit, action) for unit, action in enumerate(reference.actions)]
        if self.skips and self._stays_aside(units, cleared, rules):
            day = replace(reference, actions=actions, cleared=cleared.at_offered_cost().in_dollars())
            effects = dict.fromkeys(rules, Effect(np.zeros(len(units)), None))
        else:
            day = self._traded(market, replace(admission, cleared=cleared), actions)
            effects = {rule: self._effect(day, rule, units) for rule in rules}
        method = "kept" if is_kept else self.reclearing.effort
        rejection = next(filter(None, (admission.rejections[unit] for unit in units)), "")
        return Counterfactual(effects, day.system_cost - reference.system_cost, method, day.whole[1], rejection)

    def cleared_as(self, schedule: Schedule, rules: Collection[str]) -> Trading:
        """The unchanged offers, priced and settled on another schedule."""
        admission = Admission(self.reclearing.auction, self.reference.rejections)
        return self._traded(self._market(rules, lambda _: schedule), admission, self.reference.actions)

    def in_other_ways(self) -> Iterator[Trading]:
        """The unchanged offers, screened and cleared anew with the units in other orders."""
        for seed in range(OTHER_ORDERS):
            market = self._market(self.design.rules, partial(self.reclearing.in_other_order, seed=seed))
            admission = market.admit(self._submitted({}), self.reference.conditions, self._sound({}))
            yield self._traded(market, admission, self.reference.actions)

    def round_trip(self, found: Counterfactual, units: list[int], rules: Collection[str]) -> dict[str, float]:
        """By rule, how far these units' profit ends from the reference, once their move is taken back again.

        A quick search that does not find its way back may as well have strayed on the way out, and a move that only
        breaks a tie gains what the unchanged offers could have had.
        """
        back = self.reclearing.back_from(found.schedule, units) if rules else None
        if back is None:
            return {}
        day = self.cleared_as(back, rules)
        return {rule: abs(float(self._effect(day, rule, units).gains.sum())) for rule in rules}

    def _market(self, rules: Collection[str], find: Callable[[Auction], Schedule]) -> _Again:
        design = replace(self.design, rules={label: self.design.rules[label] for label in rules})
        return _Again(design, find, self.reference)

    def _traded(self, market: _Again, admission: Admission, actions: Sequence[Action]) -> Trading:
        cleared, day = market.hold_admitted(admission), self.reference
        balanced = market.run_real_time(cleared, day.actuals, day.conditions) if day.actuals else None
        return replace(day, actions=actions, rejections=admission.rejections, cleared=cleared, balanced=balanced)

    def _effect(self, day: Trading, rule: str, units: list[int]) -> Effect:
        """A store that sells today what it would have sold tomorrow has gained nothing by that alone."""
        gains = (day.total_profit(rule) - self.reference.total_profit(rule))[units]
        gains += [day.true_carried_value(unit) - self.reference.true_carried_value(unit) for unit in units]
        return Effect(gains, day.total_load_payment(rule) - self.reference.total_load_payment(rule))

    def _submitted(self, move: Move) -> list[Offer]:
        """An offer that was admitted and stays is the very same object, by which `reclearing` knows it."""
        day, offers = self.reference, list(self.reclearing.auction.offers)
        for unit, true in enumerate(day.conditions.offers):
            if unit in move or day.rejections[unit]:
                offers[unit] = move.get(unit, day.actions[unit]).applied_to(true)
        return offers

    def _sound(self, move: Move) -> set[int]:
        """The units whose offers need no check against their true limits, or have passed it."""
        day = self.reference
        actions = enumerate(move.get(unit, action) for unit, action in enumerate(day.actions))
        return {unit for unit, action in actions if not (action.restates and (unit in move or day.rejections[unit]))}

    def _objection(self, move: Move, units: Iterable[int]) -> str:
        iso, offers, sound = ScreeningAuctioneer(self.design), self._submitted(move), self._sound(move)
        reasons = (iso.objection(offers[u], u, self.reference.conditions, is_sound=u in sound) for u in units)
        return next(filter(None, reasons), "")

    def _is_as_before(self, move: Move) -> bool:
        """Returns whether the move leaves its units' offers as they were, once the offer rules have screened them."""

        def screened(made: Move) -> str:
            true, submitted = self.reference.conditions.offers, self._submitted(made)
            return fingerprint([true[unit] if self._objection(made, [unit]) else submitted[unit] for unit in move])

        return screened(move) == screened({})

    def _keeps_schedule(self, move: Move) -> bool:
        """Returns whether the schedule provably stays. Under mitigation one offer can change which others pass."""
        day, conditions, plans = self.reference, self.reference.conditions, self.reclearing.schedule.plans
        if self.design.own_clearing:
            return False
        if self.design.mitigation or self._objection(move, move) or any(day.rejections[unit] for unit in move):
            return False
        return all(
            keeps_plan(Unit(conditions.offers[unit], conditions.products), day.actions[unit], action, plans[unit])
            for unit, action in move.items()
        )

    def _stays_aside(self, units: list[int], cleared: Cleared, rules: Collection[str]) -> bool:
        """Whether the units are idle and out of the money with and without the move, and the schedule is the same.

        Real time or a payment for lost opportunity could pay them even so, and mitigation could change other offers.
        """
        design, before = self.design, self.reference.cleared
        if design.real_time or design.mitigation or design.uplift == "lost_opportunity":
            return False
        if design.own_clearing or before.auction.constraint_weights.weighs[units].any():
            return False
        old, new = before.schedule.plans, cleared.schedule.plans
        is_same = all(np.array_equal(getattr(old, part), getattr(new, part)) for part in ("on", "output", "reserve"))
        is_idle = not any(part[units].any() for part in (old.on, old.output, old.reserve, old.cost, new.cost))
        if not (is_same and is_idle) or any(before.auction.offers[unit].is_initially_on for unit in units):
            return False
        return all(
            is_out_of_the_money(Unit(day.offers[unit], day.products), self.reference.outcome(unit, rule).prices)
            for day in (before.auction, cleared.auction)
            for unit in units
            for rule in rules
        )


def gains_of(
    day: Trading, design: MarketDesign, rule: str, asked: Iterable[Mapping[str, Move]]
) -> Mapping[int, dict[str, float]]:
    """By unit and label, the gain from each of its own agent's moves."""
    gains: dict[int, dict[str, float]] = defaultdict(dict)
    moves = [(label, move) for own in asked for label, move in own.items()]
    if moves:
        market = Counterfactuals.of(day, design)
        for label, move in moves:
            for unit, gain in zip(move, market.of_move(move, [rule]).effects[rule].gains.tolist(), strict=True):
                gains[unit][label] = gain
    return gains
