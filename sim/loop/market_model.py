"""The Mesa model of one world of one scenario. A step is a day."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Protocol

import mesa

from agents.action import Action
from agents.admission import Admission
from agents.auctioneer import MarketDesign
from agents.cleared import Carryover
from agents.iso import Iso
from agents.participant import Participant
from agents.roster import Role, idle_markups
from market.auction import Auction
from market.real_time.actuals import Actuals
from market.resources.offer import State
from sim.loop.counterfactuals import gains_of
from sim.loop.day_result import DayFailed, DayResult, World, cause_of
from sim.loop.recording import record_day
from sim.loop.trading import Trading


class Days(Protocol):
    """Each day's auction at true costs, as `scenarios.variability.conditions.Conditions` gives it."""

    def auction(self, day: date, states: Mapping[str, State]) -> Auction: ...

    def warm_up_auction(self) -> Auction | None: ...

    def actuals(self, day: date, forecast: Auction) -> Actuals:
        """Asked for only where there is a real-time market."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What stays the same from day to day."""

    scenario: str
    world: World
    days: Days
    design: MarketDesign
    roles: Sequence[Role]
    seed: tuple[int, ...]


class MarketModel(mesa.Model):
    """Starts on `day`, from the checkpoint of the day before if there is one."""

    result: DayResult
    """This and the next are of the latest step."""
    trading: Trading

    def __init__(self, setup: Setup, day: date, checkpoint: str | None = None) -> None:
        super().__init__(rng=list(setup.seed))
        self.setup = setup
        self.day = day
        self.rule = next(iter(setup.world.rules), None)
        """The rule by whose prices agents reckon. The baseline has none."""
        self._conditions: Auction | None = None
        carried = json.loads(checkpoint) if checkpoint else {"states": None, "memory": {}}
        self.states: Mapping[str, State] | None = carried["states"]
        self.iso = Iso(self, setup.design)
        self.iso.carryover = {label: Carryover(**own) for label, own in carried.get("rules", {}).items()}
        for role in setup.roles:
            Participant(self, role, carried["memory"].get(role.name, {}))
        self.participants = self.agents_by_type[Participant]
        # Mesa 3.3 counts agents in a table that holds every model for ever, and a study makes one a day.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    @property
    def conditions(self) -> Auction:
        """The coming day's auction at true costs, look-ahead included."""
        if self._conditions is None:
            states = self._warm_up() if self.states is None else self.states
            self._conditions = self.setup.days.auction(self.day, states)
        return self._conditions

    @property
    def day_seed(self) -> tuple[int, ...]:
        return *self.setup.seed, self.day.toordinal()

    def step(self) -> None:
        try:
            self.live_day()
        except BaseException:
            self._schedule_next_step()
            raise

    def trade(self) -> Trading:
        """The coming day's markets. Nobody learns from them, and the day does not pass."""
        conditions = self.conditions
        with self._failing_with(conditions):
            actions = self._agents_act(conditions)
            admission = self._iso_admits(actions, conditions)
        with self._failing_with(admission.auction):
            cleared = self.iso.hold_admitted(admission)
        with self._failing_with(admission.auction, "real time: "):
            actuals = self.setup.days.actuals(self.day, conditions) if self.setup.design.real_time else None
            balanced = self.iso.run_real_time(cleared, actuals, conditions) if actuals else None
        return Trading(conditions, actions, admission.rejections, cleared, balanced, actuals, self.iso.carryover)

    def live_day(self) -> None:
        """Trades, lets the agents learn, records the day and moves on. Override this, since Mesa wraps `step`."""
        trading = self.trade()
        with self._failing_with(trading.whole[0]):
            trading = replace(trading, cleared=self.iso.with_alternatives(trading.cleared))
        if self.rule:
            with self._failing_with(trading.whole[0]):
                self._agents_learn(trading, self.rule)
        self.states = trading.balanced.as_run.states if trading.balanced else trading.cleared.states
        self.iso.carryover = {r: Carryover.after(trading.cleared, trading.balanced, r) for r in self.setup.world.rules}
        self.trading, self.result = trading, self._record(trading)
        self.day, self._conditions = self.day + timedelta(days=1), None

    def _schedule_next_step(self) -> None:
        """Mesa 3.5 schedules a step when the one before returns. After an exception, `step` would do nothing."""
        if steps := getattr(self, "_default_schedule", None):
            steps.stop()
            steps.schedule = replace(steps.schedule, start=self.time + 1)
            steps.start()

    def _warm_up(self) -> Mapping[str, State]:
        """The states after a discarded day of truthful offers, for a system that comes without any."""
        auction = self.setup.days.warm_up_auction()
        if auction is None:
            return {}
        with self._failing_with(auction, "warm-up day: "):
            return self.iso.clear(auction, is_warm_up=True).states

    def _agents_act(self, conditions: Auction) -> list[Action]:
        by_agent = self.participants.map("act", conditions, self.day_seed)
        by_unit = {unit: action for actions in by_agent for unit, action in actions.items()}
        return [by_unit[unit] for unit in range(len(conditions.offers))]

    def _iso_admits(self, actions: Sequence[Action], conditions: Auction) -> Admission:
        offers = [action.applied_to(true) for action, true in zip(actions, conditions.offers, strict=True)]
        return self.iso.admit(offers, conditions, {unit for unit, own in enumerate(actions) if not own.restates})

    def _agents_learn(self, trading: Trading, rule: str) -> None:
        asked = {agent: agent.alternatives(trading.conditions, self.day_seed) for agent in self.participants}
        gains = gains_of(trading, self.setup.design, rule, asked.values())
        profit = trading.total_profit(rule)
        self.participants.do("learn", lambda unit: replace(trading.outcome(unit, rule), gains=gains[unit]))
        for agent, moves in asked.items():
            units = agent.role.units
            agent.action = ", ".join(dict.fromkeys(trading.actions[unit].name for unit in units))
            agent.profit = float(profit[list(units)].sum())
            agent.gains = {label: sum(gains[unit][label] for unit in units) for label in moves}

    def _record(self, trading: Trading) -> DayResult:
        setup, agents = self.setup, list(self.participants)
        memory = {agent.name: agent.memory for agent in agents if agent.memory}
        carried: dict[str, Any] = {"states": self.states, "memory": memory}
        if by_rule := {label: own._asdict() for label, own in self.iso.carryover.items() if any(own)}:
            carried["rules"] = by_rule
        checkpoint = json.dumps(carried, separators=(",", ":"))
        roles = [agent.role for agent in agents]
        day = record_day(
            trading, roles, scenario=setup.scenario, world=setup.world, day=self.day, checkpoint=checkpoint
        )
        day = replace(day, warnings=day.warnings + idle_markups(roles, trading.conditions.offers, day.period_hours))
        return replace(day, gains={agent.name: agent.gains for agent in agents if agent.gains})

    @contextmanager
    def _failing_with(self, auction: Auction, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a user's own rule or strategy may raise anything
            setup = self.setup
            raise DayFailed(setup.scenario, setup.world.name, self.day, prefix + cause_of(error), auction) from error
