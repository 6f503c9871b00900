"""The agent of one resource, or of all the resources of an owner."""

import json
from collections.abc import Callable, Sequence
from hashlib import sha256

import mesa
import numpy as np

from agents.action import Action
from agents.roster import Role
from agents.strategy import Memory
from agents.unit import Outcome, Unit
from market.auction import Auction
from market.errors import InputError


class Participant(mesa.Agent):
    """It knows its own true costs, the prices posted for its units, and its own results."""

    def __init__(self, model: mesa.Model, role: Role, memory: Memory) -> None:
        super().__init__(model)
        self.role = role
        self.memory = memory

    def act(self, conditions: Auction, seed: Sequence[int]) -> dict[int, Action]:
        """An action by the unit's place in the auction.

        Its draws depend on `seed` and its own units' names alone, so no other agent's presence changes them.
        """
        units = [
            Unit(conditions.offers[unit], conditions.products, conditions.period_hours) for unit in self.role.units
        ]
        identity = sha256(json.dumps(sorted(unit.offer.name for unit in units)).encode()).digest()
        rng = np.random.default_rng([*seed, int.from_bytes(identity)])
        actions = self.role.strategy.act(units, self.memory, rng)
        listed = isinstance(actions, Sequence) and all(isinstance(action, Action) for action in actions)
        if not listed or len(actions) != len(units):
            raise self._fault(f"act must return a list of {len(units)} Action, one for each unit")
        return dict(zip(self.role.units, actions, strict=True))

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

    def _fault(self, fault: str) -> InputError:
        return InputError(f"agent '{self.role.name}', strategy '{self.role.strategy_name}': {fault}")
