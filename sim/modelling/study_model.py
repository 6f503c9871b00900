"""One scenario of a study as a Mesa model that lives across its days."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import mesa

from agents.participant import Participant
from market.base.options import suggestion
from market.base.threads import one_blas_thread
from market.errors import InputError
from scenarios.study import Study, load_study
from scenarios.study_plan import Scenario, StudyPlan
from sim.batches.checking import checked_plan
from sim.batches.running import extended
from sim.loop.market_model import MarketModel, Setup
from sim.loop.worlds import set_up, worlds_of
from sim.store.day_rows import clearing_row, pricing_row

OF_CLEARING = ("day", "cost", "true_cost", "bound", "unserved_mwh", "curtailed_mwh", "self_committed_share")
OF_PRICING = ("mean_price", "make_whole", "lost_opportunity", "uplift_paid", "load_payment")
OF_AGENTS = ("name", "action", "profit", "regret")


class StudyModel(MarketModel):
    """A step is a day, with the results that `run` would store. Nothing is written.

    It is the world of `rule` in `scenario`; both default to the study's first. `days` and `seed` replace the study's.
    """

    def __init__(
        self,
        study: Study | str | Path | None = None,
        *,
        rule: str | None = None,
        scenario: str | None = None,
        days: int | None = None,
        seed: int | None = None,
    ) -> None:
        study = extended(study if isinstance(study, Study) else load_study(study), days, None)
        plan = checked_plan(study if seed is None else study.changed(seed=seed))
        label, chosen = rule_of(plan, rule), scenario_of(plan, scenario)
        world = next(world for world in worlds_of(plan.study) if label in world.rules)
        self._begin(plan, set_up(plan.study, plan.needed_system(), chosen, world), label)

    @classmethod
    def of_setup(cls, plan: StudyPlan, setup: Setup) -> "StudyModel":
        """Without reading and checking the study again."""
        model = cls.__new__(cls)
        model._begin(plan, setup, setup.world.rules[0])
        return model

    def _begin(self, plan: StudyPlan, setup: Setup, rule: str) -> None:
        if len(plan.spells) > 1:
            raise InputError(f"study '{plan.study.name}' has several starts, but a model lives through one: choose it")
        super().__init__(setup, plan.days[0])
        self.study, self.days, self.rule = plan.study, plan.days, rule
        self.unit_names = plan.system.auction.names
        self.figures: dict[str, Any] = {}
        """Of the latest day under `rule`, named as in the views."""
        self.datacollector = mesa.DataCollector(
            model_reporters={name: _reporter(name) for name in (*OF_CLEARING, *OF_PRICING)},
            agent_reporters={name: name for name in OF_AGENTS},
        )

    def agent(self, name: str) -> Participant:
        """By its own name, or that of one of its units."""
        agents = list(self.participants)
        units = {self.unit_names[unit]: agent for agent in agents for unit in agent.role.units}
        known = units | {agent.name: agent for agent in agents}
        if name not in known:
            raise InputError(f"there is no agent or unit '{name}': {suggestion(str(name), known)}")
        return known[name]

    def live_day(self) -> None:
        if self.day > self.days[-1]:
            raise InputError(f"the study ended on {self.days[-1]}: give the model more days")
        with one_blas_thread():
            super().live_day()
        priced = next(rule for rule in self.result.rules if rule.label == self.rule)
        self.figures = clearing_row(self.result) | pricing_row(self.result, priced)
        self.running = self.day <= self.days[-1]
        self.datacollector.collect(self)


def rule_of(plan: StudyPlan, label: str | None) -> str:
    labels = [rule.label for rule in plan.study.rules]
    if label is not None and label not in labels:
        raise InputError(f"study '{plan.study.name}' has no rule '{label}': {suggestion(str(label), labels)}")
    return label or labels[0]


def scenario_of(plan: StudyPlan, name: str | None) -> Scenario:
    scenarios = {scenario.name: scenario for scenario in plan.scenarios}
    if name is not None and name not in scenarios:
        raise InputError(f"study '{plan.study.name}' has no scenario '{name}': {suggestion(str(name), scenarios)}")
    return scenarios[name] if name else plan.scenarios[0]


def _reporter(name: str) -> Callable[[StudyModel], Any]:
    return lambda model: model.figures[name]
