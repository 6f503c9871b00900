"""Physical withholding: offers at true costs, with limits that are tighter than the true ones."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from numpy.random import Generator
from pydantic import Field

from agents.action import Action
from agents.market_power.offer_rules import inadmissible
from agents.strategy import Memory, Strategy
from agents.unit import Unit
from market.resources.offer import Offer

MOST_MIN_UP = 1_000


class Tightening(Strategy):
    """A unit is truthful on a day on which it could not keep to the tighter limits."""

    label: ClassVar[str]

    @abstractmethod
    def tightened(self, unit: Unit) -> Offer: ...

    @property
    def restates_offers(self) -> bool:
        return True

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [self._action(unit.offer, self.tightened(unit)) for unit in units]

    def _action(self, truth: Offer, offer: Offer) -> Action:
        is_usable = offer.tighter_than(truth) and not inadmissible(offer, truth)
        return Action(self.label, offer=offer) if is_usable else Action("truthful")


class Withhold(Tightening):
    """Offers only a part of the MW that it has available."""

    label = "withhold"

    share: float = Field(default=0.2, gt=0, le=1)
    """That it holds back in each period."""

    def tightened(self, unit: Unit) -> Offer:
        return unit.offer.withholding(self.share)


class Inflexible(Tightening):
    """Overstates its minimum output or its minimum run. If neither option is given, it overstates both."""

    label = "inflexible"

    min_share: float | None = Field(default=None, gt=0, le=1)
    """Its minimum output, as a share of its maximum."""
    min_up: float | None = Field(default=None, gt=0, le=MOST_MIN_UP)
    """Hours."""

    def tightened(self, unit: Unit) -> Offer:
        share, hours = (self.min_share or 0.0, self.min_up or 0.0) if self.min_share or self.min_up else (0.75, 4.0)
        return unit.offer.less_flexible(share, hours / unit.period_hours)
