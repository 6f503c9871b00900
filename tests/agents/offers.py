"""Random offers around a true one, and small days in which agents make them."""

from dataclasses import dataclass, fields, replace
from math import inf

import numpy as np

from agents.action import Action
from agents.market_power.offer_rules import inadmissible
from agents.strategy import Strategy
from market.real_time.options import RealTimeOptions
from market.resources.orders.virtual import Virtual
from market.resources.thermal.unit import Tier
from sim.loop.market_model import MarketModel
from tests.agents.markets import START, Rolling, setup_of
from tests.market.real_time.days import as_forecast

NOT_DRAWN = ("name", "bus", "technology", "owner", "side", "energy_values", "warmup", "notice_hours", "fast_start")


def virtual(name, side, mw, price, hours=1, **more):
    return Virtual(name=name, side=side, quantity=np.full((hours, 1), mw), price=np.full((hours, 1), price), **more)


def mutated(rng, offer):
    """With one field drawn anew, with no regard to what is allowed."""
    name = rng.choice([own.name for own in fields(offer) if own.name not in NOT_DRAWN] + ["curve_mw"] * 6)
    if not hasattr(offer, name):
        return offer
    value, factor = getattr(offer, name), rng.choice([0, 0.6, 0.9, 1.2, 2])
    if name in ("curve_mw", "curve_cost"):
        low, high = offer.minimum + rng.choice([-2, 0, 3]), offer.maximum - rng.choice([-2, 0, 4])
        mw = np.linspace(low, np.maximum(low, high), rng.integers(2, 5)).T
        return replace(offer, curve_mw=mw, curve_cost=rng.uniform(0, 200) + rng.uniform(0, 70) * mw + 0.1 * mw**2)
    if name == "reserves":
        drawn = tuple(replace(r, price=rng.choice([0, 7]), limit=rng.choice([0, 3, inf])) for r in value)
    elif name == "initial":
        drawn = replace(value, hours=int(rng.choice([1, 50])), output=rng.choice([value.output, None]))
    elif isinstance(value, tuple):
        drawn = (Tier(1, rng.uniform(0, 300)), Tier(3, 400.0))
    elif np.asarray(value).dtype == bool:
        drawn = value ^ (rng.random(np.shape(value)) < 0.3) if np.ndim(value) else not value
    elif value is None or name in ("day_hours", "hours_into_day"):
        drawn = int(rng.integers(1, 4))
    else:
        drawn = np.where(np.isfinite(value) & (value != 0), np.minimum(value, 1e6) * factor, rng.choice([2, 9, 30]))
        drawn = drawn if drawn.ndim else float(drawn)
    return replace(offer, **{name: drawn})


def admitted_at_random(rng, truth, tries=12):
    offer = truth
    for _ in range(tries):
        if not inadmissible(changed := mutated(rng, offer), truth, 200):
            offer = changed
    return offer


class Erratic(Strategy):
    """Makes a random offer that the ISO admits."""

    def act(self, units, memory, rng):
        return [Action("erratic", offer=admitted_at_random(rng, unit.offer)) for unit in units]


class Stating(Strategy):
    """Makes the true offer with some fields changed."""

    changes: dict

    def act(self, units, memory, rng):
        return [Action("stating", offer=replace(unit.offer, **self.changes)) for unit in units]


@dataclass(frozen=True)
class TwoMarkets(Rolling):
    minutes: int = 60
    load: object = 1.0
    """Actual load over its forecast."""

    def actuals(self, day, forecast):
        actuals = as_forecast(forecast, self.minutes, self.hours)
        actuals.demand[:] *= np.repeat(np.broadcast_to(self.load, self.hours), 60 // self.minutes)
        return actuals


def model_of(days, rules=("tlmp",), agents=None, *, pricing="rolling", mitigation=None, **options):
    setup, real_time = setup_of(days, rules, agents, **options), None
    if isinstance(days, TwoMarkets):
        real_time = RealTimeOptions(interval_minutes=days.minutes, commitment_hours=1, pricing=pricing)
    return MarketModel(replace(setup, design=replace(setup.design, real_time=real_time, mitigation=mitigation)), START)
