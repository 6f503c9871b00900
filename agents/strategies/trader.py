"""A virtual trader, who sells where the day-ahead price has been above real time's, and buys where it was below."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.random import Generator
from pydantic import Field, StrictInt, model_validator

from agents.action import Action
from agents.strategy import Memory, Strategy
from agents.unit import Outcome, Unit
from market.base.arrays import Floats
from market.resources.offer import Offer
from market.resources.roles.financial import Financial

MOST_MW = 1e6
MOST_PATTERNS = 10_000
CENT = 0.01
"""$/MWh below which a gain is none."""
SHADING = 2.0
"""The standard deviations of the day-ahead price by which a bid passes the break-even price, so that it clears."""


class TradingRecord(NamedTuple):
    """Sums over the days so far by period, in which each older day weighs less. Prices are in $/MWh."""

    days: Floats
    gain: Floats
    """Of one MWh on its side: the gap between the markets, less the charge on deviations."""
    gain_squares: Floats
    day_ahead: Floats
    day_ahead_squares: Floats


class Trader(Strategy):
    """For a virtual: takes a position in each period as far as its side has paid. Give `buses` to open some.

    With the evidence e = sum(gain) / sqrt(sum(gain^2)), it takes the share (e - 1) / caution of its limit. That grows
    while a gap lasts, stands once it is closed, is mostly zero under noise, and is the same at any scale of prices.
    """

    limit: float | None = Field(default=None, gt=0, le=MOST_MW)
    """MW in a period, for each virtual. None takes the virtual's own."""
    buses: str | StrictInt | tuple[str | StrictInt, ...] = ()
    """Names or patterns. The study opens a virtual on each side at each of them."""
    caution: float = Field(default=2.0, gt=0, le=1_000)
    """A steady gap takes it to its limit in (1 + caution)^2 days."""
    recency: float = Field(default=0.02, ge=0, lt=1)
    """The share of its record that it forgets each day."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.buses != () and self.limit is None:
            raise ValueError("give the limit in MW that each trader at these buses has, such as limit = 50")
        if isinstance(self.buses, tuple) and len(self.buses) > MOST_PATTERNS:
            raise ValueError(f"buses has {len(self.buses):,} entries, above the limit of {MOST_PATTERNS:,}")
        return self

    def suits(self, offer: Offer) -> bool:
        return isinstance(offer, Financial)

    def act(self, units: Sequence[Unit], memory: Memory, rng: Generator) -> Sequence[Action]:
        return [self._action(unit.offer, memory.get(unit.offer.name)) for unit in units]

    def learn(self, outcomes: Sequence[Outcome], memory: Memory) -> Memory:
        return {own.unit.offer.name: self._learnt(own, memory.get(own.unit.offer.name)) for own in outcomes}

    def _action(self, offer: Offer, known: Memory | None) -> Action:
        if not isinstance(offer, Financial):
            return Action("truthful")
        if not known:
            return Action("trader", offer=offer.undelivered())
        record, sign = TradingRecord._make(np.array(known["sums"])), 1.0 if offer.sells else -1.0
        evidence = record.gain / (np.sqrt(record.gain_squares) + 1e-9)
        share = np.clip((evidence - 1) / self.caution, 0.0, 1.0)
        mw = np.resize(share * (record.gain > CENT * record.days), offer.hours) * (self.limit or offer.position)
        mean = record.day_ahead / record.days
        spread = np.sqrt(np.maximum(record.day_ahead_squares / record.days - mean**2, 0.0))
        price = mean - sign * (record.gain / record.days + SHADING * spread)
        price = np.clip(price, known["lowest"] + CENT, known["highest"] - CENT)
        return Action("trader", offer=offer.bidding(mw, np.where(mw > 0, np.resize(price, offer.hours), 0.0)))

    def _learnt(self, outcome: Outcome, known: Memory | None) -> Memory:
        """It also notes the range of prices in either market, beyond which it never bids."""
        offer, ahead = outcome.unit.offer, outcome.prices.energy
        if outcome.real_time is None or not isinstance(offer, Financial):
            return {}
        real = outcome.real_time.prices.energy.reshape(len(ahead), -1).mean(axis=1)
        gain = (ahead - real if offer.sells else real - ahead) - outcome.deviation_rate
        today = TradingRecord(np.ones(len(ahead)), gain, gain**2, ahead, ahead**2)
        before = cast(dict[str, Any], known or {"sums": 0.0, "lowest": np.inf, "highest": -np.inf})
        kept = (1 - self.recency) ** np.array([1, 1, 2, 1, 1])[:, None]
        return {
            "sums": (kept * np.array(before["sums"]) + today).tolist(),
            "lowest": float(min(before["lowest"], ahead.min(), real.min())),
            "highest": float(max(before["highest"], ahead.max(), real.max())),
        }
