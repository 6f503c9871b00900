"""An agent whose choices come from outside, as from a learner of the user's own."""

from collections.abc import Sequence

from numpy.random import Generator
from pydantic import ConfigDict, SkipValidation

from agents.action import Action
from agents.menu import Choice, remembered
from agents.strategy import Memory, Strategy
from agents.unit import Outcome, Unit


class Steered(Strategy):
    """Takes the choice that it is given, and keeps the memories of its menu's strategies fresh."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    menu: SkipValidation[Sequence[Choice]]
    choice: SkipValidation[Choice]

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return self.choice.act(units, memory, rng)

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        return remembered(self.menu, outcomes, memory)
