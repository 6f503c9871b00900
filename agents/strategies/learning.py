"""Reinforcement learning over a menu of strategies. `agents.experience` says what a day's reward is.

The counterfactual algorithm needs no reward: the market tells it what every action would have earned.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field, PrivateAttr

from agents.action import Action
from agents.experience import Experience
from agents.menu import DEFAULT_MENU, TIE, Choice, MenuEntry, first_best, read_menu, remembered
from agents.price_effects.own_price import without_own_rise
from agents.strategy import Memory, Strategy
from agents.unit import Outcome, Unit
from market.base.arrays import Floats
from market.errors import InputError


class Learning(Strategy):
    """Chooses each day from a menu of strategies: by trial and error, or from what each would have earned.

    By trial and error it first tries each action once: the first on the first day, the others in random order,
    so that learners do not all make the same experiment on the same day.
    """

    menu: tuple[MenuEntry, ...] = Field(default=DEFAULT_MENU, min_length=2)
    algorithm: Literal["epsilon_greedy", "roth_erev", "counterfactual"] = "epsilon_greedy"
    exploration: float = Field(default=0.1, ge=0, le=1)
    """Epsilon-greedy: the chance of a random action. Roth-Erev: the share of a reward that others get."""
    recency: float = Field(default=0.1, ge=0, lt=1)
    """The least weight of the latest day in an average, and the share of propensities or regrets forgotten daily."""

    _choices: tuple[Choice, ...] = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._choices = read_menu(self.menu)
        if self.algorithm == "counterfactual" and "exploration" in self.model_fields_set:
            raise InputError("exploration has no effect, since this algorithm sees every action's profit: drop it")

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        choice = self._choices[rng.choice(len(self._choices), p=self._chances(memory))]
        return choice.act(units, memory.get("menu", {}), rng)

    def alternatives(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Mapping[str, Sequence[Action]]:
        if self.algorithm != "counterfactual":
            return {}
        return {choice.label: choice.act(units, memory.get("menu", {}), rng) for choice in self._choices}

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        menu = remembered(self._choices, outcomes, memory.get("menu", {}))
        if self.algorithm == "counterfactual":
            gains = [sum(outcome.gains[choice.label] for outcome in outcomes) for choice in self._choices]
            return {"regrets": ((1 - self.recency) * self._regrets(memory) + gains).tolist(), "menu": menu}
        taken = [choice.label for choice in self._choices].index(outcomes[0].action.name)
        experience = self._with_day(self._experience(memory), taken, outcomes)
        learnt = {"experience": experience.model_dump(mode="json"), "menu": menu}
        if self.algorithm == "roth_erev" and all(experience.days):
            learnt["propensities"] = self._reinforced(self._propensities(memory), taken, experience).tolist()
        return learnt

    def _with_day(self, experience: Experience, taken: int, outcomes: Sequence[Outcome]) -> Experience:
        prices, seen = without_own_rise(outcomes, experience.seen)
        best = (outcome.unit.best_response(own) for outcome, own in zip(outcomes, prices, strict=True))
        periods, profit = experience.periods, sum(outcome.profit + outcome.carried_value for outcome in outcomes)
        if (net_load := outcomes[0].net_load) is not None:
            earned = np.sum([own.unit.earnings(own.plan, own.prices) for own in outcomes], axis=0)
            available = np.sum([own.unit.offer.most_output for own in outcomes], axis=0)
            periods = periods.after(taken, net_load, earned + (profit - earned.sum()) / len(earned), available)
        experience = experience.after(taken, profit, sum(own.profit for own in best), self.recency)
        return experience.model_copy(update={"periods": periods, "seen": tuple(seen)})

    def _chances(self, memory: Memory) -> Floats:
        if self.algorithm == "counterfactual":
            return _matching(self._regrets(memory))
        experience, each = self._experience(memory), np.eye(len(self._choices))
        untried = np.array(experience.days) == 0
        if untried.any():
            return each[0] if untried[0] else untried / untried.sum()
        if self.algorithm == "roth_erev":
            propensities = self._propensities(memory)
            return propensities / propensities.sum()
        return (1 - self.exploration) * each[first_best(experience.values())] + self.exploration / len(each)

    def _reinforced(self, propensities: Floats, taken: int, experience: Experience) -> Floats:
        """Roth and Erev's update, with a reward from 0 to 1 so that it suits a unit of any size.

        The reward is 1 for the best action and 0 for one no better than the agent's present mix.
        """
        values = np.array(experience.values())
        best, aspiration = first_best(values), np.average(values, weights=propensities)
        lead = values[best] - aspiration
        reward = np.clip((values[taken] - aspiration) / lead, 0, 1) if lead > TIE else float(taken == best)
        shares = np.full(len(values), self.exploration / (len(values) - 1))
        shares[taken] = 1 - self.exploration
        return (1 - self.recency) * propensities + reward * shares

    def _experience(self, memory: Memory) -> Experience:
        return Experience(**memory["experience"]) if memory else Experience.none(len(self._choices))

    def _regrets(self, memory: Memory) -> Floats:
        return np.array(memory.get("regrets", [0.0] * len(self._choices)))

    def _propensities(self, memory: Memory) -> Floats:
        return np.array(memory.get("propensities", [1.0] * len(self._choices)))


def _matching(regrets: Floats) -> Floats:
    """Regret matching (Hart and Mas-Colell): chances in proportion to the regret of not having kept to an action.

    Of actions with the same regret the earliest stands for all. With no regret at all, the best is kept.
    """
    repeats = np.tril(np.abs(regrets[:, None] - regrets) <= TIE, -1).any(axis=1)
    weights = np.where((regrets > TIE) & ~repeats, regrets, 0.0)
    return weights / weights.sum() if weights.any() else np.eye(len(regrets))[first_best(regrets)]
