"""The Mesa model of one world of one scenario. A step is a day."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Protocol

import mesa

from agents.action import Action
from agents.auctioneer import MarketDesign
from agents.cleared import Balanced, Cleared
from agents.iso import Admission, Iso
from agents.participant import Participant
from agents.roster import Role
from market.auction import Auction
from market.real_time.actuals import Actuals
from market.resources.offer import State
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
    """Of the latest step."""

    def __init__(self, setup: Setup, day: date, checkpoint: str | None = None) -> None:
        super().__init__(rng=list(setup.seed))
        self.setup = setup
        self.day = day
        carried = json.loads(checkpoint) if checkpoint else {"states": None, "memory": {}}
        self.states: Mapping[str, State] | None = carried["states"]
        self.iso = Iso(self, setup.design)
        for role in setup.roles:
            Participant(self, role, carried["memory"].get(role.name, {}))
        self.participants = self.agents_by_type[Participant]
        # Mesa 3.3 counts agents in a table that holds every model for ever, and a study makes one a day.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def step(self) -> None:
        try:
            self._trade_day()
        except BaseException:
            self._schedule_next_step()
            raise

    def _trade_day(self) -> None:
        states = self._warm_up() if self.states is None else self.states
        conditions = self.setup.days.auction(self.day, states)
        with self._failing_with(conditions):
            actions = self._agents_act(conditions)
            admission = self._iso_admits(actions, conditions)
        with self._failing_with(admission.auction):
            cleared = self.iso.hold(admission.auction)
        with self._failing_with(admission.auction, "real time: "):
            balanced = self._real_time(cleared, conditions)
        with self._failing_with(admission.auction):
            trading = Trading(conditions, actions, admission.rejections, cleared, balanced)
            self.participants.do("learn", trading.outcome)
        self.states = balanced.as_run.states if balanced else cleared.states
        self.result = self._record(trading)
        self.day += timedelta(days=1)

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
        by_agent = self.participants.map("act", conditions, (*self.setup.seed, self.day.toordinal()))
        by_unit = {unit: action for actions in by_agent for unit, action in actions.items()}
        return [by_unit[unit] for unit in range(len(conditions.offers))]

    def _iso_admits(self, actions: Sequence[Action], conditions: Auction) -> Admission:
        offers = [action.applied_to(true) for action, true in zip(actions, conditions.offers, strict=True)]
        return self.iso.admit(offers, conditions)

    def _real_time(self, cleared: Cleared, conditions: Auction) -> Balanced | None:
        if self.setup.design.real_time is None:
            return None
        return self.iso.run_real_time(cleared, self.setup.days.actuals(self.day, conditions))

    def _record(self, trading: Trading) -> DayResult:
        setup = self.setup
        memory = {agent.role.name: agent.memory for agent in self.participants if agent.memory}
        checkpoint = json.dumps({"states": self.states, "memory": memory}, separators=(",", ":"))
        return record_day(
            trading, setup.roles, scenario=setup.scenario, world=setup.world, day=self.day, checkpoint=checkpoint
        )

    @contextmanager
    def _failing_with(self, auction: Auction, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a user's own rule or strategy may raise anything
            setup = self.setup
            raise DayFailed(setup.scenario, setup.world.name, self.day, prefix + cause_of(error), auction) from error
