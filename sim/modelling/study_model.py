"""One scenario of a study as a Mesa model that lives across its days."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mesa

from agents.participant import Participant
from market.base.options import suggestion
from market.base.threads import one_blas_thread
from market.errors import InputError
from scenarios.study import BUILT_IN, Study, load_study
from scenarios.study_plan import Scenario, StudyPlan
from scenarios.wording import NOT_COSTS
from sim.batches.checking import checked_plan
from sim.batches.running import extended
from sim.loop.market_model import MarketModel, Setup
from sim.loop.worlds import set_up, worlds_of
from sim.modelling.replicates import batch_iteration, seed_of
from sim.store.day_rows import clearing_row, pricing_row

log = logging.getLogger("hullmarket")

OF_CLEARING = ("day", "cost", "true_cost", "bound", "unserved_mwh", "curtailed_mwh", "self_committed_share")
OF_PRICING = ("mean_price", "make_whole", "lost_opportunity", "uplift_paid", "load_payment")
OF_AGENTS = ("name", "action", "profit", "regret")


class StudyModel(MarketModel):
    """One scenario of a study as a Mesa model, whose step is a day.

    Each day has the results that `run` would store, but nothing is written.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name. It must have one start. The default is
            `demo`, from the first of its starts.
        rule: The label of the rule whose world it is. The default is the study's first.
        scenario: A scenario's name. The default is the first.
        days: The number of days, in place of the study's.
        rng: A seed, under Mesa's name for it. Without one, iteration n of `mesa.batch_run` is the scenario's sample
            plus n.
        **seeded: Only `seed`, in place of the study's.
    """

    _agents_made = 0
    _is_in_batch = False

    def __init__(
        self,
        study: Study | str | Path | None = None,
        *,
        rule: str | None = None,
        scenario: str | None = None,
        days: int | None = None,
        rng: Any = None,
        **seeded: int | None,  # were `seed` in the signature, Mesa 3.5 would overwrite a batch's own seeds with None
    ) -> None:
        seed, iteration = seed_of(seeded.pop("seed", None), rng), batch_iteration()
        if seeded:
            raise TypeError(f"StudyModel got an unexpected keyword argument '{next(iter(seeded))}'")
        plan = plan_of(study, days, seed)
        label, chosen = rule_of(plan, rule), scenario_of(plan, scenario)
        world = next(world for world in worlds_of(plan.study) if label in world.rules)
        if iteration and rng is None:
            chosen = replace(chosen, sample=chosen.sample + iteration)
        self._begin(plan, set_up(plan.study, plan.needed_system(), chosen, world), label)
        self._is_in_batch = iteration is not None
        if self._is_in_batch and (iteration or seed is not None) and not self._is_random(chosen):
            log.warning(f"study '{plan.study.name}' draws nothing, so its replicates are the same: set an error")

    def _is_random(self, scenario: Scenario) -> bool:
        """A strategy of the user's own may draw."""
        strategies = [role.strategy for role in self.setup.roles]
        may_draw = any(own.adapts or not type(own).__module__.startswith("agents.") for own in strategies)
        is_drawn = scenario.real_time is not None and scenario.real_time.actuals == "drawn"
        return self.study.scenarios.is_random or is_drawn or may_draw

    def register_agent(self, agent: mesa.Agent) -> None:
        """Adds an agent, and numbers it.

        Mesa 3.3's own count would keep every model alive, and is lost in a pickle.
        """
        super().register_agent(agent)
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._agents_made += 1
        agent.unique_id = self._agents_made

    @classmethod
    def of_setup(cls, plan: StudyPlan, setup: Setup) -> "StudyModel":
        """Returns a model of a study that has been read and checked already."""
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
        """The latest day's figures under `rule`, named as in the views."""
        self.datacollector = mesa.DataCollector(
            model_reporters={name: partial(_figure, name) for name in (*OF_CLEARING, *OF_PRICING)},
            agent_reporters={name: partial(_attribute, name) for name in OF_AGENTS},
        )

    def agent(self, name: str) -> Participant:
        """Returns the agent that has this name, or that decides for the unit of this name."""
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
        self._collect()

    def _collect(self) -> None:
        """The `batch_run` of Mesa 3.3 pairs row n of the model, counted from 0, with the agents' step n."""
        shift = int(self._is_in_batch and not hasattr(self.datacollector, "_collection_steps"))
        self.steps -= shift
        try:
            self.datacollector.collect(self)
        finally:
            self.steps += shift


def plan_of(source: Study | str | Path | None, days: int | None, seed: int | None = None) -> StudyPlan:
    """Returns the checked plan of a model's study. Of the demo's own spells, it has only the first."""
    study = extended(source if isinstance(source, Study) else load_study(source), days, None)
    if study.name == BUILT_IN and study.starts == load_study().starts:
        study = study.changed(start=study.starts[0])
    plan = checked_plan(study if seed is None else study.changed(seed=seed))
    if plan.system.offered:
        log.warning(NOT_COSTS)
    return plan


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


def _figure(name: str, model: StudyModel) -> Any:
    return model.figures[name]


def _attribute(name: str, agent: mesa.Agent) -> Any:
    """An agent that the user has added need not have it."""
    return getattr(agent, name, None)
