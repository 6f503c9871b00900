"""Offers that are a fixed multiple of cost, or a fixed amount above it."""

from collections.abc import Sequence
from typing import Any, Self

from numpy.random import Generator
from pydantic import Field, NonNegativeFloat, SerializerFunctionWrapHandler, model_serializer, model_validator

from agents.action import Action
from agents.strategy import Memory, Strategy
from agents.unit import Unit

MOST_ADDED = 1e6


class Markup(Strategy):
    """Multiplies energy, no-load and start-up cost, each by its own factor, and adds to the price of energy."""

    energy: NonNegativeFloat = 1.0
    no_load: NonNegativeFloat = 1.0
    start_up: NonNegativeFloat = 1.0
    add: float = Field(default=0.0, ge=-MOST_ADDED, le=MOST_ADDED)
    """$/MWh."""

    @model_validator(mode="after")
    def _names_a_factor(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a factor for energy, no_load or start_up, such as energy = 1.1, or add in $/MWh")
        return self

    @model_serializer(mode="wrap")
    def _without_idle_add(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A stored inquiry is known by its menu's options, and older ones have no `add`."""
        return {key: value for key, value in dump(self).items() if key != "add" or value}

    @property
    def restates_offers(self) -> bool:
        return self.add != 0

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [Action("markup", self.energy, self.no_load, self.start_up, add=self.add)] * len(units)
