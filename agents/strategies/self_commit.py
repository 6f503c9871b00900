"""Self-commitment as Byers and Eldridge model it (arXiv 2212.10234)."""

from collections.abc import Sequence

from numpy.random import Generator

from agents.action import Action
from agents.strategy import Memory, Strategy
from agents.unit import Unit


class SelfCommit(Strategy):
    """Offers energy at cost, and no start-up, shut-down or no-load cost."""

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [Action("self_commit", no_load=0.0, start_up=0.0)] * len(units)
