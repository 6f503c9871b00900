"""What the ISO publishes of an auction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from market.auction import Auction
from market.base.arrays import Floats
from market.prices import Prices
from market.resources.offer import State
from market.schedule import Schedule
from market.settlement import Settlement


@dataclass(frozen=True, eq=False)
class Cleared:
    """The hours that are priced and settled, without any look-ahead."""

    auction: Auction
    schedule: Schedule
    seconds: float
    """Of clearing alone."""
    prices: Mapping[str, Prices]
    """This and `settlements` are by the rule's label."""
    settlements: Mapping[str, Settlement]
    warnings: tuple[str, ...]
    gap: float = 0.0
    """Of the whole clearing."""

    @property
    def states(self) -> dict[str, State]:
        """What each resource carries into the next auction."""
        return self.auction.states_after(self.schedule.plans)

    def to_json(self) -> dict[str, Any]:
        auction, schedule, network = self.auction, self.schedule, self.auction.network
        units = {
            name: {
                "on": plan.on.astype(int).tolist(),
                "output": plan.output.tolist(),
                "reserve": _by(auction.products, held),
                "cost": cost,
            }
            for name, plan, held, cost in zip(
                auction.names, schedule.plans, schedule.plans.reserve, schedule.plans.cost.tolist(), strict=True
            )
        }
        flows = _by([line.name for line in network.lines], schedule.flows)
        return {
            "cost": schedule.cost,
            "bound": schedule.bound,
            "gap": schedule.gap,
            "seconds": self.seconds,
            "unserved": schedule.unserved.sum(axis=0).tolist(),
            "surplus": schedule.surplus.sum(axis=0).tolist(),
            "reserve_shortfall": _by(auction.products, schedule.reserve_shortfall),
            "units": units,
            "flows": flows | _by([line.name for line in network.dc_lines], schedule.dc_flows),
            "overload": _by([line.name for line in network.lines], schedule.overload),
            "rules": {label: self._rule_json(label) for label in self.prices},
            "warnings": list(self.warnings),
        }

    def _rule_json(self, label: str) -> dict[str, Any]:
        settlement, parts = self.settlements[label], ("revenue", "profit", "make_whole", "lost_opportunity")
        by_unit = zip(self.auction.names, *(getattr(settlement, part).tolist() for part in parts), strict=True)
        totals = ("dual_value", "revenue_shortfall", "load_payment", "congestion_rent")
        return {
            **prices_json(self.auction, self.prices[label]),
            **{name: getattr(settlement, name) for name in totals},
            **{
                name: float(getattr(settlement, name).sum())
                for name in ("make_whole", "lost_opportunity", "uplift_paid")
            },
            "units": {name: dict(zip(parts, values, strict=True)) for name, *values in by_unit},
        }


def prices_json(auction: Auction, prices: Prices) -> dict[str, Any]:
    return {"energy": _by(auction.network.buses, prices.energy), "reserve": _by(auction.products, prices.reserve)}


def _by(names: Any, series: Floats) -> dict[str, list[float]]:
    return dict(zip(names, (series + 0.0).tolist(), strict=True))
