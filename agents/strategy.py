"""The interface of a bidding strategy, and where strategies are found."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from market.base.options import Options
from market.base.registry import Registry

if TYPE_CHECKING:
    from numpy.random import Generator

    from agents.action import Action
    from agents.unit import Outcome, Unit
    from market.resources.offer import Offer

Memory = Mapping[str, Any]
"""What an agent carries from day to day, as plain JSON data. It is empty on the first day."""


class Strategy(Options):
    """A strategy's fields are its options in a study file, and its docstring's first line describes it.

    It holds no state: whatever it wants to remember, `learn` returns.
    """

    @abstractmethod
    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        """One action for each of the agent's units. `rng` is this agent's own stream for this day."""

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        """Tomorrow's memory, given one outcome for each unit."""
        return memory

    def alternatives(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Mapping[str, Sequence[Action]]:
        """By a label, what else it might have done today. `learn` is then told what each would have gained."""
        return {}

    def suits(self, offer: Offer) -> bool:
        """Whether it is meant for such a unit. A study's entry passes over the others."""
        return True

    @property
    def restates_offers(self) -> bool:
        """Whether it can change the offer of a unit that has no cost to multiply."""
        return False

    @property
    def adapts(self) -> bool:
        """Prices reach a strategy only through `learn`, so one without it acts alike under every rule."""
        return type(self).learn is not Strategy.learn


STRATEGIES: Registry[Strategy] = Registry(
    "strategy",
    Strategy,
    "hullmarket.strategies",
    {
        "truthful": "agents.strategies.truthful:Truthful",
        "markup": "agents.strategies.markup:Markup",
        "self_commit": "agents.strategies.self_commit:SelfCommit",
        "self_schedule": "agents.strategies.self_schedule:SelfScheduling",
        "price_follower": "agents.strategies.price_follower:PriceFollower",
        "withhold": "agents.strategies.tightening:Withhold",
        "inflexible": "agents.strategies.tightening:Inflexible",
        "arbitrage": "agents.strategies.arbitrage:Arbitrage",
        "trader": "agents.strategies.trader:Trader",
        "learning": "agents.strategies.learning:Learning",
    },
)
