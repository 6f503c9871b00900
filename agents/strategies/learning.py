"""Reinforcement learning over a menu of strategies. `agents.experience` says what a day's reward is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field, PrivateAttr

from agents.action import Action
from agents.experience import Experience
from agents.menu import Choice, MenuEntry, read_menu
from agents.strategy import Memory, Strategy
from agents.unit import Outcome, Unit
from market.base.arrays import Floats

TIE = 0.01
"""Dollars a day within which two actions are worth the same, and the earlier on the menu is preferred."""

DEFAULT_MENU: tuple[MenuEntry, ...] = (
    "truthful",
    {"strategy": "markup", "label": "markup", "energy": 1.1, "no_load": 1.1, "start_up": 1.1},
    "self_commit",
    "self_schedule",
    "price_follower",
)


class Learning(Strategy):
    """Chooses each day from a menu of strategies, by epsilon-greedy or Roth-Erev, from its own profit.

    It first tries each action once: the first on the first day, the others in random order, so that
    learners do not all make the same experiment on the same day.
    """

    menu: tuple[MenuEntry, ...] = Field(default=DEFAULT_MENU, min_length=2)
    algorithm: Literal["epsilon_greedy", "roth_erev"] = "epsilon_greedy"
    exploration: float = Field(default=0.1, ge=0, le=1)
    """Epsilon-greedy: the chance of a random action. Roth-Erev: the share of a reward that others get."""
    recency: float = Field(default=0.1, ge=0, lt=1)
    """The least weight of the latest day in an average, and the share of propensities forgotten daily."""

    _choices: tuple[Choice, ...] = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._choices = read_menu(self.menu)

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        label, strategy = self._choices[rng.choice(len(self._choices), p=self._chances(memory))]
        actions = strategy.act(units, memory.get("menu", {}).get(label, {}), rng)
        return [replace(action, name=label) for action in actions]

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        """Every strategy on the menu sees the day, so a forecast stays fresh while it is not chosen."""
        taken = [choice.label for choice in self._choices].index(outcomes[0].action.name)
        profit = sum(outcome.profit for outcome in outcomes)
        opportunity = sum(outcome.unit.best_response(outcome.prices).profit for outcome in outcomes)
        experience = self._experience(memory).after(taken, profit, opportunity, self.recency)
        kept = memory.get("menu", {})
        menu = {label: s.learn(outcomes, kept.get(label, {})) for label, s in self._choices if s.adapts}
        learnt = {"experience": experience.model_dump(mode="json"), "menu": menu}
        if self.algorithm == "roth_erev" and all(experience.days):
            learnt["propensities"] = self._reinforced(self._propensities(memory), taken, experience).tolist()
        return learnt

    def _chances(self, memory: Memory) -> Floats:
        experience, each = self._experience(memory), np.eye(len(self._choices))
        untried = np.array(experience.days) == 0
        if untried.any():
            return each[0] if untried[0] else untried / untried.sum()
        if self.algorithm == "roth_erev":
            propensities = self._propensities(memory)
            return propensities / propensities.sum()
        return (1 - self.exploration) * each[_best(experience.values())] + self.exploration / len(each)

    def _reinforced(self, propensities: Floats, taken: int, experience: Experience) -> Floats:
        """Roth and Erev's update, with a reward from 0 to 1 so that it suits a unit of any size.

        The reward is 1 for the best action and 0 for one no better than the agent's present mix.
        """
        values = np.array(experience.values())
        best, aspiration = _best(values), np.average(values, weights=propensities)
        lead = values[best] - aspiration
        reward = np.clip((values[taken] - aspiration) / lead, 0, 1) if lead > TIE else float(taken == best)
        shares = np.full(len(values), self.exploration / (len(values) - 1))
        shares[taken] = 1 - self.exploration
        return (1 - self.recency) * propensities + reward * shares

    def _experience(self, memory: Memory) -> Experience:
        return Experience(**memory["experience"]) if memory else Experience.none(len(self._choices))

    def _propensities(self, memory: Memory) -> Floats:
        return np.array(memory.get("propensities", [1.0] * len(self._choices)))


def _best(values: Sequence[float] | Floats) -> int:
    return int(np.argmax(np.array(values) >= max(values) - TIE))
