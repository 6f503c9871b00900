"""What each action of a menu has been worth, with the weather taken out.

A day's profit is split in two. The *opportunity* is the best profit that the posted prices allowed. The
*capture* is the rest: uplift paid, less profit missed. A windy day lowers the opportunity whatever the
agent does, so capture is credited to the day's action and opportunity is not.

But an action may move prices, and so the opportunity. A price that the agent set itself is lowered before the
opportunity is reckoned (`price_effects.own_price`). Any other *price effect* is measured between neighbouring days
with different actions, which cancels the season, and counts once it stands out from the weather. Until then it is taken
as zero, or as near to zero as periods of a like net load allow (`price_effects.like_periods`).
"""

from collections.abc import Sequence
from itertools import product
from math import sqrt
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict
from scipy.special import stdtrit

from agents.price_effects.like_periods import LikePeriods

CONFIDENCE = 0.99
"""Of the two-sided t-test that a price effect must pass."""


class Sample(NamedTuple):
    size: int = 0
    total: float = 0.0
    squares: float = 0.0

    def including(self, value: float) -> "Sample":
        return Sample(self.size + 1, self.total + value, self.squares + value**2)

    def credible_mean(self, least_variance: float) -> float:
        """Zero while chance explains the mean, and nearing the mean as the evidence grows."""
        if self.size < 2 or not self.total:
            return 0.0
        mean = self.total / self.size
        variance = max((self.squares - self.total * mean) / (self.size - 1), least_variance)
        margin = float(stdtrit(self.size - 1, (1 + CONFIDENCE) / 2)) * sqrt(variance / self.size)
        return mean * (1 - (margin / mean) ** 2) if margin < abs(mean) else 0.0


class Yesterday(NamedTuple):
    action: int
    opportunity: float
    is_compared: bool
    """Whether it is already in a comparison of two actions; a second would count its weather twice."""


class Experience(BaseModel):
    """Actions are numbered by their place on the menu."""

    model_config = ConfigDict(frozen=True)

    days: tuple[int, ...]
    """By action, how often it was taken."""
    capture: tuple[float, ...]
    """By action, the average."""
    switches: dict[str, Sample] = {}
    """Under "a b" with a < b: the opportunity of a day on b less that of a neighbouring day on a."""
    weather: Sample = Sample()
    """The change in opportunity between neighbouring days on the same action."""
    yesterday: Yesterday | None = None
    periods: LikePeriods = LikePeriods()
    seen: tuple[float, ...] = ()
    """The latest prices that others have set."""

    @classmethod
    def none(cls, actions: int) -> Self:
        return cls(days=(0,) * actions, capture=(0.0,) * actions)

    def after(self, action: int, profit: float, opportunity: float, recency: float) -> Self:
        """With one more day, whose weight in the action's average capture is at least `recency`."""
        days, capture = list(self.days), list(self.capture)
        days[action] += 1
        capture[action] += max(recency, 1 / days[action]) * (profit - opportunity - capture[action])
        switches, weather, before, is_compared = dict(self.switches), self.weather, self.yesterday, False
        if before and before.action == action:
            weather = weather.including(opportunity - before.opportunity)
        elif before and not before.is_compared:
            change = (opportunity - before.opportunity) * (1 if action > before.action else -1)
            switches[_key(action, before.action)] = self._between(action, before.action).including(change)
            is_compared = True
        today = Yesterday(action, opportunity, is_compared)
        learnt = {"days": tuple(days), "capture": tuple(capture), "switches": switches, "weather": weather}
        return self.model_copy(update=learnt | {"yesterday": today})

    def values(self) -> Sequence[float]:
        """By action, dollars a day, up to a constant that is the same for all."""
        return [capture + effect for capture, effect in zip(self.capture, self.price_effects(), strict=True)]

    def price_effects(self) -> Sequence[float]:
        """By action, against the first. Actions are linked through the pairs most often compared."""
        noise = self.weather.squares / max(self.weather.size, 1)
        effects, actions = {0: 0.0}, range(len(self.days))
        while unlinked := [action for action in actions if action not in effects]:
            known, new = max(product(effects, unlinked), key=lambda pair: self._between(*pair).size)
            by_days = self._between(known, new).credible_mean(noise) * (1 if new > known else -1)
            captured = self.capture[new] - self.capture[known]
            least, most = self.periods.bounds(known, new, CONFIDENCE)
            effects[new] = effects[known] + min(max(by_days, least - captured), most - captured)
        return [effects[action] for action in actions]

    def _between(self, one: int, other: int) -> Sample:
        return self.switches.get(_key(one, other), Sample())


def _key(one: int, other: int) -> str:
    return f"{min(one, other)} {max(one, other)}"
