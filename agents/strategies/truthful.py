"""The strategy of every unit that a study says nothing about."""

from collections.abc import Sequence

from numpy.random import Generator

from agents.action import Action
from agents.strategy import Memory, Strategy
from agents.unit import Unit


class Truthful(Strategy):
    """Offers true costs."""

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [Action("truthful")] * len(units)
