"""Why a hull price is what it is (Andrianesis, section III)."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from market.auction import Auction
from market.errors import InputError
from market.plan import Plan, runs_of
from pricing.hull.method import HullResult, Share


def explain(auction: Auction, result: HullResult, hour: int, currency: str = "$") -> str:
    """The resources that the hull splits between schedules which differ in this hour.

    Each earns the same on all of its schedules, and those equalities set the prices.
    """
    if not 0 <= hour < auction.hours:
        raise InputError(f"hour {hour} is outside the auction: choose from 0 to {auction.hours - 1}")
    require_schedules(result.mixture is not None)
    energy = result.prices.energy[:, hour]
    span = f"{energy.min():.6g}" + (f" to {energy.max():.6g}" if np.ptp(energy) > 1e-9 else "")
    reserve = zip(auction.products, result.prices.reserve[:, hour], strict=True)
    lines = [
        f"{_word(auction).title()} {hour}: energy {span} {currency}/MWh"
        + "".join(f", {name} {price:.6g}" for name, price in reserve)
    ]
    for resource, group in groupby(result.mixture or (), key=lambda share: share.resource):
        shares = list(group)
        if np.ptp([_position(share.plan, hour) for share in shares], axis=0).max() > 1e-6:
            lines += _describe(auction, result, resource, shares, hour)
    if len(lines) == 1:
        lines.append("  No unit is split between schedules here: a divisible offer, a limit or a slack sets the price.")
    return "\n".join(lines)


def require_schedules(are_found: bool) -> None:
    if not are_found:
        raise InputError("this method does not find the schedules behind a price: use the method 'cg'")


def _word(auction: Auction) -> str:
    return "hour" if auction.period_hours == 1 else "period"


def _position(plan: Plan, hour: int) -> list[float]:
    return [float(plan.on[hour]), plan.output[hour], *(held[hour] for held in plan.reserve.values())]


def _describe(auction: Auction, result: HullResult, resource: int, shares: list[Share], hour: int) -> Iterator[str]:
    on = sum(share.weight * share.plan.on[hour] for share in shares)
    role = f"fractional, {on:.1%} on" if 1e-6 < on < 1 - 1e-6 else "marginal"
    yield f"  {auction.names[resource]} is {role}, between:"
    energy, for_on = (by_unit[resource] for by_unit in result.prices.for_resources(auction))
    for share in sorted(shares, key=lambda share: -share.weight):
        plan = share.plan
        reserve = np.array([plan.held(name) for name in auction.products]).reshape(-1, auction.hours)
        profit = (
            energy @ plan.output + for_on @ plan.on + (result.prices.reserve * reserve).sum()
        ) * auction.period_hours - share.cost
        runs = [f"{first}-{end - 1}" if end > first + 1 else str(first) for first, end in runs_of(plan.on)]
        when = f"on in {_word(auction)}s {', '.join(runs)}" if runs else "never on"
        held = f" and {reserve[:, hour].sum():.6g} MW reserve" if reserve[:, hour].any() else ""
        yield (
            f"    {share.weight:6.1%}  {plan.output[hour]:.6g} MW{held}; "
            f"{when}; "
            f"cost {share.cost:,.2f}, profit {round(profit, 2) + 0.0:,.2f}"
        )
