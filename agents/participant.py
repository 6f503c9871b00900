"""The agent of one resource, or of all the resources of an owner."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

import mesa
import numpy as np

from agents.action import Action, misfit
from agents.roster import Role
from agents.strategy import STRATEGIES, Memory, Strategy
from agents.unit import Outcome, Unit
from market.auction import Auction
from market.errors import InputError

Move = dict[int, Action]
"""What one agent does: an action by the unit's place in the auction."""


class Participant(mesa.Agent):
    """It knows its own true costs, the prices posted for its units, and its own results."""

    def __init__(self, model: mesa.Model, role: Role, memory: Memory) -> None:
        super().__init__(model)
        self.role = role
        self.memory = memory
        self.action: str | None = None
        """This and the next two are of the latest day."""
        self.profit: float | None = None
        self.gains: Mapping[str, float] = {}
        """By each of its strategy's alternatives."""

    @property
    def name(self) -> str:
        return self.role.name

    @property
    def regret(self) -> float | None:
        """What its best alternative would have gained on the latest day, if it asked about any."""
        return max(0.0, *self.gains.values()) if self.gains else None

    def use(self, strategy: str | Strategy, **options: Any) -> None:
        """Go on with another strategy, named as in a study file or made already, and with an empty memory."""
        if isinstance(strategy, str):
            name, strategy = strategy, STRATEGIES.create(strategy, **options)
        elif isinstance(strategy, Strategy) and not options:
            name = type(strategy).__name__
        else:
            raise InputError("give a strategy's name with its options, or an instance of Strategy alone")
        self.role, self.memory = replace(self.role, strategy_name=name, strategy=strategy), {}

    def act(self, conditions: Auction, seed: Sequence[int]) -> Move:
        units = units_of(self.role, conditions)
        return self._move(self.role.strategy.act(units, self.memory, own_generator(units, seed)), "act")

    def alternatives(self, conditions: Auction, seed: Sequence[int]) -> dict[str, Move]:
        """Ask before it learns, so that each is what it could have done that morning."""
        if type(self.role.strategy).alternatives is Strategy.alternatives:
            return {}
        units = units_of(self.role, conditions)
        others = self.role.strategy.alternatives(units, self.memory, own_generator(units, seed))
        if not (isinstance(others, Mapping) and all(isinstance(label, str) for label in others)):
            raise self._fault("alternatives must return a dict of lists of Action, by label")
        return {label: self._move(actions, f"alternatives, for '{label}',") for label, actions in others.items()}

    def learn(self, outcome_of: Callable[[int], Outcome]) -> None:
        """`outcome_of` takes a unit's place in the auction; the strategy gets its own units' alone."""
        if not self.role.strategy.adapts:
            return
        memory = self.role.strategy.learn([outcome_of(unit) for unit in self.role.units], self.memory)
        if not isinstance(memory, dict):
            raise self._fault("learn must return the memory, as a dict")
        try:
            self.memory = json.loads(json.dumps(memory, allow_nan=False))
        except (TypeError, ValueError) as error:
            raise self._fault(f"memory must be plain JSON data, with lists for arrays: {error}") from error

    def _move(self, actions: Sequence[Action], source: str) -> Move:
        if fault := misfit(actions, len(self.role.units)):
            raise self._fault(f"{source} {fault}")
        return dict(zip(self.role.units, actions, strict=True))

    def _fault(self, fault: str) -> InputError:
        return InputError(f"agent '{self.role.name}', strategy '{self.role.strategy_name}': {fault}")


def units_of(role: Role, conditions: Auction) -> list[Unit]:
    return [Unit(conditions.offers[unit], conditions.products, conditions.period_hours) for unit in role.units]


def own_generator(units: Sequence[Unit], seed: Sequence[int]) -> np.random.Generator:
    """Its draws depend on `seed` and these units' names alone, so no other agent's presence changes them."""
    identity = sha256(json.dumps(sorted(unit.offer.name for unit in units)).encode()).digest()
    return np.random.default_rng([*seed, int.from_bytes(identity)])
