"""The role of a resource whose energy is limited, so that what it uses now it lacks later."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeGuard

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Hourly, Ints
from market.plan import Plan
from market.reserve import Products
from market.resources.block import add_series, unless
from market.resources.energy.earnings import Concave
from market.resources.energy.value import EnergyValue
from market.resources.offer import Offer


class PricesAhead(NamedTuple):
    """The marginal prices of a whole clearing as one resource meets them, in $/MWh by period."""

    energy: Floats
    reserve: Mapping[str, Floats]
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class EnergyCarrier(Offer):
    """Wherever its auction is cut, the energy that it has left is valued by what it could still earn."""

    energy_values: tuple[EnergyValue | None, ...] = field(default=(), compare=False, repr=False)
    """By period, for an auction that ends with it. Empty if no period has one."""
    bids_by_period: ClassVar[bool] = False
    """Whether it defines `at_opportunity_cost`."""

    @property
    def is_energy_limited(self) -> bool:
        return True

    @abstractmethod
    def energy_left(self, plan: Plan) -> Floats:
        """MWh after each period of the plan."""

    @abstractmethod
    def values_ahead(self, plan: Plan, prices: PricesAhead, first: int) -> list[EnergyValue | None]:
        """For the end of each period from `first` on, given the plan and prices that were cleared for all."""

    def at_opportunity_cost(self, plan: Plan, prices: Floats, share: float) -> Self:
        """The offer whose prices by period count this share of its energy's worth. `plan` is its best at `prices`."""
        return self

    def without_final_limits(self) -> Self:
        """The offer as it is run in real time, where `energy_values` stand for what is due at the horizon's end."""
        return self

    def in_groups_of(self, periods: int) -> Self:
        """The offer with its energy accounted as if each so many periods were one, as they were a day ahead."""
        return self

    @property
    def closing_value(self) -> EnergyValue | None:
        return self.energy_values[-1] if self.energy_values else None

    def closing_with(self, value: EnergyValue | None) -> Self:
        """The offer with this value after its last period, and with none before."""
        return replace(self, energy_values=(*[None] * (self.hours - 1), value) if value else ())

    def carried_value(self, plan: Plan) -> float:
        value = self.closing_value
        return value.gain(self._idle_energy()[-1], self.energy_left(plan)[-1]) if value else 0.0

    def cut_at(self, periods: int, plan: Plan, prices: PricesAhead) -> Self:
        """The offer for its first periods, with the value of what it carries into the others."""
        value = self.values_ahead(plan, prices, periods - 1)[0]
        return self.without_final_limits().take(np.arange(periods)).closing_with(value)

    @property
    def owes_energy(self) -> bool:
        """Whether earlier days have left it less than its final limits ask for."""
        return False

    def with_debt_valued(self, plan: Plan, prices: PricesAhead) -> Self:
        """The offer in an auction that is not cut. What it owes is valued as at a cut, so buying it is no loss."""
        value = self.values_ahead(plan, prices, self.hours - 1)[0] if self.owes_energy else None
        return self.closing_with(value.up_to_least()) if value else self

    def rolling(self, plan: Plan, prices: PricesAhead, limit_price: float) -> Self:
        """The offer for windows that may end anywhere. A later limit gives way only above `limit_price`."""
        values = (value and self._enforced(value, limit_price) for value in self.values_ahead(plan, prices, 0))
        return replace(self.without_final_limits(), energy_values=tuple(values))

    def take(self, hours: Ints) -> Self:
        offer = super().take(hours)
        if not self.energy_values:
            return offer
        return replace(offer, energy_values=tuple(self.energy_values[period] for period in hours.tolist()))

    def resampled(self, given: int, wanted: int) -> Self:
        offer = super().resampled(given, wanted)
        if not self.energy_values:
            return offer
        ends = (divmod(end * wanted, given) for end in range(1, offer.hours + 1))
        return replace(offer, energy_values=tuple(None if rest else self.energy_values[n - 1] for n, rest in ends))

    def rescaled(self, period: float) -> Self:
        if not self.energy_values:
            return self
        return replace(self, energy_values=tuple(value and value.rescaled(period) for value in self.energy_values))

    def reserve_earnings(
        self, prices: PricesAhead, limits: Sequence[Hourly], span: Floats, period: int
    ) -> tuple[Concave, Concave]:
        """Upward and downward. `limits` are by reserve offer, and `span` is the most MW by period."""
        margins = np.array([_in(prices.reserve[r.product], period) - _in(r.price, period) for r in self.reserves])
        mw = np.array([_in(limit, period) for limit in limits])
        is_up = np.array([prices.products[r.product].is_up for r in self.reserves], dtype=bool)
        up, down = (Concave.of_margins(margins[own], mw[own], span[period]) for own in (is_up, ~is_up))
        return up, down

    @property
    def value_steps(self) -> int:
        """Of its block. It is a power of two, so that few shapes of block are needed."""
        most = max((len(value.slopes) for value in self.energy_values if value), default=0)
        return most and 1 << (most - 1).bit_length()

    def value_data(self) -> dict[str, Any]:
        """The parameters that `add_carried_value` declares."""
        if not (steps := self.value_steps):
            return {}
        idle, table = self._idle_energy(), np.zeros((3, steps, self.hours))
        for period, value in enumerate(self.energy_values):
            if value:
                table[:, : len(value.slopes), period] = value.slopes, *value.steps(idle[period])
        is_valued = np.array([value is not None for value in self.energy_values])
        by_step = dict(zip(("step_value", "step_below", "step_above"), table, strict=True))
        return by_step | {"idle_energy": idle, "unvalued": unless(is_valued)}

    def _idle_energy(self) -> Floats:
        return self.energy_left(Plan(np.zeros(self.hours, dtype=bool), np.zeros(self.hours)))

    def _enforced(self, value: EnergyValue, price: float) -> EnergyValue:
        return value.enforced(price, price)


def carries_energy(offer: Offer) -> TypeGuard[EnergyCarrier]:
    return isinstance(offer, EnergyCarrier) and offer.is_energy_limited


def add_carried_value(b: pyo.Block, energy_left: Any, steps: int) -> Any:
    """Returns the dollars by which the energy left is worth more than that of standing idle."""
    if not steps:
        return 0
    add_series(b, "idle_energy", "unvalued")
    add_series(b, "step_value", "step_below", "step_above", index=range(steps))
    b.carried = pyo.Var(range(steps), [0], bounds=lambda b, step, _: (b.step_below[step], b.step_above[step]))
    beyond_idle = energy_left - b.idle_energy - sum(b.carried[step, 0] for step in range(steps))
    b.carried_energy = pyo.Constraint(expr=(-b.unvalued, beyond_idle, b.unvalued))
    return sum(b.step_value[step] * b.carried[step, 0] for step in range(steps))


def value_of(earnings: Concave, top: float, planned: float, edge_prices: tuple[float, float]) -> EnergyValue:
    """For levels up to `top`. Outside `earnings`, energy is worth the price of getting it, or of getting rid of it."""
    slopes = earnings.slopes
    outer = max(edge_prices[0], slopes.max(initial=-np.inf)), min(edge_prices[1], slopes.min(initial=np.inf))
    return EnergyValue(np.array([0.0, *earnings.x, top]), np.array([outer[0], *slopes, outer[1]]), planned)


def _in(series: Hourly, period: int) -> float:
    return float(series[period] if isinstance(series, np.ndarray) and series.ndim else series)
