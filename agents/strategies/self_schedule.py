"""Self-scheduling as Byers and Eldridge model it (arXiv 2212.10234)."""

from collections.abc import Sequence

from numpy.random import Generator

from agents.action import Action
from agents.strategy import Memory, Strategy
from agents.unit import Unit


class SelfScheduling(Strategy):
    """Offers no costs at all, and takes whatever price is posted."""

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [Action("self_schedule", energy=0.0, no_load=0.0, start_up=0.0)] * len(units)
