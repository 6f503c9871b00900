"""The strategies that a learner chooses among."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from agents.action import Action, misfit
from agents.strategy import STRATEGIES, Memory, Strategy
from agents.unit import Outcome, Unit
from market.base.arrays import Floats
from market.errors import InputError

MenuEntry = str | Mapping[str, Any]
"""A strategy's name, or a table of `strategy`, an optional `label`, and that strategy's options."""


MOST_CHOICES = 1_000
TIE = 0.01
"""Dollars a day within which two actions are worth the same, and the earlier on the menu is preferred."""

USUAL_MARKUP = {"strategy": "markup", "label": "markup", "energy": 1.1, "no_load": 1.1, "start_up": 1.1}
DEFAULT_MENU: tuple[MenuEntry, ...] = ("truthful", USUAL_MARKUP, "self_commit", "self_schedule", "price_follower")


class Choice(NamedTuple):
    label: str
    strategy: Strategy

    def act(self, units: Sequence[Unit], memories: Memory, rng: Generator) -> list[Action]:
        """`memories` is what `remembered` returned."""
        actions = self.strategy.act(units, memories.get(self.label, {}), rng)
        if fault := misfit(actions, len(units)):
            raise InputError(f"menu entry '{self.label}': act {fault}")
        return [replace(action, name=self.label) for action in actions]


def remembered(menu: Sequence[Choice], outcomes: Sequence[Outcome], memories: Memory) -> Memory:
    """By label, the memory of each strategy. All see the day, so a forecast stays fresh while it is not chosen."""
    return {label: s.learn(outcomes, memories.get(label, {})) for label, s in menu if s.adapts}


def first_best(values: Sequence[float] | Floats) -> int:
    return int(np.argmax(np.array(values) >= max(values) - TIE))


def read_menu(entries: Sequence[MenuEntry]) -> tuple[Choice, ...]:
    if isinstance(entries, str) or not isinstance(entries, Collection) or not 0 < len(entries) <= MOST_CHOICES:
        raise InputError(f"a menu is a list of 1 to {MOST_CHOICES:,} strategies")
    choices: list[Choice] = []
    faults: list[str] = []
    for number, entry in enumerate(entries, 1):
        try:
            choices.append(_choice(USUAL_MARKUP if entry == "markup" else entry))
        except InputError as error:
            faults += [f"menu entry {number}: {fault}" for fault in error.faults]
    labels = [choice.label for choice in choices]
    repeated = dict.fromkeys(label for label in labels if labels.count(label) > 1)
    faults += [f"menu lists '{label}' twice: drop one, or give it another label" for label in repeated]
    if faults:
        raise InputError(faults)
    return tuple(choices)


def _choice(entry: MenuEntry) -> Choice:
    entry = entry if isinstance(entry, Mapping) else {"strategy": entry}
    name = entry.get("strategy")
    if not isinstance(name, str):
        raise InputError('strategy is missing: write, say, { strategy = "markup", energy = 1.1 }')
    if name == "learning":
        raise InputError("a learner cannot be on a menu: list its actions instead")
    options = {key: value for key, value in entry.items() if key not in ("strategy", "label")}
    spelled = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
    return Choice(str(entry.get("label", spelled)), STRATEGIES.create(name, **options))
