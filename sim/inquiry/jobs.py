"""An inquiry's two jobs: to trade a stored day again and measure its noise, and to try a player's actions on it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from agents.market_power.residual_supply import ResidualSupply
from agents.menu import TIE, Choice, MenuEntry, read_menu, remembered
from agents.participant import Move, own_generator, units_of
from agents.roster import Role
from market.base.arrays import Floats
from market.errors import MarketError
from market.resources.offer import Offer
from scenarios.fingerprint import fingerprint
from sim.batches.executors import Shared, Task
from sim.loop.counterfactuals import Counterfactual, Counterfactuals
from sim.loop.day_result import cause_of
from sim.loop.market_model import MarketModel
from sim.loop.worlds import set_up
from sim.store.schema.metrics import DUST


@dataclass(frozen=True, eq=False)
class OpenDay:
    market: Counterfactuals
    profits: Mapping[str, Floats]
    """By rule, then by way of clearing the unchanged offers and by unit. The first way is the reference."""
    kinds: Sequence[str]
    """By unit. Those of one kind differ in name alone, so that they could swap plans."""
    seed: tuple[int, ...]

    def alike(self, players: Sequence[Role]) -> list[tuple[Role, ...]]:
        """The players in groups whose members could swap names, so that what one gains by an offer, each does."""
        plans, groups = self.market.reclearing.schedule.plans, defaultdict(list)
        for player in players:
            own = [(self.kinds[unit], plans[unit]) for unit in player.units]
            groups[fingerprint(own) if self.market.skips else player.name].append(player)
        return [tuple(group) for group in groups.values()]

    def noise(self, units: Sequence[int], rule: str) -> float:
        """The range of their profit over all ways of clearing, and over all swaps of plans within a kind."""
        least = most = np.zeros(len(self.profits[rule]))
        for kind, held in Counter(self.kinds[unit] for unit in units).items():
            rising = np.sort(self.profits[rule][:, np.array(self.kinds) == kind])
            least, most = least + rising[:, :held].sum(axis=1), most + rising[:, -held:].sum(axis=1)
        return float(most.max() - least.min())


class Opening(NamedTuple):
    day: Task
    players: tuple[Role, ...]
    """Those still to be asked about."""
    full: bool

    def perform(self, shared: Shared) -> OpenDay:
        scenario, world, day, checkpoint = self.day
        model = MarketModel(set_up(shared.study.in_spell_of(day), shared.system, scenario, world), day, checkpoint)
        return opened(model, full=self.full)


def opened(model: MarketModel, *, full: bool = False, skips: bool = True) -> OpenDay:
    """Trades the model's coming day, and returns it with each unit's profit under every way of clearing it."""
    day, design = model.trade(), model.setup.design
    market = Counterfactuals.of(day, design, full=full, skips=skips)
    ways = [market.reference, *market.in_other_ways()]
    if market.reclearing.effort != "exact":
        ways.append(day)
    profits = {rule: np.array([way.total_profit(rule) for way in ways]) for rule in design.rules}
    return OpenDay(market, profits, _kinds(market), model.day_seed)


def _kinds(market: Counterfactuals) -> list[str]:
    """Real time tells units apart by their actuals, and mitigation by their owners."""
    if market.design.real_time or market.design.mitigation:
        return [str(unit) for unit in range(len(market.reference.actions))]
    pairs = zip(market.reference.conditions.offers, market.reclearing.auction.offers, strict=True)
    constraints = market.reference.conditions.constraints
    return [
        fingerprint(
            [
                _nameless(true),
                _nameless(offered),
                *((c.output.get(true.name), c.on.get(true.name)) for c in constraints),
            ]
        )
        for true, offered in pairs
    ]


class Asking(NamedTuple):
    day: Task
    players: tuple[Role, ...]
    """A group of players who are alike, so that they can share clearings."""
    open_day: OpenDay
    menu: Sequence[MenuEntry]

    def perform(self, shared: Shared) -> list[dict[str, Any]]:
        return answers(self.open_day, self.players, read_menu(self.menu))


class _Question(NamedTuple):
    player: Role
    rule: str
    position: int
    action: str
    move: Move


def answers(day: OpenDay, players: Sequence[Role], menu: Sequence[Choice]) -> list[dict[str, Any]]:
    """A row for each of these like players, rule and action. Each distinct offer is cleared once for all rules."""
    true, by_offer = day.market.reference.conditions.offers, defaultdict(list)
    for question in (question for player in players for question in _questions(day, player, menu)):
        offers = [_nameless(action.applied_to(true[unit])) for unit, action in question.move.items()]
        by_offer[fingerprint(offers)].append(question)
    rows = []
    for questions in by_offer.values():
        try:
            rows += _answered(day, questions)
        except Exception as error:  # a user's own rule may raise anything
            raise MarketError(f"action '{questions[0].action}': {cause_of(error)}") from error
    return rows


def _answered(day: OpenDay, questions: Sequence[_Question]) -> list[dict[str, Any]]:
    """They are all about one offer. A gain above the day's noise has to pass a round trip too."""
    move = questions[0].move
    found = day.market.of_move(move, dict.fromkeys(question.rule for question in questions))
    rows = [_row(day, question, found) for question in questions]
    in_doubt = dict.fromkeys(row["rule"] for row in rows if row["gain"] > max(row["noise"], TIE))
    strayed = day.market.round_trip(found, list(move), in_doubt)
    return [row | {"noise": max(row["noise"], strayed.get(row["rule"], 0.0))} for row in rows]


def _questions(day: OpenDay, player: Role, menu: Sequence[Choice]) -> Iterator[_Question]:
    """A strategy that learns has first seen this very day under the rule: a price follower knows its prices."""
    reference = day.market.reference
    units = units_of(player, reference.conditions)
    for rule in day.market.design.rules:
        memories = remembered(menu, [reference.outcome(unit, rule) for unit in player.units], {})
        for position, choice in enumerate(menu):
            actions = choice.act(units, memories, own_generator(units, day.seed))
            yield _Question(player, rule, position, choice.label, dict(zip(player.units, actions, strict=True)))


def _row(day: OpenDay, question: _Question, found: Counterfactual) -> dict[str, Any]:
    units, effect = list(question.player.units), found.effects[question.rule]
    settled = day.market.reference.cleared.auction
    least_rsi = float(ResidualSupply.of(settled).index(units).min())
    money = {
        "gain": effect.gains.sum(),
        "noise": day.noise(units, question.rule),
        "profit": day.profits[question.rule][0, units].sum(),
        "true_cost": found.true_cost,
        "clearing_gap": (found.schedule.cost - found.schedule.bound) * settled.period_hours,
    }
    return {name: float(value) if abs(value) > DUST else 0.0 for name, value in money.items()} | {
        "rule": question.rule,
        "player": question.player.name,
        "position": question.position,
        "action": question.action,
        "load_payment": effect.load_payment,
        "method": found.method,
        "rejection": found.rejection or None,
        "least_rsi": least_rsi if isfinite(least_rsi) else None,
    }


def _nameless(offer: Offer) -> Offer:
    return replace(offer, name="", owner="", technology="")
